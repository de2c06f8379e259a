"""Finds the times of a spinning lidar's points where its driver gives none."""

import math
from collections.abc import Callable

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.lidar3d.sweep import Points

SPINS = np.array([0.0, 1.0, -1.0])  # deskewed already; anticlockwise; clockwise
LONGEST_SWEEP = 0.2  # s; clouds that come more rarely were picked out of those of the lidar
USUAL_SWEEP = 0.1  # s that they are then taken to last
TELLING = math.radians(1.5)  # of turn within half a sweep, at which the ways of timing differ
CLEAR = 0.3  # of score, summed over such sweeps, by which the best way must lead
MOST_TRIALS = 40  # sweeps, after which the best way so far is kept


class PointTiming:
    """A point's bearing says when it was measured, if the way of spinning is known. Each way is
    tried while the carrier turns. The cloud's stamp is taken for the middle of its sweep."""

    def __init__(self, notices: Notices) -> None:
        self.half = 0.0  # s; of a sweep, while its points are given times
        self._notices, self._scores, self._trials = notices, np.zeros(len(SPINS)), 0
        self._spin: float | None = None

    def timed(self, points: Points, rotation: Array, period: float) -> tuple[Points, float]:
        """With their times, and half of their span. `rotation` is the lidar's on the base."""
        if self._spin == 0 or not len(points.times):
            return points, 0.0
        self.half = (period if period < LONGEST_SWEEP else USUAL_SWEEP) / 2
        own = points.places @ rotation[:, :2]
        bearings = np.arctan2(own[:, 1], own[:, 0])
        first = float(np.median(np.unwrap(bearings[:3])))
        shares = (bearings - first) * (self._spin or 1.0) / math.tau % 1
        return Points(points.places, (2 * shares - 1) * self.half), self.half

    @property
    def is_decided(self) -> bool:
        return self._spin is not None or not self.half

    def guess(self, points: Points) -> Points:
        """By the best way so far."""
        if self.is_decided:
            return points
        return Points(points.places, SPINS[self._scores.argmax()] * points.times)

    def try_out(self, points: Points, knots: Array, score: Callable[[Points], float]) -> None:
        """`knots` are the poses across the sweep."""
        if self.is_decided or abs(knots[-1, :, :3] - np.eye(3)).max() < TELLING:
            return
        self._scores += [score(Points(points.places, spin * points.times)) for spin in SPINS]
        self._trials += 1

    def decide(self) -> None:
        if self.is_decided:
            return
        if np.diff(np.sort(self._scores))[-1] < CLEAR and self._trials < MOST_TRIALS:
            return
        self._spin = float(SPINS[self._scores.argmax()])
        self.half *= abs(self._spin)
        if self._spin:
            self._notices.warn(
                "point times",
                "The lidar's points have no times, so they are timed by their bearings. Make its "
                "driver send a time for each point.",
            )
