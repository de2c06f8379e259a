"""Maps as Nav2's map server loads them: a YAML file that describes a picture."""

import math
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np
import yaml
from scipy import ndimage

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.folder.nav2_map import UNKNOWN_GREY
from knitter_ros.io.plans.picture import WHITE, check_scale, read_greys
from knitter_ros.io.plans.raster import check_size, seal_diagonals
from knitter_ros.maps.floorplan.plan import Plan
from knitter_ros.maps.occupancy import FREE, OCCUPIED, OCCUPIED_FROM, UNKNOWN
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array

MODES = ("trinary", "scale", "raw")
DEFAULTS = {"mode": "trinary", "negate": 0, "free_thresh": 0.196, "occupied_thresh": 0.65}
SLACK = 0.01  # cells; keeps rounding from adding a row to a map that is turned squarely


class Description(NamedTuple):
    image: str
    resolution: float
    origin: list[float]
    mode: str
    negate: bool
    free: float
    occupied: float


def read_nav2(path: Path, text: str, notices: Notices, scale: float) -> Plan:
    described = _description(path, text, scale)
    check_scale(path, described.resolution)
    greys, opacity = read_greys(_picture(path, described.image))
    states = _state_of_each_grey(described)
    saved_as_unknown = described.mode == "trinary" and not described.negate
    if saved_as_unknown and states[UNKNOWN_GREY] == FREE and (greys == UNKNOWN_GREY).any():
        states[UNKNOWN_GREY] = UNKNOWN
        notices.warn(
            "free_thresh",
            f"{path.name}: free_thresh {described.free:g} would make the unexplored grey "
            f"{UNKNOWN_GREY} free. It is kept unknown; set free_thresh to 0.196 for Nav2 too.",
        )
    percent = states[greys]
    percent[opacity < WHITE] = UNKNOWN
    x, y, yaw = described.origin
    grid = OccupancyGrid(described.resolution, (x, y), percent)
    return Plan(_turned(path, grid, yaw) if yaw else grid)


def _description(path: Path, text: str, scale: float) -> Description:
    try:
        fields = DEFAULTS | yaml.safe_load(text)
    except (yaml.YAMLError, TypeError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1}" if mark else ""
        raise KnitterError(
            f"{path}: is not a map's YAML{where}; mend it or save it again"
        ) from error

    def numbers(key: str, count: int = 1) -> list[float]:
        try:
            value = fields[key]
            found = [float(item) for item in (value if count > 1 else [value])]
        except (KeyError, TypeError, ValueError, OverflowError):
            found = []
        if len(found) != count or not all(map(math.isfinite, found)):
            form = "[x, y, yaw]" if count > 1 else "a number"
            raise KnitterError(f"{path}: `{key}` is missing or wrong; set it to {form}")
        return found

    mode = str(fields["mode"]).lower()
    if mode not in MODES:
        raise KnitterError(f"{path}: `mode` is not known; set it to one of {', '.join(MODES)}")
    (free,), (occupied,) = numbers("free_thresh"), numbers("occupied_thresh")
    if not 0 <= free <= occupied <= 1:
        raise KnitterError(
            f"{path}: the thresholds are out of order; set free_thresh below occupied_thresh, "
            "both from 0 to 1"
        )
    resolution = scale or numbers("resolution")[0]
    image, negate = str(fields.get("image") or ""), bool(numbers("negate")[0])
    return Description(image, resolution, numbers("origin", 3), mode, negate, free, occupied)


def _picture(path: Path, name: str) -> Path:
    """Maps that were copied often keep the path on the machine that made them."""
    for place in (path.parent / name, path.parent / PureWindowsPath(name).name):
        if place.is_file():
            return place
    raise KnitterError(f"{path}: its image {name!r} is not there; put it beside this file")


def _state_of_each_grey(described: Description) -> Array:
    greys = np.arange(WHITE + 1)
    if described.mode == "raw":
        states = np.select([greys > OCCUPIED, greys >= OCCUPIED_FROM], [UNKNOWN, OCCUPIED], FREE)
        return states.astype(np.int8)
    chance = greys / WHITE if described.negate else 1 - greys / WHITE
    between = np.where(2 * chance >= described.free + described.occupied, OCCUPIED, FREE)
    return np.select(
        [chance > described.occupied, chance < described.free],
        [OCCUPIED, FREE],
        between if described.mode == "scale" else UNKNOWN,
    ).astype(np.int8)


def _turned(path: Path, grid: OccupancyGrid, yaw: float) -> OccupancyGrid:
    """`grid` turned about its origin and sampled along the axes. Vectors are (row, column)."""
    map_from_image = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
    corners = np.array([(0, 0), (0, 1), (1, 0), (1, 1)]) * grid.percent.shape @ map_from_image.T
    low = np.floor(corners.min(axis=0) + SLACK)
    rows, columns = (np.ceil(corners.max(axis=0) - SLACK) - low).astype(int)
    check_size(path, columns, rows)
    offset = map_from_image.T @ (low + 0.5) - 0.5
    percent = ndimage.affine_transform(
        grid.percent, map_from_image.T, offset, (rows, columns), None, 0, "grid-constant", UNKNOWN
    )
    # Sampling skips some pixels, so walls are also carried forwards.
    walls = percent == OCCUPIED
    carried = (np.argwhere(grid.percent == OCCUPIED) + 0.5) @ map_from_image.T - low
    walls[tuple(carried.astype(int).T)] = True
    seal_diagonals(walls)
    percent[walls] = OCCUPIED
    x, y = (grid.origin + low[::-1] * grid.resolution).tolist()
    return OccupancyGrid(grid.resolution, (x, y), percent)
