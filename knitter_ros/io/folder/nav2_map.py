"""`map.yaml` and `map.pgm`, as Nav2's map server loads them."""

from pathlib import Path

import numpy as np

from knitter_ros.maps.occupancy import FREE, OCCUPIED, trinary
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array

OCCUPIED_GREY, FREE_GREY, UNKNOWN_GREY = 0, 254, 205


def grey_image(grid: OccupancyGrid) -> Array:
    """The grid as a picture, whose top row is the highest y."""
    states = trinary(grid)[::-1]
    image = np.full(states.shape, UNKNOWN_GREY, np.uint8)
    image[states == FREE] = FREE_GREY
    image[states == OCCUPIED] = OCCUPIED_GREY
    return image


def write_nav2_map(folder: Path, grid: OccupancyGrid) -> None:
    height, width = grid.percent.shape
    (folder / "map.pgm").write_bytes(
        b"P5\n%d %d\n255\n" % (width, height) + grey_image(grid).tobytes()
    )
    (folder / "map.yaml").write_text(
        "image: map.pgm\n"
        "mode: trinary\n"
        f"resolution: {grid.resolution}\n"
        f"origin: [{grid.origin[0]:.6f}, {grid.origin[1]:.6f}, 0.0]\n"
        "negate: 0\n"
        "occupied_thresh: 0.65\n"
        "free_thresh: 0.196\n"  # just below grey 205; the common 0.25 would make unknown free
    )
