"""Walking speed from the bounce of each step, for where the laser cannot measure it."""

from collections import deque

import numpy as np

from knitter_ros.inertial.attitude import TICK, Ticks
from knitter_ros.inertial.units import GRAVITY

SMOOTHING = 0.05  # s; time constant of each of two low-pass stages
BOUNCE = 0.5  # m/s^2 above and below gravity that a step must reach
STEP_TIMES = (0.3, 1.0)  # s; shortest and longest
USUAL_STRIDE = 0.7  # m, until the laser has measured the carrier's own
STRIDE_MEMORY = 10  # steps


class Gait:
    """Counts steps, and learns the stride while the laser sees how far they go."""

    def __init__(self) -> None:
        self._rough = self._smooth = 0.0
        self._low = False
        self._steps: deque[float] = deque(maxlen=5)
        self._walked = False
        self._distance, self._step_count = USUAL_STRIDE, 1.0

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

    def learn(self, stamp: float, distance: float, duration: float) -> None:
        """Note that the laser measured `distance` over the `duration` before `stamp`."""
        steps = self._cadence(stamp) * duration
        kept = max(1 - steps / STRIDE_MEMORY, 0.0)
        if steps:
            self._distance = self._distance * kept + distance
            self._step_count = self._step_count * kept + steps

    def speed(self, stamp: float) -> float | None:
        """Metres a second; None for a carrier that has never been seen to walk."""
        return self._cadence(stamp) * self._distance / self._step_count if self._walked else None

    def _step(self, stamp: float) -> None:
        if self._steps and not STEP_TIMES[0] <= stamp - self._steps[-1] <= STEP_TIMES[1]:
            self._steps.clear()
        self._steps.append(stamp)
        self._walked |= len(self._steps) == self._steps.maxlen

    def _cadence(self, stamp: float) -> float:
        if len(self._steps) < 2:
            return 0.0
        period = (self._steps[-1] - self._steps[0]) / (len(self._steps) - 1)
        return 1 / period if stamp - self._steps[-1] < 1.3 * period else 0.0
