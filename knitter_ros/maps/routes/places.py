"""Places in a building as users write them: a name or `x,y`, and perhaps `@` and a floor."""

import difflib
from typing import NamedTuple

import shapely

from knitter_ros.errors import KnitterError
from knitter_ros.maps.routes.landings import landings
from knitter_ros.model.building import Building, Floor
from knitter_ros.model.geometry import Pose
from knitter_ros.settings import finite_numbers

BEFORE_DOOR = 0.8  # m in front of a landmark, where a route to it ends
LANDING = 2.0  # m around a connector's end in which floor is sought; a lift's door may be shut
Where = str | tuple[float, float]


class Place(NamedTuple):
    """`name` is empty for a point."""

    floor: str
    name: str
    shape: shapely.Geometry


def goals_of(built: Floor) -> dict[str, shapely.Geometry]:
    """Where a route to each name ends."""
    spaces, landmarks = (built.plan.spaces, built.plan.landmarks) if built.plan else ([], [])
    goals = {each.label: shapely.Point(each.place).buffer(LANDING) for each in landings(built)}
    goals |= {each.name: each.outline for each in spaces if each.name}
    return goals | {
        each.name: shapely.Point(each.pose.compose(Pose(BEFORE_DOOR))[:2]) for each in landmarks
    }


def floor_called(building: Building, text: str) -> str | None:
    """The floor that `text` names in any letter case, with or without the word "floor"."""
    folded, text = {name.casefold(): name for name in building.floors}, text.strip()
    if text in building.floors:
        return text
    return folded.get(text.casefold()) or folded.get(text.casefold().removeprefix("floor "))


def known_floor(building: Building, text: str) -> str:
    if name := floor_called(building, text):
        return name
    raise KnitterError(
        f"the map has no floor {text.strip()!r}; it has {', '.join(building.floors)}"
    )


def split_floor(building: Building, text: str) -> tuple[str, str | None]:
    """What stands before the last `@`, and the floor after it. A name on the map is left whole."""
    text = " ".join(text.split())
    before, at, after = text.rpartition("@")
    if not at or any(_named(goals_of(each), text) for each in building.floors.values()):
        return text, None
    return before.strip(), known_floor(building, after)


def find_places(building: Building, where: Where, floor: str) -> list[Place]:
    """A name is sought on every floor unless it gives one. A point with none is on `floor`."""
    if not isinstance(where, str):
        return [Place(floor, "", shapely.Point(where))]
    text, given = split_floor(building, where)
    goals = {
        name: goals_of(building.floor(name)) for name in ([given] if given else building.floors)
    }
    names = {key: name for key, each in goals.items() if (name := _named(each, text))}
    if names:
        return [Place(key, name, goals[key][name]) for key, name in names.items()]
    if len(point := finite_numbers(text)) == 2:
        return [Place(given or floor, "", shapely.Point(point))]
    folded = {name.casefold(): name for each in goals.values() for name in each}
    nearest = difflib.get_close_matches(text.casefold(), folded, n=3, cutoff=0.0)
    hint = " or ".join(repr(folded[each]) for each in nearest)
    remedy = f"did you mean {hint}? Or give" if nearest else "it names no places, so give"
    whole = f"floor {given}" if given else "the map"
    raise KnitterError(f"{whole} has nothing called {text!r}; {remedy} x,y in metres")


def one_place(building: Building, where: Where, floor: str) -> Place:
    first, *others = find_places(building, where, floor)
    if others:
        floors = ", ".join(each.floor for each in (first, *others))
        raise KnitterError(
            f"{first.name!r} is on floors {floors}; say which, as in '{first.name}@{first.floor}'"
        )
    return first


def _named(goals: dict[str, shapely.Geometry], text: str) -> str | None:
    return text if text in goals else {name.casefold(): name for name in goals}.get(text.casefold())
