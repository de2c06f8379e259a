"""Where stairs, lifts and escalators meet a floor."""

import math
import re
from typing import NamedTuple

from knitter_ros.model.building import ESCALATOR, LIFT, STAIRS, Building, Connector, Floor

EXIT = "exit"
# m within which two ends of a kind are one landing: a stairwell is entered and left some way apart
SAME_LANDING = {STAIRS: 6.0, LIFT: 3.0, ESCALATOR: 3.0}
WORDS = {
    STAIRS: r"stair(s|case|way|well)?",
    LIFT: r"lifts?|elevators?",
    ESCALATOR: r"escalators?",
    EXIT: r"entrance|exit",
}


class Landing(NamedTuple):
    """`leads_to` has the floors that are reached from it, and `comes_from` those that are not."""

    kind: str
    place: tuple[float, float]
    leads_to: tuple[str, ...]
    comes_from: tuple[str, ...]

    @property
    def label(self) -> str:
        ways = (("to", self.leads_to), ("from", self.comes_from))
        said = "; ".join(f"{way} {', '.join(floors)}" for way, floors in ways if floors)
        return f"{self.kind.capitalize()} {said}"


def ways(building: Building) -> list[Connector]:
    """Each connector in each direction that it serves."""
    back = [
        Connector(kind, goal, end, origin, start)
        for kind, origin, start, goal, end in building.connectors
        if kind != ESCALATOR
    ]
    return [each for each in (*building.connectors, *back) if each.origin != each.goal]


def landings(built: Floor) -> list[Landing]:
    """None for a floor that was not taken out of a building."""
    if not built.within:
        return []
    name, building = built.within
    found: list[tuple[str, tuple[float, float], set[str], set[str]]] = []
    for each in ways(building):
        if name in (each.origin, each.goal):
            place = each.start if each.origin == name else each.end
            near = (old for old in found if same_landing(each.kind, place, *old[:2]))
            if not (landing := next(near, None)):
                found.append(landing := (each.kind, place, set(), set()))
            if each.origin == name:
                landing[2].add(each.goal)
            else:
                landing[3].add(each.origin)

    def in_order(names: set[str]) -> tuple[str, ...]:
        return tuple(each for each in building.floors if each in names)

    return [Landing(kind, at, in_order(to), in_order(fro - to)) for kind, at, to, fro in found]


def same_landing(
    kind: str, place: tuple[float, float], other_kind: str, other: tuple[float, float]
) -> bool:
    return kind == other_kind and math.dist(place, other) < SAME_LANDING[kind]


def kind_named(name: str) -> str:
    """What a room or a landmark is, if a word of its name says so, as in "North stairs"."""
    words = re.findall(r"[^\W\d_]+", name.casefold())
    fits = (kind for kind, text in WORDS.items() if any(re.fullmatch(text, w) for w in words))
    return next(fits, "")
