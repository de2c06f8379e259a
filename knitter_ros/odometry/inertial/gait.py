"""Walking speed from the bounce of each step, for where the laser cannot measure it."""

import statistics
from collections import deque

from knitter_ros.model.geometry import Pose, wrap
from knitter_ros.odometry.inertial.attitude import Ticks
from knitter_ros.odometry.inertial.footfalls import LONGEST_STEP, WEAKEST_STEP, Footfalls

LATENCY = 0.4  # s by which a footfall is reported late
USUAL_RATIO = 0.39  # m of stride for each step a second, until the laser has measured it
RATIO_MEMORY = 40  # spans of two steps over which the ratio's median is taken
STEADY = 0.12  # share by which a step's time may differ from the mean of two
STRAIGHT = 0.3  # rad; a span that turns more teaches nothing
SETTLING = 2.0  # s after a turn in which the cadence still lags the speed
STANDING = 1.5  # s without a step after which the walker is standing


class Gait:
    """Counts steps, and learns how far they go while the laser can see it.

    A person's stride grows in proportion to the cadence, so what is learnt is their ratio.
    """

    def __init__(self) -> None:
        self._footfalls = Footfalls()
        self._steps: deque[float] = deque(maxlen=3)
        self._walked = self._turning = False
        self._headings: deque[tuple[float, float]] = deque(maxlen=1000)
        self._ratio = USUAL_RATIO
        self._ratios: deque[float] = deque(maxlen=RATIO_MEMORY)
        self._span_start: tuple[float, Pose] | None = None

    def add(self, ticks: Ticks) -> None:
        for footfall in self._footfalls.find(ticks):
            if footfall.swing > WEAKEST_STEP:
                self._step(footfall.stamp)

    def learn(self, stamp: float, pose: Pose, measured: bool) -> None:
        """Follow the laser's poses; those not `measured` in every direction teach nothing."""
        self._headings.append((stamp, pose.yaw))
        while stamp - self._headings[0][0] > SETTLING:
            self._headings.popleft()
        self._turning = abs(wrap(pose.yaw - self._headings[0][1])) > 2 * STRAIGHT
        cadence = self._cadence(stamp)
        if not (measured and cadence and self._span_start):
            self._span_start = (stamp, pose) if measured and cadence else None
        elif stamp - self._span_start[0] >= 2 / cadence:
            since, start = self._span_start
            moved = start.between(pose)
            if abs(moved.yaw) < STRAIGHT:
                self._ratios.append(moved.length / (stamp - since) / cadence**2)
                self._ratio = statistics.median(self._ratios)  # starts and stops are outliers
            self._span_start = stamp, pose

    def speed(self, stamp: float) -> float | None:
        """Metres a second; None unless a walker is standing or keeps a steady, straight pace."""
        if cadence := self._cadence(stamp):
            return None if self._turning else self._ratio * cadence**2
        return 0.0 if self._walked and stamp - self._steps[-1] > STANDING + LATENCY else None

    def _step(self, stamp: float) -> None:
        if self._steps and not 0 < stamp - self._steps[-1] < LONGEST_STEP:
            self._steps.clear()
        self._steps.append(stamp)
        self._walked |= self._cadence(stamp) > 0

    def _cadence(self, stamp: float) -> float:
        """Steps a second, or zero unless the last two were alike and the next is not overdue."""
        if len(self._steps) < 3:
            return 0.0
        first, second, third = self._steps
        period = (third - first) / 2
        steady = abs(second - first - period) < STEADY * period
        return 1 / period if steady and stamp - third < (1 + 2 * STEADY) * period + LATENCY else 0.0
