"""Walking speed from the bounce of each step, for where the laser cannot measure it."""

from collections import deque

import numpy as np

from knitter_ros.geometry import Pose
from knitter_ros.inertial.attitude import TICK, Ticks
from knitter_ros.inertial.units import GRAVITY

SMOOTHING = 0.05  # s; time constant of each of two low-pass stages
BOUNCE = 0.5  # m/s^2 above and below gravity that a step must reach
STEP_TIMES = (0.3, 1.0)  # s; shortest and longest
USUAL_RATIO = 0.39  # m of stride for each step a second, until the laser has measured it
RATIO_MEMORY = 40  # spans of two steps
STEADY = 0.12  # share by which a step's time may differ from the mean of two
STRAIGHT = 0.3  # rad turned in a span
STANDING = 1.5  # s without a step


class Gait:
    """Counts steps, and learns how far they go while the laser can see it.

    A person's stride grows in proportion to the cadence, so what is learnt is their ratio.
    """

    def __init__(self) -> None:
        self._rough = self._smooth = 0.0
        self._low = False
        self._steps: deque[float] = deque(maxlen=3)
        self._walked = False
        self._ratio, self._ratio_weight = USUAL_RATIO, 0.1
        self._span_start: tuple[float, Pose] | None = None

    def add(self, ticks: Ticks) -> None:
        bounces = np.linalg.norm(ticks.accelerations, axis=1) - GRAVITY
        for stamp, bounce in zip(ticks.stamps.tolist(), bounces.tolist(), strict=True):
            self._rough += (bounce - self._rough) * TICK / SMOOTHING
            self._smooth += (self._rough - self._smooth) * TICK / SMOOTHING
            if self._smooth < -BOUNCE:
                self._low = True
            elif self._low and self._smooth > BOUNCE:
                self._low = False
                self._step(stamp)

    def learn(self, stamp: float, pose: Pose, measured: bool) -> None:
        """Follow the laser's poses; those not `measured` in every direction teach nothing."""
        cadence = self._cadence(stamp)
        if not (measured and cadence and self._span_start):
            self._span_start = (stamp, pose) if measured and cadence else None
        elif stamp - self._span_start[0] >= 2 / cadence:
            since, start = self._span_start
            moved = start.between(pose)
            if abs(moved.yaw) < STRAIGHT:
                self._ratio_weight = min(self._ratio_weight + 1, RATIO_MEMORY)
                ratio = moved.length / (stamp - since) / cadence**2
                self._ratio += (ratio - self._ratio) / self._ratio_weight
            self._span_start = stamp, pose

    def speed(self, stamp: float) -> float | None:
        """Metres a second; None unless a walker is standing or keeps a steady pace."""
        if cadence := self._cadence(stamp):
            return self._ratio * cadence**2
        return 0.0 if self._walked and stamp - self._steps[-1] > STANDING else None

    def _step(self, stamp: float) -> None:
        if self._steps and not STEP_TIMES[0] <= stamp - self._steps[-1] <= STEP_TIMES[1]:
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
        return 1 / period if steady and stamp - third < (1 + 2 * STEADY) * period else 0.0
