"""A quantity over time, reduced to one value a second."""

import bisect
import math
import statistics

import numpy as np

from knitter_ros.model.geometry import Array

FILLED_HOLE = 10.0  # s; a shorter hole is bridged by a line, so a slow sensor has values too
MOST_READINGS = 500  # kept of one second; bounds the memory if the clock stands still


class Series:
    """The median of each second's readings, at their mean stamp. Medians remove spikes."""

    def __init__(self) -> None:
        self._stamps: list[float] = []
        self._values: list[float] = []
        self._open: list[tuple[float, float]] = []  # the readings of the newest second

    def __bool__(self) -> bool:
        return bool(self._open)

    @property
    def newest(self) -> float:
        return self._open[-1][0] if self._open else -math.inf

    def add(self, stamp: float, value: float) -> bool:
        """Return whether it was taken: a reading from a second that has passed is not."""
        if self._open and stamp // 1 > self.newest // 1:
            self._close()
        elif self._open and stamp // 1 < self.newest // 1:
            before = self._stamps[-1] if self._stamps else -math.inf
            if stamp <= before or self.newest - stamp < FILLED_HOLE:
                return False
            self._open = []  # they were stamped far ahead, and would block all that follow
        if len(self._open) < MOST_READINGS:
            self._open.append((stamp, value))
        return True

    def since(self, stamp: float = -math.inf) -> tuple[Array, Array]:
        """Stamps and values, from the last one before `stamp`."""
        first = max(bisect.bisect(self._stamps, stamp) - 1, 0)
        rows = self._newest_rows()
        stamps = self._stamps[first:] + [row[0] for row in rows]
        return np.array(stamps), np.array(self._values[first:] + [row[1] for row in rows])

    def _close(self) -> None:
        for stamp, value in self._newest_rows():
            self._stamps.append(stamp)
            self._values.append(value)
        self._open = []

    def _newest_rows(self) -> list[tuple[float, float]]:
        if not self._open:
            return []
        stamps, values = zip(*self._open, strict=True)
        stamp, value = statistics.fmean(stamps), statistics.median(values)
        gap = stamp - self._stamps[-1] if self._stamps else math.inf
        count = int(gap) if gap <= FILLED_HOLE else 0
        shares = [number / count for number in range(count - 1, 0, -1)]
        filled = [
            (stamp - gap * each, value + (self._values[-1] - value) * each) for each in shares
        ]
        return [*filled, (stamp, value)]
