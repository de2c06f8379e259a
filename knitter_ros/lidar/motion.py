"""Predicts the step from one sweep to the next, from whichever aids have lately been right."""

import math
import statistics
from collections import deque
from typing import NamedTuple

from knitter_ros.geometry import Pose

QUICK_MEMORY = 0.12  # s over which the velocity is averaged for the next step
SLOW_MEMORY = 1.0  # s over which it is averaged for a blind stretch
LONGEST_COAST = 1.0  # s of a gap between sweeps over which the last velocity holds
TRUST_MEMORY = 30  # sweeps over which a prediction's error is averaged
ARM = 2.0  # m; weighs an error in angle against one in distance
WHEEL_SLIP, STRIDE_ERROR, COAST_ERROR = 0.03, 0.08, 0.3  # shares of the distance covered blind


class Aids(NamedTuple):
    """What other sensors say of a step; None where there is no such sensor."""

    wheel_step: Pose | None = None
    gyro_turn: float | None = None
    walking_speed: float | None = None


class Prediction(NamedTuple):
    """Likely steps, the most trusted first, and the share by which its length may be wrong."""

    steps: list[Pose]
    duration: float
    slip: float


class Pace:
    """The time between sweeps. Where stamps jitter, their mean spacing stands in for them."""

    def __init__(self) -> None:
        self._stamps: deque[float] = deque(maxlen=17)
        self._gaps: deque[float] = deque(maxlen=16)

    def elapsed(self, stamp: float) -> float:
        if not self._stamps:
            self._stamps.append(stamp)
            return 0.0
        gap = stamp - self._stamps[-1]
        self._stamps.append(stamp)
        self._gaps.append(gap)
        usual = statistics.median(self._gaps)
        odd = sum(abs(each - usual) > 0.3 * usual for each in self._gaps)
        if gap > 0.5 * usual > 0 and odd <= len(self._gaps) // 4:
            return gap
        return max(abs(stamp - self._stamps[0]) / len(self._gaps), 1e-3)


class MotionModel:
    """Constant velocity, with the gyro for the turn and the wheels while they earn their trust."""

    def __init__(self) -> None:
        self.velocity = Pose()
        self._cruise = Pose()
        self._wheel_error = self._coast_error = 0.0

    @property
    def wheels_trusted(self) -> bool:
        return self._wheel_error <= 2 * self._coast_error + 0.005

    def predict(self, duration: float, aids: Aids, blind: bool) -> Prediction:
        coast = self.velocity.scaled(min(duration, LONGEST_COAST))
        slip = COAST_ERROR
        if blind:
            ahead = self._cruise
            if aids.walking_speed is not None:
                direction = math.atan2(ahead.y, ahead.x) if ahead.length > 0.1 else 0.0
                ahead = Pose(math.cos(direction), math.sin(direction)).scaled(aids.walking_speed)
                slip = STRIDE_ERROR
            coast = ahead.scaled(min(duration, LONGEST_COAST))._replace(yaw=coast.yaw)
        steps = [coast]
        if aids.wheel_step is not None:
            steps.insert(0 if self.wheels_trusted else 1, aids.wheel_step)
            slip = WHEEL_SLIP if self.wheels_trusted else slip
        if aids.gyro_turn is not None:
            steps.insert(0, steps[0]._replace(yaw=aids.gyro_turn))
        return Prediction(steps, duration, slip)

    def learn(self, step: Pose, duration: float, aids: Aids, blind: bool) -> None:
        """Take in the step that matching found."""
        if duration <= 0:
            return
        if aids.wheel_step is not None and not blind:
            coast = self.velocity.scaled(min(duration, LONGEST_COAST))
            self._wheel_error += (_miss(aids.wheel_step, step) - self._wheel_error) / TRUST_MEMORY
            self._coast_error += (_miss(coast, step) - self._coast_error) / TRUST_MEMORY
        measured = step.scaled(1 / duration)
        self.velocity = _blend(self.velocity, measured, duration / QUICK_MEMORY)
        self._cruise = _blend(self._cruise, measured, duration / SLOW_MEMORY)


def _miss(predicted: Pose, step: Pose) -> float:
    error = predicted.between(step)
    return min(error.length + ARM * abs(error.yaw), 1.0)


def _blend(old: Pose, new: Pose, time_constants: float) -> Pose:
    kept = math.exp(-time_constants)
    return Pose(*(kept * a + (1 - kept) * b for a, b in zip(old, new, strict=True)))
