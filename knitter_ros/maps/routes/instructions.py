"""A route in words."""

import cmath
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely

from knitter_ros.model.geometry import Array

WIGGLE = 1.0  # m by which a route may stray from the line that is spoken of
# Degrees up to which each phrase is used.
TURNS = ((25.0, ""), (55.0, "bear {}"), (145.0, "turn {}"), (181.0, "turn sharp {}"))
NOTICED = 3.5  # m beside the way, within which a sign is seen
LAST_STRETCH = 12.0  # m before a turn, within which a sign helps to find it
AT_THE_TURN = 1.5  # m before a turn, within which it is "at" a sign and not "after" it


class Instruction(NamedTuple):
    """Walk `distance` metres to `place`, then do `action`."""

    distance: float
    place: tuple[float, float]
    action: str

    def spoken(self, distance: float | None = None) -> str:
        metres = round(self.distance if distance is None else distance)
        if metres < 1:
            return f"{self.action[0].upper()}{self.action[1:]}."
        return f"Walk {metres} m, then {self.action}."


def instructions(
    places: Array, signs: Mapping[str, shapely.Geometry], goal: str
) -> list[Instruction]:
    """`signs` are what can be seen on the way, by name. `goal` is one of them, or empty."""
    line = shapely.LineString([places[0], *places])
    corners = shapely.get_coordinates(line.simplify(WIGGLE, preserve_topology=False)) @ (1, 1j)
    result, done = [], 0.0
    for before, here, after in zip(corners, corners[1:], corners[2:], strict=False):
        angle = math.degrees(cmath.phase((after - here) * (here - before).conjugate()))
        if verb := next(verb for limit, verb in TURNS if abs(angle) < limit):
            reached = line.project(shapely.Point(here.real, here.imag))
            side = "left" if angle > 0 else "right"
            action = verb.format(side) + _by_sign(before, here, signs, goal)
            result.append(Instruction(reached - done, (here.real, here.imag), action))
            done = reached
    x, y = places[-1].tolist()
    return [*result, Instruction(line.length - done, (x, y), _arrival(corners, signs, goal))]


def _by_sign(
    before: complex, here: complex, signs: Mapping[str, shapely.Geometry], goal: str
) -> str:
    """The last sign that is passed on the way to a turn."""
    start = here - (here - before) * min(LAST_STRETCH / max(abs(here - before), 1e-9), 1.0)
    way = shapely.linestrings([start.real, here.real], [start.imag, here.imag])
    passed = [
        (way.length - way.project(shape.centroid), name)
        for name, shape in signs.items()
        if name != goal and 0 < way.distance(shape) < NOTICED and way.project(shape.centroid) > 0
    ]
    if not passed:
        return ""
    short_of_turn, name = min(passed)
    return f" {'at' if short_of_turn < AT_THE_TURN else 'after'} {name}"


def _arrival(corners: Array, signs: Mapping[str, shapely.Geometry], goal: str) -> str:
    if not goal:
        return "you have arrived"
    if not signs.get(goal) or shapely.contains_xy(signs[goal], corners[-1].real, corners[-1].imag):
        return f"you are at {goal}"
    middle = shapely.get_coordinates(signs[goal].centroid)[0] @ (1, 1j)
    angle = np.degrees(np.angle((middle - corners[-1]) * np.conj(corners[-1] - corners[-2])))
    side = "ahead" if abs(angle) < TURNS[0][0] else f"on your {'left' if angle > 0 else 'right'}"
    return f"find {goal} {side}"
