"""Puts a plan that is in longitude and latitude on a plane."""

import json
import math
from pathlib import Path

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.maps.floorplan.plan import Georeference, metres_in_degree

Bounds = tuple[float, float, float, float]

FLOOR_INFO = "floor_info.json"
WIDEST = 1.0  # degrees or m; no floor is a degree across, and none is less than a metre


def in_degrees(bounds: Bounds) -> bool:
    west, south, east, north = bounds
    on_earth = west >= -180 and east <= 180 and south > -90 and north < 90
    return on_earth and max(east - west, north - south) < WIDEST


def georeference(path: Path, outline: Bounds, notices: Notices) -> Georeference:
    """The south-west corner of `outline` is (0, 0)."""
    west, south, east, north = outline
    beside = path.with_name(FLOOR_INFO)
    if beside.is_file() and east > west and north > south:
        width, height = _stated_size(beside)
        metres = width / (east - west), height / (north - south)
        placed = f"{FLOOR_INFO} makes it {width:.1f} by {height:.1f} m"
    else:
        metres = metres_in_degree((south + north) / 2)
        placed = f"(0, 0) is at longitude {west:.7f}, latitude {south:.7f}"
    notices.inform("plan units", f"{path.name} is in degrees; {placed}.")
    return Georeference(west, south, *metres)


def _stated_size(path: Path) -> tuple[float, float]:
    try:
        stated = json.loads(path.read_bytes())["map_info"]
        width, height = float(stated["width"]), float(stated["height"])
        if not (0 < width < math.inf and 0 < height < math.inf):
            raise ValueError("not a size")
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise KnitterError(
            f"{path}: has no map_info with a width and a height in metres; mend or remove it"
        ) from error
    return width, height
