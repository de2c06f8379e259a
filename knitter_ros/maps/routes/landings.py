"""Where stairs, lifts and escalators meet a floor."""

import math
import re
from string import ascii_uppercase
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
    """`leads_to` has the floors that are reached from it, and `comes_from` those that are not.

    `letter` tells apart the landings of a floor that are otherwise called the same.
    """

    kind: str
    place: tuple[float, float]
    leads_to: tuple[str, ...]
    comes_from: tuple[str, ...]
    letter: str = ""

    @property
    def label(self) -> str:
        ways = (("to", self.leads_to), ("from", self.comes_from))
        said = "; ".join(f"{way} {', '.join(floors)}" for way, floors in ways if floors)
        return " ".join(filter(None, (self.kind.capitalize(), self.letter, said)))


def ways(building: Building) -> list[Connector]:
    """Each connector in each direction that it serves."""
    back = [way for each in building.connectors for way in each.ways[1:]]
    return [each for each in (*building.connectors, *back) if each.origin != each.goal]


def floors_reached(building: Building, start: str) -> set[str]:
    """Those to which connectors lead from floor `start`, and that floor itself."""
    reached, known = {start}, ways(building)
    for _ in building.floors:
        reached |= {each.goal for each in known if each.origin in reached}
    return reached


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

    return _lettered(
        [Landing(kind, at, in_order(to), in_order(fro - to)) for kind, at, to, fro in found]
    )


def _lettered(found: list[Landing]) -> list[Landing]:
    """A to Z, then AA to ZZ, and so on."""
    labels, lettered = [each.label for each in found], list(found)
    for index, label in enumerate(labels):
        if labels.count(label) > 1:
            rounds, place = divmod(labels[:index].count(label), len(ascii_uppercase))
            lettered[index] = found[index]._replace(letter=ascii_uppercase[place] * (rounds + 1))
    return lettered


def same_landing(
    kind: str, place: tuple[float, float], other_kind: str, other: tuple[float, float]
) -> bool:
    return kind == other_kind and math.dist(place, other) < SAME_LANDING[kind]


def has_way(building: Building, wanted: Connector) -> bool:
    """Whether one of its connectors joins the same two landings."""
    return any(
        (each.origin, each.goal) == (wanted.origin, wanted.goal)
        and same_landing(each.kind, each.start, wanted.kind, wanted.start)
        and same_landing(each.kind, each.end, wanted.kind, wanted.end)
        for each in ways(building)
    )


def kind_named(name: str) -> str:
    """What a room or a landmark is, if a word of its name says so, as in "North stairs"."""
    words = re.findall(r"[^\W\d_]+", name.casefold())
    fits = (kind for kind, text in WORDS.items() if any(re.fullmatch(text, w) for w in words))
    return next(fits, "")
