"""A route through the tower, walked: the height, the floor and the lift at each tick."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from knitter_ros.model.building import BETWEEN_FLOORS
from knitter_ros.model.geometry import Array
from knitter_ros.simulation.body import Carriage, Motion, carried
from knitter_ros.simulation.gait import Gait
from knitter_ros.simulation.tower import lift
from knitter_ros.simulation.tower.route import Change, Route
from knitter_ros.simulation.tower.structure import LANDING, RISERS, TREAD, Tower, door_of
from knitter_ros.simulation.walker import PACES, STRIDES, TICK, walk

STAIR_VIGOUR = {True: 1.35, False: 1.7}  # times the level's bounce and sway, going up and down
EASING = 0.15  # s over which the body passes from the level to a flight
LAST_REST = 2.0  # s for which the walker stands at the end
SPARE_TIME = 120.0  # s allowed beyond twice the time asked for, since a walk has a least length


class TrueJourney:
    """For each tick, `ground` is the height under the walker's feet, `floors` the floor's number
    or `BETWEEN_FLOORS`, `car` the height of the lift's floor, and `doors` how far they are open.

    `changes` has each change of floor, with the ticks at which it starts and ends.
    """

    def __init__(
        self,
        tower: Tower,
        drive: lift.Drive,
        start: int,
        duration: float,
        random: np.random.Generator,
    ) -> None:
        self._tower, self._drive = tower, drive
        gait = Gait(random.uniform(*PACES), random.uniform(*STRIDES), 1.0, 0.5, 2.0)
        route = Route(tower, drive, gait, start, duration, random)
        walked = walk(iter(route.waypoints), 2 * duration + SPARE_TIME, random, gait)
        self.walk = walked.until(walked.arrivals[len(route.waypoints) - 1] + LAST_REST)
        count = len(self.walk.times)
        self.ground = np.full(count, tower.elevations[start])
        self.floors = np.full(count, start)
        self.car, self.doors = np.zeros(count), np.zeros(count)
        self.changes: list[tuple[Change, int, int]] = []
        for change in route.changes:
            ticks = [round(walked.arrivals[mark] / TICK) for mark in change.marks]
            away = (self._ride if change.kind == "lift" else self._climb)(change, ticks)
            first, last = (ticks[0] + np.flatnonzero(away)[[0, -1]]).tolist()
            self.floors[first:last], self.floors[last:] = BETWEEN_FLOORS, change.goal
            self.changes.append((change, first, last))

    def carry(self, carriage: Carriage, random: np.random.Generator) -> Motion:
        level = carried(self.walk, carriage, random)
        return replace(level, positions=level.positions + np.outer(self.ground, (0, 0, 1)))

    def _climb(self, change: Change, ticks: list[int]) -> Array:
        """Follow the flights. Returns whether each tick of the change is beyond the first riser."""
        up, elevations = change.goal > change.origin, self._tower.elevations
        floors = np.linspace(change.origin, change.goal, len(ticks))
        levels = np.interp(floors, np.arange(len(elevations)), elevations)
        foot = door_of(self._tower.stairwell)[1] - LANDING + TREAD / 2
        depth = np.clip((foot - self.walk.positions[:, 1]) / (RISERS * TREAD), 0, 1)
        risen, on_flight = np.zeros((2, len(depth)))
        for flight, (first, last) in enumerate(itertools.pairwise(ticks)):
            done = 1 - depth[first:last] if flight % 2 else depth[first:last]
            risen[first:last] += done * (levels[flight + 1] - levels[flight])
            risen[last:] = levels[flight + 1] - levels[0]
            on_flight[first:last] = (done > 0) & (done < 1)
        self.ground += gaussian_filter1d(risen, EASING / TICK, mode="nearest", truncate=6)
        share = gaussian_filter1d(on_flight, EASING / TICK, truncate=6)
        vigour = self.walk.vigour * (1 - share) + STAIR_VIGOUR[up] * share
        self.walk = replace(self.walk, vigour=vigour)
        return on_flight[ticks[0] : ticks[-1]]

    def _ride(self, change: Change, ticks: list[int]) -> Array:
        """Move the car and its doors. Returns whether each tick of the change is in the car."""
        times, (before, inside, outside) = self.walk.times, ticks
        origin, goal = self._tower.elevations[[change.origin, change.goal]]
        heights = self._drive.heights(goal - origin)
        leaves = inside + round(lift.BOARDING / TICK)
        arrives = leaves + len(heights)
        risen = np.interp(np.arange(len(times)), np.arange(leaves, arrives), heights, left=0)
        self.ground += risen
        self.car[before:] = origin + risen[before:]
        opens = times[before] + lift.WAIT - lift.DOOR_TIME
        self.doors += lift.door_opening(times, opens, times[leaves] - lift.DOOR_TIME)
        self.doors += lift.door_opening(times, times[arrives], times[outside])
        return np.asarray(self.walk.positions[before:outside, 1] < door_of(self._tower.shaft)[1])
