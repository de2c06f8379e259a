"""Where the user says that a walk on a map begins."""

import contextlib
import math

from knitter_ros.errors import KnitterError
from knitter_ros.maps.occupancy import check_start
from knitter_ros.maps.routes.places import known_floor
from knitter_ros.model.building import Building, Floor
from knitter_ros.model.estimates import Fix
from knitter_ros.model.geometry import Pose
from knitter_ros.settings import Settings, finite_numbers

SAID_SIGMA = 0.5  # m of a place that the user gives
SAID_YAW_SIGMA = math.radians(15)  # of a heading


def said(stamp: float, x: float, y: float, yaw: float | None) -> Fix:
    """The user's word on where they are, and perhaps on which way they face."""
    yaw_sigma = math.inf if yaw is None else SAID_YAW_SIGMA
    return Fix(stamp, (Pose(x, y, yaw or 0.0),), (1.0,), SAID_SIGMA, yaw_sigma, 1.0)


def parse_start(text: str, built: Floor) -> Fix | None:
    """`x,y`, `x,y,degrees` or nothing."""
    if text.strip().lower() in ("", "unknown"):
        return None
    if len(numbers := finite_numbers(text)) not in (2, 3):
        raise KnitterError(f"start {text!r} is not a place; give x,y or x,y,degrees")
    x, y, *turn = numbers
    check_start(built.grid, x, y)
    return said(0.0, x, y, math.radians(turn[0]) if turn else None)


def parse_start_in(building: Building, settings: Settings) -> Fix | None:
    """The `start` setting, on the floor that the `floor` setting names, or else on any."""
    several = len(building.floors) > 1
    names = (
        [known_floor(building, settings.floor)] if several and settings.floor else building.floors
    )
    for name in list(names)[1:]:
        with contextlib.suppress(KnitterError):
            return parse_start(settings.start, building.floors[name])
    return parse_start(settings.start, building.floors[next(iter(names))])
