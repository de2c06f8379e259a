"""The time between sweeps."""

import bisect
from collections import deque
from typing import NamedTuple

from knitter_ros.odometry.clock_steps import JITTER
from knitter_ros.odometry.stamps import USUAL_PERIOD

MEMORY = 16  # gaps between stamps, from which the usual one is found
EVEN = 0.3  # share by which a gap of a steady scanner may differ from the usual one
# A gap over this many usual ones and this many seconds is a loss of data, or a step of the clock.
STEADY_JUMP = (3.5, 0.3)
UNSTEADY_JUMP = (8.0, 5.0)  # the same for a scanner whose stamps jitter
SPARSE = 1.0  # s between scans, from which they were probably kept by the distance moved
LONGEST_LOSS = 600.0  # s; a longer jump adds nothing to the time into the walk


class Interval(NamedTuple):
    """From one sweep to the next, in seconds.

    `gap` is by their stamps, and `duration` is the time taken to have passed. If the stamps have
    `jumped`, that is not known. `time` counts from the first sweep, and never falls.
    """

    gap: float
    duration: float
    usual: float
    jumped: bool
    time: float

    @property
    def is_sparse(self) -> bool:
        """Whether scans were kept so rarely that the last step says more than the last speed."""
        return self.usual > SPARSE and not self.jumped


class Pace:
    """Where stamps jitter, their mean spacing stands in for them."""

    def __init__(self) -> None:
        self._stamp: float | None = None
        self._gaps: deque[float] = deque(maxlen=MEMORY)
        self._time = self._clock = 0.0

    def since_last(self, stamp: float) -> Interval:
        last, self._stamp = self._stamp, stamp
        if last is None:
            return Interval(0.0, 0.0, USUAL_PERIOD, False, 0.0)
        gap, usual = stamp - last, self._mean()
        steady = len(self._gaps) > MEMORY / 4 and self._steady()
        sweeps, seconds = STEADY_JUMP if steady else UNSTEADY_JUMP
        jumped = gap < -min(seconds, JITTER) or (
            gap > max(sweeps * usual, seconds) and bool(self._gaps)
        )
        if jumped:
            duration = gap if 0 < gap < LONGEST_LOSS else usual
        else:
            self._gaps.append(gap)
            usual = self._mean()
            duration = gap if self._steady() and gap > self._median() / 2 else usual
        self._clock += duration if jumped else gap
        self._time = max(self._time, self._clock)
        return Interval(gap, duration, usual, jumped, self._time)

    def _mean(self) -> float:
        return max(abs(sum(self._gaps)) / len(self._gaps), 1e-3) if self._gaps else USUAL_PERIOD

    def _median(self) -> float:
        gaps = sorted(self._gaps)
        return (gaps[len(gaps) // 2] + gaps[(len(gaps) - 1) // 2]) / 2

    def _steady(self) -> bool:
        gaps, usual = sorted(self._gaps), self._median()
        even = bisect.bisect(gaps, (1 + EVEN) * usual) - bisect.bisect_left(
            gaps, (1 - EVEN) * usual
        )
        return usual > 0 and len(gaps) - even <= len(gaps) // 4
