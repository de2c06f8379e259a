"""The waypoints of a walk over all the tower's floors."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from shapely import LineString, get_coordinates
from shapely.ops import substring

from knitter_ros.simulation.gait import Gait
from knitter_ros.simulation.route import Stretch
from knitter_ros.simulation.tower import lift
from knitter_ros.simulation.tower.structure import (
    LANDING,
    RISERS,
    RUN,
    SHAFT,
    STAIRWELL_WIDTH,
    TREAD,
    Tower,
    door_of,
)
from knitter_ros.simulation.walker import REACHED, Waypoint, along_corridor

STAIR_CADENCES = {True: 1.7, False: 1.9}  # treads a second, going up and going down
STAIRS_OVERHEAD = 6.0  # s a storey on landings and through doors, measured on these walks
LIFT_OVERHEAD = 4.0  # s to walk into and out of the car, likewise
ROOM_TIME = 11.0  # s that a visit to a room takes, likewise
ENDS_TIME = 14.0  # s from the start to the core and back, with the rests, likewise
ROOMS_EACH_LAP = 2  # that the walker would like to enter
SHORTEST_STRETCH = 2.5  # m from the core that a walker goes on each floor
START_DISTANCE = 4.0  # m from the core at which a walk starts and ends
NORTH = math.pi / 2


class Change(NamedTuple):
    """From floor `origin` to floor `goal` by "stairs" or "lift".

    `marks` are indices of waypoints. On stairs there is one before the first flight and one after
    each. For the lift they are before its door, in the car, and before its door again.
    """

    kind: str
    origin: int
    goal: int
    marks: tuple[int, ...] = ()


class Route:
    """Visits each floor, from `start` and back to it, in about `duration` seconds if it can."""

    def __init__(
        self,
        tower: Tower,
        drive: lift.Drive,
        gait: Gait,
        start: int,
        duration: float,
        random: np.random.Generator,
    ) -> None:
        self._tower, self._drive, self._gait, self._random = tower, drive, gait, random
        corridors = tower.layout.corridors
        self._ring = LineString([corridors[0].start, *(each.end for each in corridors)])
        self._corridor_y = corridors[0].start[1]
        home = self._ring.interpolate(random.choice([-1, 1]) * START_DISTANCE)
        changes = self._any_changes(start, duration)
        stay = (duration - ENDS_TIME - sum(map(self._time_for, changes))) / len(changes)
        self.waypoints = [Waypoint(get_coordinates(home)[0])]
        self.changes: list[Change] = []
        for change in changes:
            if self.changes or stay > ENDS_TIME:  # else the way from the start must do
                self._visit(stay)
            take = self._take_lift if change.kind == "lift" else self._take_stairs
            self.changes.append(change._replace(marks=take(change)))
        self.waypoints.append(self.waypoints[0])

    def _any_changes(self, start: int, duration: float) -> list[Change]:
        """Both kinds are used. With no time for a lap of each floor, the longest is by lift."""
        others = [n for n in range(len(self._tower.floors)) if n != start]
        pairs = list(itertools.pairwise([start, *self._random.permutation(others).tolist(), start]))
        kinds = self._random.permutation(
            ["stairs", "lift", self._random.choice(["stairs", "lift"])]
        )
        if duration < len(pairs) * self._ring.length / self._gait.pace:
            kinds = np.array(["lift" if abs(a - b) > 1 else "stairs" for a, b in pairs])
        return [Change(str(kind), *pair) for kind, pair in zip(kinds, pairs, strict=True)]

    def _time_for(self, change: Change) -> float:
        if change.kind == "lift":
            return lift.WAIT + self._time_in_car(change) + LIFT_OVERHEAD
        storey = 2 * RISERS / STAIR_CADENCES[change.goal > change.origin] + STAIRS_OVERHEAD
        return abs(change.goal - change.origin) * storey

    def _time_in_car(self, change: Change) -> float:
        rise = self._tower.elevations[change.goal] - self._tower.elevations[change.origin]
        return lift.BOARDING + self._drive.duration(rise) + lift.DOOR_TIME

    def _visit(self, stay: float) -> None:
        """Laps of the ring with some rooms or, in less time than one takes, out and back."""
        lap_time, backwards = self._ring.length / self._gait.pace, self._random.random() < 0.5
        if stay < lap_time:
            reach = max(stay * self._gait.pace / 2, SHORTEST_STRETCH)
            ring = self._ring.reverse() if backwards else self._ring
            out = get_coordinates(substring(ring, 0, reach))[1:]
            self.waypoints += map(Waypoint, [*out, *out[-2::-1]])
            return
        plan = self._tower.floors[0]
        stretches = [Stretch(each, each.start, each.end) for each in plan.layout.corridors]
        if backwards:
            stretches = [Stretch(corridor, end, start) for corridor, start, end in stretches[::-1]]
        laps = max(round(stay / (lap_time + ROOMS_EACH_LAP * ROOM_TIME)), 1)
        visits = max(round((stay / laps - lap_time) / ROOM_TIME), 1)
        rooms = [room for room in plan.rooms if room.is_open]
        for _ in range(laps):
            chosen = [rooms[n] for n in self._random.permutation(len(rooms))[:visits]]
            for stretch in stretches:
                self.waypoints += along_corridor(
                    replace(plan, rooms=chosen), stretch, self._random, 1.0
                )
        self.waypoints.pop()  # the core itself, which may lie beyond the door to take

    def _add(self, x: float, y: float, like: Waypoint | None = None) -> int:
        place = np.array([x, y])
        self.waypoints.append(like._replace(position=place) if like else Waypoint(place))
        return len(self.waypoints) - 1

    def _take_lift(self, change: Change) -> tuple[int, ...]:
        door = door_of(self._tower.shaft)
        x, y = door
        self._add(x, self._corridor_y)
        before = self._add(x, y + REACHED, Waypoint(door, lift.WAIT, -NORTH))
        standing = Waypoint(door, self._time_in_car(change), NORTH)
        inside = self._add(x, y - SHAFT / 2 - REACHED, standing)
        return before, inside, self._add(x, self._corridor_y)

    def _take_stairs(self, change: Change) -> tuple[int, ...]:
        """A waypoint is left `REACHED` before it is met, so those on a flight lie that far on."""
        door, up = door_of(self._tower.stairwell), change.goal > change.origin
        x, y = door
        haste = (STAIR_CADENCES[up] * self._gait.stride / self._gait.pace) ** 2
        climbing = Waypoint(door, haste=haste, stride=TREAD / self._gait.stride / math.sqrt(haste))
        side = STAIRWELL_WIDTH / 4 * (-1 if up else 1)
        near, far = y - LANDING, y - LANDING - RUN
        self._add(x, self._corridor_y)
        marks = [self._add(x, y - REACHED)]
        for _ in range(abs(change.goal - change.origin)):
            for lane, first, last in ((x + side, near, far), (x - side, far, near)):
                onward = math.copysign(1, last - first)
                self._add(lane, first - onward * REACHED)
                self._add(lane, first + onward * TREAD / 2)
                self._add(lane, last + onward * REACHED, climbing)
                marks.append(self._add(lane, last + onward * (TREAD + 1.5 * REACHED)))
        self._add(x, y)
        self._add(x, self._corridor_y)
        return tuple(marks)
