"""The floors that some walks went over, and the journeys and connectors that follow from them."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from knitter_ros.model import storeys
from knitter_ros.model.building import Connector, Journey, floors_at
from knitter_ros.model.geometry import Array, wrap
from knitter_ros.odometry.floors.levels import SAME_LEVEL

RIDE_PERIOD = 0.5  # s between the rows that a track is given where it has none in a transit
MOST_RIDE_ROWS = 2000  # in one transit; bounds the memory if the clock jumps in it
SAME_CONNECTOR = 5.0  # m between the ends of two passes; the width of a stairwell or a lift lobby


class Transit(NamedTuple):
    """Between stamps `start` and `end`. `goal` is empty if the walk ended on the way."""

    kind: str
    start: float
    end: float
    origin: str
    goal: str


@dataclass(frozen=True)
class WalkFloors:
    """`changes` are as in `Journey.floors`. `profile` has rows of (stamp, height)."""

    changes: tuple[tuple[float, str], ...]
    transits: tuple[Transit, ...]
    profile: Array

    def heights(self, stamps: Array) -> Array:
        return np.interp(stamps, *self.profile.T)

    def unmeasured(self, stamps: Array, seen: Array, elevations: Mapping[str, float]) -> Array:
        """What `seen` heights lack of the floors' `elevations`, after rides that nothing felt."""
        added = np.zeros(len(stamps))
        for _, start, end, _, goal in self.transits:
            lacking = elevations.get(goal, math.nan) - np.interp(end, stamps, seen + added)
            if abs(lacking) > SAME_LEVEL:
                added += np.interp(stamps, (min(start, end - RIDE_PERIOD), end), (0.0, lacking))
        return added

    def floors_at(self, stamps: Array) -> Array:
        return floors_at(self.changes, stamps)

    def journey(self, track: Array) -> Journey:
        """`track` has rows of (stamp, x, y, yaw). Rows are added in transits, as a rider takes no
        steps, and so that each floor that was visited has one."""
        first, last = float(track[:, 0].min()), float(track[:, 0].max())
        if self.transits:
            track = _with_rows(track, np.concatenate([_ride(each) for each in self.transits]))
        changes = [(first, str(self.floors_at(np.array([first]))[0]))]
        changes += [each for each in self.changes[1:] if first < each[0] <= last]
        return Journey(track, self.heights(track[:, 0]), tuple(changes))


@dataclass(frozen=True)
class Floors:
    """`names` are lowest first. `elevations` are above the first walk's start, where known."""

    names: tuple[str, ...]
    elevations: dict[str, float]
    walks: dict[str, WalkFloors]

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Floors count from 0 in the order of their first visit, which later ones do not change."""
        names = (name for walk in self.walks.values() for _, name in walk.changes if name)
        return {name: number for number, name in enumerate(dict.fromkeys(names))}

    def within(self, names: Collection[str]) -> "Floors":
        """As if the walkers had been between floors while they were on any other."""
        walks = {}
        for walk, own in self.walks.items():
            changes = storeys.changes(
                (at, name if name in names else "") for at, name in own.changes
            )
            transits = tuple(
                each if each.origin in names and each.goal in names else each._replace(goal="")
                for each in own.transits
            )
            walks[walk] = WalkFloors(changes, transits, own.profile)
        elevations = {name: height for name, height in self.elevations.items() if name in names}
        return Floors(tuple(name for name in self.names if name in names), elevations, walks)

    def journeys(self, tracks: Mapping[str, Array]) -> dict[str, Journey]:
        return {name: self.walks[name].journey(each) for name, each in tracks.items() if len(each)}

    def connectors(
        self, tracks: Mapping[str, Array], known: tuple[Connector, ...] = ()
    ) -> tuple[Connector, ...]:
        """With those that are `known`. One that was taken several times is given once."""
        found = list(known)
        for name, track in tracks.items():
            for kind, start, end, origin, goal in self.walks[name].transits if len(track) else ():
                (x, u), (y, v) = (np.interp([start, end], track[:, 0], track[:, i]) for i in (1, 2))
                new = Connector(kind, origin, (float(x), float(y)), goal, (float(u), float(v)))
                if goal not in ("", origin) and not any(_is_same(new, each) for each in found):
                    found.append(new)
        return tuple(found)


def _ride(transit: Transit) -> Array:
    count = min(math.ceil((transit.end - transit.start) / RIDE_PERIOD), MOST_RIDE_ROWS)
    return np.append(np.linspace(transit.start, transit.end, count + 1), transit.start - 0.01)


def _with_rows(track: Array, stamps: Array) -> Array:
    """Only within the track, and where it has no row near."""
    times = track[:, 0]
    stamps = np.unique(stamps[(stamps > times[0]) & (stamps < times[-1])])
    after = np.searchsorted(times, stamps)
    gaps = times[after] - stamps, stamps - times[after - 1]
    stamps = stamps[(np.minimum(*gaps) > 1e-3) & (np.add(*gaps) > 2 * RIDE_PERIOD)]
    x, y = (np.interp(stamps, times, track[:, column]) for column in (1, 2))
    rows = np.column_stack([stamps, x, y, wrap(np.interp(stamps, times, np.unwrap(track[:, 3])))])
    return np.insert(track, np.searchsorted(times, stamps), rows, axis=0)


def _is_same(new: Connector, old: Connector) -> bool:
    return any(
        (way.kind, way.origin, way.goal) == (new.kind, new.origin, new.goal)
        and max(math.dist(way.start, new.start), math.dist(way.end, new.end)) < SAME_CONNECTOR
        for way in old.ways
    )
