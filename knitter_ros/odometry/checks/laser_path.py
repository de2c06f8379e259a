"""The laser's recent motion, as the reference for other sensors."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Array, Pose, wrap

WINDOW = 6.0  # s of motion that a sensor is compared with
FEWEST_SWEEPS = 30  # in that window; a slow scanner's is longer
SPAN = 0.3  # s over which motion is compared; about half a step, so that a walker's sway counts
MOST_SPANS = 60  # of a window; neighbouring ones say much the same
FEWEST_SPANS = 8  # below which nothing is concluded
LARGEST_DELAY = 1.0  # s either way over which a sensor's time offset is searched for
DELAYS = np.linspace(-LARGEST_DELAY, LARGEST_DELAY, 201)
TURN_NOISE = math.radians(0.2)  # of the laser's turn over a span


class Spans(NamedTuple):
    """Each row is the start, the middle and the end of two spans in a row.

    `places` are complex. `firm` rows were measured in every direction, the others only in yaw.
    """

    stamps: Array
    places: Array
    yaws: Array
    firm: Array

    @property
    def turns(self) -> Array:
        """Over the first span of each row."""
        return self.yaws[:, 1] - self.yaws[:, 0]

    def within(self, start: float, end: float) -> "Spans":
        kept = (self.stamps[:, 0] >= start) & (self.stamps[:, 2] <= end)
        return Spans(*(part[kept] for part in self))


class LaserPath:
    def __init__(self) -> None:
        # Stamp, x, y, unwrapped yaw, and the counts so far of unmatched and of degenerate sweeps.
        self._rows: deque[tuple[float, ...]] = deque()

    def add(self, stamp: float, pose: Pose, matched: bool, degenerate: bool) -> None:
        yaw, unmatched, loose = self._rows[-1][3:] if self._rows else (pose.yaw, 0, 0)
        yaw += wrap(pose.yaw - yaw)
        self._rows.append((stamp, *pose[:2], yaw, unmatched + (not matched), loose + degenerate))
        while len(self._rows) > FEWEST_SWEEPS and stamp - self._rows[0][0] > WINDOW:
            self._rows.popleft()

    def clear(self) -> None:
        self._rows.clear()

    def spans(self) -> Spans:
        rows = np.array(self._rows).reshape(-1, 6)
        period = np.ptp(rows[:, 0]) / len(rows) if len(rows) > 1 else SPAN
        lag = max(round(SPAN / max(period, 1e-3)), 1)
        firsts = np.arange(1, len(rows) - 2 * lag, 1 + len(rows) // (MOST_SPANS + 2 * lag + 2))
        triples = rows[firsts[:, None] + lag * np.arange(3)]
        flaws = triples[:, 2, 4:] - rows[firsts - 1, 4:]
        kept = (flaws[:, 0] == 0) & (np.diff(triples[..., 0]) > 0).all(axis=1)
        stamps, x, y, yaws = np.moveaxis(triples[kept, :, :4], -1, 0)
        return Spans(stamps, x + 1j * y, yaws, flaws[kept, 1] == 0)


def fit_turns(spans: Spans, stamps: Array, angles: Array, delays: Array) -> tuple[Array, ...]:
    """For each column of `angles`, a sensor's summed turns: the factor and the delay that make
    them the laser's, and the mean error that is left."""
    asked = spans.stamps[None, :, :2] + delays[:, None, None]
    own = np.stack([np.diff(np.interp(asked, stamps, each))[..., 0] for each in angles.T])
    factors = own @ spans.turns / ((own * own).sum(axis=2) + 1e-12)
    errors = abs(factors[..., None] * own - spans.turns).mean(axis=2)
    best, columns = errors.argmin(axis=1), np.arange(len(own))
    return factors[columns, best], delays[best], errors[columns, best]
