"""Takes a building apart into floors and walks, and puts it together again."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from knitter_ros.errors import Notice
from knitter_ros.model.building import Building, Floor, Journey
from knitter_ros.model.geometry import Array
from knitter_ros.model.verdict import Verdict


def changes(rows: Iterable[tuple[float, str]]) -> tuple[tuple[float, str], ...]:
    """Of rows of a stamp and a floor, the first and those at which the floor changes."""
    kept: list[tuple[float, str]] = []
    for stamp, name in rows:
        if not kept or name != kept[-1][1]:
            kept.append((float(stamp), str(name)))
    return tuple(kept)


def trajectories_on(floor: str, journeys: Mapping[str, Journey]) -> dict[str, Array]:
    """The rows of each journey that lie on `floor`, for the walks that have any."""
    rows = {name: each.floors_at(each.track[:, 0]) == floor for name, each in journeys.items()}
    return {name: journeys[name].track[on] for name, on in rows.items() if on.any()}


def stays(floor: Floor, walk: str) -> list[Array]:
    """A walk's rows on a floor, split where the walker was elsewhere."""
    track = floor.trajectories[walk]
    if not (floor.within and (journey := floor.within[1].journeys.get(walk))):
        return [track]
    numbers = np.searchsorted([stamp for stamp, _ in journey.floors[1:]], track[:, 0], "right")
    return np.split(track, np.flatnonzero(np.diff(numbers)) + 1)


def whole_track(floor: Floor, walk: str) -> Array:
    """A walk's rows on all floors of the building that `floor` was taken out of."""
    journey = floor.within[1].journeys.get(walk) if floor.within else None
    return journey.track if journey else floor.trajectories[walk]


def whole_walks(building: Building) -> dict[str, Journey]:
    """Every walk, including those that stayed level."""
    level = {
        walk: Journey.level(track, name)
        for name, floor in building.floors.items()
        for walk, track in floor.trajectories.items()
    }
    return (
        building.journeys if level.keys() <= building.journeys.keys() else level | building.journeys
    )


def all_notices(building: Building) -> list[Notice]:
    """Those that several floors have are given once."""
    notices: list[Notice] = []
    for floor in building.floors.values():
        notices += [each for each in floor.notices if each not in notices]
    return notices


def all_verdicts(building: Building) -> dict[str, Verdict]:
    floors = building.floors.values()
    return {walk: verdict for floor in floors for walk, verdict in floor.quality.items()}


def with_notices(
    building: Building, before: Iterable[Notice] = (), after: Iterable[Notice] = ()
) -> Building:
    first, last = list(before), list(after)
    floors = {
        name: replace(floor, notices=first + floor.notices + last)
        for name, floor in building.floors.items()
    }
    return replace(building, floors=floors)


def alone(building: Building, name: str) -> Building:
    """One floor as a map of its own. While its walkers were elsewhere, they are on no floor."""
    floor, journeys = building.floors[name], {}
    for walk, track in floor.trajectories.items():
        if not (whole := building.journeys.get(walk)):
            journeys[walk] = Journey.level(track, name)
            continue
        order = np.argsort(whole.track[:, 0], kind="stable")
        heights = np.interp(track[:, 0], whole.track[order, 0], whole.heights[order])
        rows = changes((stamp, each if each == name else "") for stamp, each in whole.floors)
        journeys[walk] = Journey(track, heights, rows[1:] if not rows[0][1] and rows[1:] else rows)
    elevations = {key: value for key, value in building.elevations.items() if key == name}
    return Building({name: floor}, (), elevations, journeys)


def around(floor: Floor, name: str) -> Building:
    """The building that `floor` was taken out of, with it put back; else it alone, as `name`.

    A walk whose rows on the floor were changed or removed loses its journey.
    """
    if not floor.within:
        return Building.of(floor, name)
    name, building = floor.within
    changed = {
        walk
        for walk, track in building.floors[name].trajectories.items()
        if not np.array_equal(track, floor.trajectories.get(walk, ()))
    }
    journeys = {walk: each for walk, each in building.journeys.items() if walk not in changed}
    return replace(building, floors=building.floors | {name: floor}, journeys=journeys)


def with_floor_names(building: Building, names: Mapping[str, str]) -> Building:
    """`names` gives the new name for each old one that changes."""

    def new(name: str) -> str:
        return names.get(name, name)

    first = {name: building.former.get(name, name) for name in (*building.former, *names)}
    return Building(
        {new(name): floor for name, floor in building.floors.items()},
        tuple(
            each._replace(origin=new(each.origin), goal=new(each.goal))
            for each in building.connectors
        ),
        {new(name): height for name, height in building.elevations.items()},
        {
            walk: each._replace(floors=tuple((stamp, new(name)) for stamp, name in each.floors))
            for walk, each in building.journeys.items()
        },
        {new(name): former for name, former in first.items()},
    )
