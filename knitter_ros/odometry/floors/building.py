"""Puts the levels of several walks together as the floors of one building."""

import math
from collections.abc import Mapping

import numpy as np

from knitter_ros.model.sensors import WifiScan
from knitter_ros.odometry.floors.found import Floors, Transit, WalkFloors
from knitter_ros.odometry.floors.hindsight import WholeWalk
from knitter_ros.odometry.floors.levels import Levels
from knitter_ros.odometry.floors.log import FloorLog
from knitter_ros.odometry.floors.wifi_levels import is_clearly_nearer, radio_distance
from knitter_ros.settings import Settings

Placing = dict[int, int]  # the building's level for each of a walk's


def find_floors(logs: Mapping[str, FloorLog], settings: Settings) -> Floors:
    """A walk starts on the first walk's start floor, unless its marks or its WiFi say otherwise."""
    walks = {name: WholeWalk(log) for name, log in logs.items()}
    levels, scans = Levels(settings), dict[int, list[WifiScan]]()
    placings: dict[str, Placing] = {}
    # After the first, those with most levels go first, as they give the others most to match.
    for name in [*walks][:1] + sorted([*walks][1:], key=lambda name: -len(walks[name].visited)):
        walk = walks[name]
        tie = _tie(walk, levels, scans) if placings else (0, 0)
        placings[name] = _place(walk, levels, tie)
        for own, level in placings[name].items():
            scans.setdefault(level, []).extend(walk.scans_on(own))
    elevations = _elevations([(walks[name], each) for name, each in placings.items()], levels)
    names = levels.names()
    return Floors(
        tuple(names[level] for level in levels.lowest_first()),
        {names[level]: height for level, height in elevations.items()},
        {name: _described(each, placings[name], names, elevations) for name, each in walks.items()},
    )


def _tie(
    walk: WholeWalk, levels: Levels, scans: dict[int, list[WifiScan]]
) -> tuple[int, int] | None:
    """One of the walk's levels, and the building's level that it is; None if it has none."""
    own = walk.levels.all
    measured = [each for each in walk.visited if own[each].elevation is not None]
    for level in (each for each in measured if own[each].given):
        if (known := levels.called(own[level].given)) is not None:
            return level, known
    if own[0].given:  # a floor that is new; the walk's others may still be known by their numbers
        names = walk.levels.names()
        ties = [(level, levels.called(names[level])) for level in measured]
        return next(((level, known) for level, known in ties if known is not None), None)
    if len(walk.visited) == 1 and len(levels.all) == 1:
        return 0, 0
    return _tie_by_wifi(walk, measured, levels, scans)


def _tie_by_wifi(
    walk: WholeWalk, measured: list[int], levels: Levels, scans: dict[int, list[WifiScan]]
) -> tuple[int, int]:
    """Each tie puts all the walk's `measured` levels on floors, and is judged by them all."""
    heard = {level: walk.scans_on(level) for level in measured}
    distances = {(a, b): radio_distance(heard[a], scans[b]) for a in measured for b in scans}
    heights = {level: walk.levels.all[level].elevation or 0.0 for level in measured}

    def misfit(tie: tuple[int, int]) -> float:
        if (base := levels.all[tie[1]].elevation) is None:
            return distances[tie]
        floors = [(a, levels.near(base + heights[a] - heights[tie[0]])) for a in measured]
        known = [distances[a, b] for a, b in floors if b in scans and distances[a, b] < math.inf]
        return sum(known) / len(known) if known else math.inf

    best, usual = min(distances, key=misfit), misfit((0, 0))
    return best if is_clearly_nearer(misfit(best), usual) else (0, 0)


def _place(walk: WholeWalk, levels: Levels, tie: tuple[int, int] | None) -> Placing:
    """Add the walk's levels to the building's."""
    own, names = walk.levels.all, walk.levels.names()
    placing, offset = dict([tie] if tie else []), None
    if tie and (known := levels.all[tie[1]].elevation) is not None:
        offset = known - (own[tie[0]].elevation or 0.0)
    for level in walk.visited:
        given, elevation = own[level].given, own[level].elevation
        elevation = None if elevation is None or offset is None else elevation + offset
        found = placing.get(level)
        if found is None and elevation is None:
            given = names[level]
            found = levels.called(given)
        elif found is None and elevation is not None:
            named = levels.called(given) if given else None
            found = named if named is not None and levels.all[named].given else None
            found = levels.near(elevation) if found is None else found
        found = levels.add(elevation) if found is None else found
        taken = {each.given.casefold() for each in levels.all}
        if not levels.all[found].given and given.casefold() not in taken:
            levels.all[found].given = given
        placing[level] = found
    return placing


def _elevations(walks: list[tuple[WholeWalk, Placing]], levels: Levels) -> dict[int, float]:
    """Least squares over all measured rises, so that each pass improves them."""
    known = [number for number, each in enumerate(levels.all) if each.elevation is not None]
    if not any(len(walk.profile.stamps) for walk, _ in walks):
        return {}
    rows, rises = [np.zeros(len(levels.all))], [0.0]
    first = np.array([each.elevation or 0.0 for each in levels.all])
    for walk, placing in walks:
        for leg in walk.legs:
            if leg.climb and leg.goal is not None and leg.climb.arrived:
                origin, goal = placing[leg.origin], placing[leg.goal]
                if origin in known and goal in known:
                    rows.append(np.eye(len(first))[goal] - np.eye(len(first))[origin])
                    rises.append(leg.climb.rise - (first[goal] - first[origin]))
    first[1:] += np.linalg.lstsq(np.array(rows)[:, 1:], np.array(rises), rcond=None)[0]
    return {level: float(first[level]) for level in known}


def _described(
    walk: WholeWalk, placing: Placing, names: list[str], elevations: dict[int, float]
) -> WalkFloors:
    called: dict[int | None, str] = {own: names[level] for own, level in placing.items()}
    transits = [
        Transit(leg.kind, leg.start, leg.end, called[leg.origin], called.get(leg.goal, ""))
        for leg in walk.legs
    ]
    above: dict[int, float] = {}
    if (start := elevations.get(placing[0])) is not None:
        above = {own: elevations[at] - start for own, at in placing.items() if at in elevations}
    profile = walk.heights(above)
    changes = [(float(profile[0, 0]), called[0])]
    for leg, transit in zip(walk.legs, transits, strict=True):
        off, on = leg.climb.away if leg.climb else (leg.start, leg.end)
        if on > off or not transit.goal:
            changes.append((off, ""))
        if transit.goal:
            changes.append((on, transit.goal))
    return WalkFloors(tuple(changes), tuple(transits), profile)
