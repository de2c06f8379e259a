"""Finds footfalls in the acceleration, however the sensor is carried."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.inertial.attitude import TICK, Ticks
from knitter_ros.odometry.inertial.units import GRAVITY

CUTOFF = 2.6  # Hz; of each of two second-order low-pass stages
DELAY = 2 * math.sqrt(2) / (math.tau * CUTOFF)  # s by which they hold a step back
MEMORY = 1.0  # s over which the signal's mean and its mean square are averaged
LEAST_SWING = 0.25  # m/s^2 above the mean that a peak must reach; a trough, half of it below
SWING_SHARE = 0.3  # of the recent root mean square, where that is more
WEAKEST_STEP = 0.8  # m/s^2 of swing below which a footfall is no step
SHORTEST_STEP = 0.28  # s; a peak that comes sooner belongs to the same step
LONGEST_STEP = 1.25  # s; a longer gap ends a run of steps


class Footfall(NamedTuple):
    """`swing` is from the trough before it to its peak, in m/s^2."""

    stamp: float
    swing: float


@kernel("f8[:, ::1](f8[::1], f8[::1], f8, f8[::1])")
def _peaks(stamps: Array, bounces: Array, least: float, state: Array) -> Array:
    """Rows of (stamp, swing) for each peak that a trough precedes and a fall follows."""
    first, first_rate, smooth, rate, mean, power, trough, peak, peak_stamp = state
    found, count = np.empty((len(stamps), 2)), 0
    turn = math.tau * CUTOFF
    for tick in range(len(stamps)):
        first_rate += (turn * (bounces[tick] - first) - math.sqrt(2) * first_rate) * turn * TICK
        first += first_rate * TICK
        rate += (turn * (first - smooth) - math.sqrt(2) * rate) * turn * TICK
        smooth += rate * TICK
        mean += (smooth - mean) * TICK / MEMORY
        value = smooth - mean
        power += (value * value - power) * TICK / MEMORY
        threshold = max(least, SWING_SHARE * math.sqrt(power))
        if value > max(peak, threshold) and trough < 0:
            peak, peak_stamp = value, stamps[tick]
        elif peak > 0 and value < 0:
            found[count, 0], found[count, 1] = peak_stamp - DELAY, peak - trough
            count, peak, trough = count + 1, 0.0, 0.0
        elif value < min(trough, -threshold / 2):
            trough = value
    state[:] = first, first_rate, smooth, rate, mean, power, trough, peak, peak_stamp
    return found[:count]


class Footfalls:
    """Each is reported about a third of a second after it happened."""

    def __init__(self, least: float = LEAST_SWING) -> None:
        self._least, self._state = least, np.zeros(9)
        self._last = -math.inf

    def find(self, ticks: Ticks, up: Array | None = None) -> list[Footfall]:
        """In the acceleration's size, or in its part along `up`, which has a row for each tick."""
        forces = ticks.accelerations
        sizes = np.linalg.norm(forces, axis=1) if up is None else (forces * up).sum(axis=1)
        found = []
        for stamp, swing in _peaks(
            ticks.stamps, sizes - GRAVITY, self._least, self._state
        ).tolist():
            if abs(stamp - self._last) >= SHORTEST_STEP:
                found.append(Footfall(stamp, swing))
                self._last = stamp
        return found
