"""The laser's recent motion, as the reference for other sensors."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Array, Pose, wrap

KEPT = 16.0  # s of motion
RECENT = 5.0  # s of it that a sensor is checked against, while nothing is amiss
FEWEST_SWEEPS = 24  # in either; a slow scanner's take longer
SPAN = 0.3  # s over which motion is compared; about half a step, so that a walker's sway counts
MOST_SPANS = 100  # of a window; neighbouring ones say much the same
FEWEST_SPANS = 8  # below which nothing is concluded
LARGEST_DELAY = 1.0  # s either way over which a sensor's time offset is searched for
DELAYS = np.linspace(-LARGEST_DELAY, LARGEST_DELAY, 201)
TURN_NOISE = math.radians(0.2)  # of the laser's turn over a span


class Spans(NamedTuple):
    """Each row is the start, the middle and the end of two spans in a row.

    `places` are complex. `firm` rows were measured in every direction, and the others only along
    the unit vector `across`.
    """

    stamps: Array
    places: Array
    yaws: Array
    firm: Array
    across: Array

    @property
    def turns(self) -> Array:
        """Over the first span of each row."""
        return self.yaws[:, 1] - self.yaws[:, 0]

    @property
    def duration(self) -> float:
        return float(np.ptp(self.stamps)) if len(self.stamps) >= FEWEST_SPANS else 0.0

    def within(self, start: float, end: float) -> "Spans":
        kept = (self.stamps[:, 0] >= start) & (self.stamps[:, 2] <= end)
        return Spans(*(part[kept] for part in self))


class LaserPath:
    def __init__(self) -> None:
        # Stamp, x, y, unwrapped yaw, the weakest bearing, and counts of unsound and loose sweeps.
        self._rows: deque[tuple[float, ...]] = deque()

    def add(self, stamp: float, pose: Pose, sound: bool, weakest: float, firm: bool) -> None:
        yaw, _, unsound, loose = self._rows[-1][3:] if self._rows else (pose.yaw, 0, 0, 0)
        yaw += wrap(pose.yaw - yaw)
        self._rows.append(
            (stamp, *pose[:2], yaw, weakest, unsound + (not sound), loose + (not firm))
        )
        while len(self._rows) > FEWEST_SWEEPS and stamp - self._rows[0][0] > KEPT:
            self._rows.popleft()

    def clear(self) -> None:
        self._rows.clear()

    def spans(self, seconds: float = RECENT) -> Spans:
        rows = np.array(self._rows).reshape(-1, 7)
        rows = rows[-max((rows[:, 0] > rows[-1:, 0] - seconds).sum(), FEWEST_SWEEPS) :]
        period = np.ptp(rows[:, 0]) / len(rows) if len(rows) > 1 else SPAN
        lag = max(round(SPAN / max(period, 1e-3)), 1)
        firsts = np.arange(1, len(rows) - 2 * lag, 1 + len(rows) // (MOST_SPANS + 2 * lag + 2))
        triples = rows[firsts[:, None] + lag * np.arange(3)]
        flaws = triples[:, 2, 5:] - rows[firsts - 1, 5:]
        kept = (flaws[:, 0] == 0) & (np.diff(triples[..., 0]) > 0).all(axis=1)
        stamps, x, y, yaws = np.moveaxis(triples[kept, :, :4], -1, 0)
        across = 1j * np.exp(1j * triples[kept, 1, 4])
        return Spans(stamps, x + 1j * y, yaws, flaws[kept, 1] == 0, across)


def fit_turns(spans: Spans, stamps: Array, angles: Array, delays: Array) -> tuple[Array, ...]:
    """For each column of `angles`, a sensor's summed turns: the factor and the delay that make
    them the laser's, and the mean error that is left."""
    asked = spans.stamps[None, :, :2] + delays[:, None, None]
    own = np.stack([np.diff(np.interp(asked, stamps, each))[..., 0] for each in angles.T])
    factors = own @ spans.turns / ((own * own).sum(axis=2) + 1e-12)
    errors = abs(factors[..., None] * own - spans.turns).mean(axis=2)
    aside = abs(delays - delays.mean())  # an even turn says nothing of the delay
    best, columns = (errors + aside * TURN_NOISE / 10).argmin(axis=1), np.arange(len(own))
    return factors[columns, best], delays[best], errors[columns, best]
