"""The last seconds of a checked IMU's readings, as they would be at the lidar."""

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.inertial.attitude import MEMORY, TICK, Ticks
from knitter_ros.odometry.lidar3d.inertial_state import Readings

MARGIN = 4 * TICK  # s beyond the readings for which they still hold


@kernel("f8[:, ::1](f8[:, ::1], f8, f8, i8, f8[::1])", fast=True)
def _means(rows: Array, first: float, step: float, count: int, arm: Array) -> Array:
    """Rates and forces over `count` times of `step` ticks, at `arm` from the IMU."""
    edges, means = np.empty((count + 1, 6)), np.empty((count, 6))
    for edge in range(count + 1):
        position = min(max(first + edge * step, 0.0), len(rows) - 1.0)
        tick = min(int(position), len(rows) - 2)
        for column in range(6):
            change = rows[tick + 1, column] - rows[tick, column]
            edges[edge, column] = rows[tick, column] + (position - tick) * change
    for part in range(count):
        inward = rate_squared = 0.0
        for column in range(6):
            means[part, column] = (edges[part, column] + edges[part + 1, column]) / 2
        for axis in range(3):
            inward += means[part, axis] * arm[axis]
            rate_squared += means[part, axis] ** 2
        for axis in range(3):
            a, b = (axis + 1) % 3, (axis + 2) % 3
            swing = (edges[part + 1, a] - edges[part, a]) * arm[b]
            swing -= (edges[part + 1, b] - edges[part, b]) * arm[a]
            spin = means[part, axis] * inward - rate_squared * arm[axis]
            means[part, 3 + axis] += swing / max(step * TICK, 1e-6) + spin
    return means


class ImuHistory:
    def __init__(self) -> None:
        self._rows, self._end = np.empty((0, 6)), 0.0

    def add(self, ticks: Ticks) -> None:
        """Ticks that do not follow on replace the earlier ones."""
        follows = abs(ticks.stamps[0] - self._end - TICK) < TICK / 2
        kept = self._rows[-int(MEMORY / TICK) :] if follows else self._rows[:0]
        self._rows = np.concatenate([kept, np.hstack([ticks.rates, ticks.accelerations])])
        self._end = float(ticks.stamps[-1])

    def between(self, start: float, end: float, count: int, arm: Array) -> Readings | None:
        """In `count` equal parts, or None if that time is not covered."""
        first = self._end - TICK * (len(self._rows) - 1)
        if len(self._rows) < 2 or not first - MARGIN <= start <= end <= self._end + MARGIN:
            return None
        means = _means(self._rows, (start - first) / TICK, (end - start) / TICK / count, count, arm)
        return Readings(means[:, :3], means[:, 3:])
