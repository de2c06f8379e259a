"""Where a walk on a plan begins: at a mark, a point, in a room, or anywhere."""

import difflib
import math
from typing import NamedTuple

import numpy as np
import shapely

from knitter_ros.errors import KnitterError
from knitter_ros.maps.distance_field import DistanceField
from knitter_ros.maps.floorplan.plan import Plan
from knitter_ros.maps.occupancy import check_start
from knitter_ros.model.geometry import Array
from knitter_ros.settings import finite_numbers

POINT_SIGMA = 0.5  # m
COMPASS_SIGMA = 0.3  # rad of the heading at the start
RECKONING_ERROR = 0.1  # share of the way from the start to the first mark
NEAR_START = 4000  # particles around a point
ANYWHERE_DENSITY = 150  # particles for each m^2 of a room, or of the plan
MOST = 400_000  # particles


class Start(NamedTuple):
    """What the user said of the start. With neither a point nor a room, nothing is known."""

    point: Array | None = None
    room: shapely.Polygon | None = None

    @property
    def is_given(self) -> bool:
        return self.point is not None or self.room is not None


def parse_start(text: str, plan: Plan) -> Start:
    """`x,y`, the name of a room, or nothing."""
    if text.strip().lower() in ("", "unknown"):
        return Start()
    for name, room in plan.rooms.items():
        if name.casefold() == text.strip().casefold():
            return Start(room=room)
    if len(place := finite_numbers(text)) == 2:
        check_start(plan.grid, *place)
        return Start(point=np.array(place))
    nearest = difflib.get_close_matches(text, plan.rooms, n=3, cutoff=0.0)
    hint = f"or a room such as {', '.join(nearest)}" if nearest else "as the plan names no rooms"
    raise KnitterError(f"start {text!r} is not on the plan; give x,y in metres, {hint}")


def starting_poses(
    start: Start,
    marks: dict[int, Array],
    reckoned: Array,
    north: float | None,
    field: DistanceField,
    random: np.random.Generator,
) -> Array:
    """Rows of (x, y, yaw). `reckoned` is the walk's dead reckoning, turned to its compass.

    A mark near the walk's start outranks `start`, which is given for all walks at once.
    """
    node = min(marks, default=0)
    way = complex(*(reckoned[node, :2] - reckoned[0, :2]))
    by_mark = bool(marks) and not (start.is_given and node > 0)
    count = NEAR_START if by_mark or start.point is not None else _count_for(start, field)
    count *= 1 if north is not None else 4
    count = min(count, MOST)
    if north is None:
        turns = random.uniform(-math.pi, math.pi, count)
    else:
        turns = random.normal(north, COMPASS_SIGMA, count)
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
        places = field.free_points(count, random)
    return np.column_stack([places, reckoned[0, 2] + turns])


def _count_for(start: Start, field: DistanceField) -> int:
    area = field.free_area if start.room is None else start.room.area
    return max(round(ANYWHERE_DENSITY * area), NEAR_START)
