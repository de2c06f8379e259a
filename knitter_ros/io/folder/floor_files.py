"""The files of one floor, apart from its walks, its report and its manifest."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from knitter_ros.io.clouds.ply import read_ply, write_ply
from knitter_ros.io.folder.arrays import (
    read_images,
    read_laser_state,
    write_images,
    write_laser_state,
)
from knitter_ros.io.folder.nav2_map import write_nav2_map
from knitter_ros.io.folder.radio_files import write_radio_files
from knitter_ros.io.folder.wall_model import write_wall_model
from knitter_ros.model.building import Building, Floor

# The parts of a floor that are one file each, with how they are written and read.
PARTS: dict[str, tuple[str, Callable[[Path, Any], None], Callable[[Path], Any]]] = {
    "images": ("images.npz", write_images, read_images),
    "cloud": ("cloud.ply", write_ply, read_ply),
    "laser": ("laser.npz", write_laser_state, read_laser_state),
}
MAGNETIC = "magnetic.csv"
MICROTESLAS = (1.0, 1.0, 1e6, 1e6)  # the factors on its columns
CLOSURES = "closures.csv"


def write_floor(folder: Path, building: Building, name: str) -> None:
    # Both are slow to load.
    from knitter_ros.io.folder.floorplan_file import FLOORPLAN, write_floorplan
    from knitter_ros.io.folder.routes_file import write_routes

    built = building.floors[name]
    write_nav2_map(folder, built.grid)
    write_routes(folder / "routes.geojson", building.floor(name))
    ends = built.closures.reshape(-1, 4)
    np.savetxt(folder / CLOSURES, ends, "%.3f", ",", header="x1,y1,x2,y2", comments="")
    if built.radio:
        write_radio_files(folder / "radio", built.radio, list(built.trajectories))
    if built.plan:
        write_floorplan(folder / FLOORPLAN, built.plan)
        write_wall_model(folder / "walls.obj", built.plan)
    if built.magnetic is not None:
        table, head = built.magnetic * MICROTESLAS, "x,y,level_ut,up_ut"
        np.savetxt(folder / MAGNETIC, table, "%.2f", ",", header=head, comments="")
    for part, (file, write, _) in PARTS.items():
        if (content := getattr(built, part)) is not None:
            write(folder / file, content)


def floor_entry(built: Floor) -> dict[str, Any]:
    """What the manifest says of a floor."""
    return {
        "north": built.north,
        "has_gaps": built.has_gaps,
        "counts": built.counts,
        "loops": [
            loop._asdict() | {"gap": loop.gap if math.isfinite(loop.gap) else None}
            for loop in built.loops
        ],
    }
