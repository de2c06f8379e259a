"""Where a walk on a plan begins: at a mark, a point, in a room, or anywhere."""

import difflib
import math
from typing import NamedTuple

import numpy as np
import shapely

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.localization.models.walls import Walls
from knitter_ros.maps.floorplan.plan import Georeference, Plan
from knitter_ros.maps.occupancy import check_start
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import WGS84
from knitter_ros.odometry.walk import Walk

POINT_SIGMA = 0.5  # m
COMPASS_SIGMA = 0.3  # rad
RECKONING_ERROR = 0.1  # share of the way from the start to the first mark
NEAR_START, ANYWHERE_DENSITY, MOST = 4000, 150, 400_000  # particles; and for each square metre


class Start(NamedTuple):
    """What the user said of the start. With neither a point nor a room, nothing is known."""

    point: Array | None = None
    room: shapely.Polygon | None = None


def parse_start(text: str, plan: Plan) -> Start:
    """`x,y`, the name of a room, or nothing."""
    if text.strip().lower() in ("", "unknown"):
        return Start()
    for name, room in plan.rooms.items():
        if name.casefold() == text.strip().casefold():
            return Start(room=room)
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        nearest = difflib.get_close_matches(text, plan.rooms, n=3, cutoff=0.0)
        hint = (
            f"or a room such as {', '.join(nearest)}" if nearest else "as the plan names no rooms"
        )
        raise KnitterError(
            f"start {text!r} is not on the plan; give x,y in metres, {hint}"
        ) from None
    check_start(plan.grid, x, y)
    return Start(point=np.array([x, y]))


def marks_by_node(
    walk: Walk, georeference: Georeference | None, notices: Notices
) -> dict[int, Array]:
    """The walk's marks in metres, each at the node nearest to it in time."""
    marks = {}
    for earlier, mark in zip([None, *walk.marks], walk.marks, strict=False):
        if earlier and earlier.floor != mark.floor:
            notices.warn(
                f"floor {walk.name} {mark.stamp}",
                f"{walk.name} goes from floor {earlier.floor} to {mark.floor} between "
                f"{earlier.stamp - walk.start:.0f} s and {mark.stamp - walk.start:.0f} s. The map "
                "mixes the floors: record each on its own.",
            )
        place = np.array([mark.x, mark.y])
        if mark.frame == WGS84 and georeference is None:
            notices.warn(
                "degrees",
                "Marks are in degrees and the plan is not, so they are left out. Give a GeoJSON "
                "plan in degrees, or --start.",
            )
        elif np.isfinite(place).all():
            in_metres = (
                georeference.to_metres(place) if georeference and mark.frame == WGS84 else place
            )
            marks[round(float(walk.nodes_at(np.array(mark.stamp))))] = in_metres
    return marks


def credible(
    marks: dict[int, Array], middle: Array, reach: float, notices: Notices
) -> dict[int, Array]:
    """The marks within `reach` metres of `middle`. One wild mark would drag a walk off the site."""
    kept = {node: place for node, place in marks.items() if math.dist(place, middle) <= reach}
    if len(kept) < len(marks):
        notices.warn(
            "wild marks",
            f"A mark lies over {reach:,.0f} m from the middle of the map, and is left out. Check "
            "that marks are in the map's own metres.",
        )
    return kept


def starting_poses(
    start: Start,
    marks: dict[int, Array],
    reckoned: Array,
    north: float | None,
    walls: Walls,
    random: np.random.Generator,
) -> Array:
    """Rows of (x, y, yaw). `reckoned` is the walk's dead reckoning, turned to its compass.

    A mark near the walk's start outranks `start`, which is given for all walks at once.
    """
    node = min(marks, default=0)
    way = complex(*(reckoned[node, :2] - reckoned[0, :2]))
    given = start.point is not None or start.room is not None
    by_mark = bool(marks) and not (given and node > 0)
    count = NEAR_START if by_mark or start.point is not None else _count_for(start, walls)
    count *= 1 if north is not None else 4
    count = min(count, MOST)
    turns = (
        random.uniform(-math.pi, math.pi, count)
        if north is None
        else random.normal(north, COMPASS_SIGMA, count)
    )
    if by_mark:
        back = way * np.exp(1j * turns)
        centres = marks[node] - np.column_stack([back.real, back.imag])
        places = random.normal(centres, POINT_SIGMA + RECKONING_ERROR * abs(way))
    elif start.point is not None:
        places = random.normal(start.point, POINT_SIGMA, (count, 2))
    elif start.room is not None:
        west, south, east, top = start.room.bounds
        tried = random.uniform((west, south), (east, top), (4 * count, 2))
        inside = tried[shapely.contains_xy(start.room, *tried.T)]
        places = np.resize(inside if len(inside) else tried, (count, 2))
    else:
        places = walls.free_points(count, random)
    return np.column_stack([places, reckoned[0, 2] + turns])


def _count_for(start: Start, walls: Walls) -> int:
    area = walls.free_area if start.room is None else start.room.area
    return max(round(ANYWHERE_DENSITY * area), NEAR_START)
