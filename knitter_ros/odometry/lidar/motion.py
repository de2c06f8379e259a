"""Predicts the step from one sweep to the next, from whichever aids have lately been right."""

import cmath
import math
from enum import Enum
from typing import NamedTuple

from knitter_ros.model.geometry import Array, Pose
from knitter_ros.odometry.lidar.inertial_filter import InertialFilter
from knitter_ros.odometry.lidar.matching import prior_information
from knitter_ros.odometry.lidar.pace import Interval

QUICK_MEMORY = 0.12  # s over which the velocity is averaged for the next step
SLOW_MEMORY = 1.0  # s over which it is averaged while the match is degenerate
LONGEST_COAST = 1.0  # s of a gap between sweeps over which the last velocity holds
LONGEST_GUESS = 5.0  # s of a loss of data over which the walker is taken to have gone on
QUIET = 0.3  # m/s^2 below which the carrier is at rest
ANCHORING = 0.5  # s of rest, or of measured motion, after which its velocity is known
GUESSED = 1.0  # relative error of a step until then
BRIDGED = 0.35  # s without the accelerometer that the inertial filter outlasts
TRUST_MEMORY = 30  # sweeps over which a prediction's error is averaged
FASTEST = 3.0  # m/s; a faster step is a correction, and says nothing of the next
ARM = 2.0  # m; weighs an error in angle against one in distance
LOOSE_PRIOR = prior_information(0.1, 0.1)  # m, rad; of a step that no inertial filter predicts
PREDICTED = prior_information(0.015, 0.1)  # m, rad; bounds the covariance of a measured step


class PredictionSource(Enum):
    """What a step's length rests on, and its relative error along a degenerate direction."""

    WHEELS, STEPS, ACCELEROMETER, COASTING = 0.03, 0.05, 0.15, 0.3


class Aids(NamedTuple):
    """What other sensors say of a step; None where there is no such sensor."""

    wheel_step: Pose | None = None
    gyro_turn: float | None = None
    velocity_change: complex | None = None  # along the axes of the base before the step
    walking_speed: float | None = None
    seamless: bool = False  # the IMU's stamps jumped as the scans' did, and its readings did not
    in_doubt: bool = False  # the accelerometer has lately fitted the laser badly


class Prediction(NamedTuple):
    """Likely steps, the most trusted first.

    `information` is that of the first, along the odometry's axes.
    """

    steps: list[Pose]
    information: Array
    duration: float
    source: PredictionSource
    has_turn: bool = False  # a sensor measured it
    after_gap: bool = False  # no sensor saw the way since the last sweep
    least_slip: float = 0.0  # where the source is less sure than usual

    @property
    def slip(self) -> float:
        return max(self.source.value, self.least_slip)

    @property
    def coasting(self) -> bool:
        """Whether no sensor stands behind the step's length."""
        return self.source is PredictionSource.COASTING

    @property
    def velocity(self) -> Pose:
        return self.steps[0].scaled(1 / self.duration) if self.duration else Pose()


class MotionModel:
    """The wheels while they earn their trust, else the IMU, else constant velocity."""

    def __init__(self) -> None:
        self.velocity = Pose()
        self._cruise = Pose()
        self._inertial: InertialFilter | None = None
        self._wheel_error = self._coast_error = self._unfelt = 0.0
        self._quiet_for, self._measured_for, self._anchored = 0.0, 0.0, False

    @property
    def wheels_trusted(self) -> bool:
        return self._wheel_error <= 2 * self._coast_error + 0.005

    @property
    def _knows_speed(self) -> bool:
        """Not if it began on the move where the laser cannot measure. It may even be going back."""
        self._anchored |= max(self._quiet_for, self._measured_for) >= ANCHORING
        return self._anchored

    def predict(self, yaw: float, interval: Interval, aids: Aids, degenerate: bool) -> Prediction:
        """The step of a base that faces `yaw` and whose last match was `degenerate`."""
        duration = interval.duration
        after_gap = interval.jumped and aids.wheel_step is None and not aids.seamless
        velocity = self._cruise._replace(yaw=self.velocity.yaw) if degenerate else self.velocity
        steps = [velocity.scaled(min(duration, LONGEST_COAST))]
        if after_gap:  # the walker went on; or, the last guess, it was only the clock
            onward = self._cruise._replace(yaw=0.0).scaled(min(duration, LONGEST_GUESS))
            steps = [onward, velocity.scaled(interval.usual)]
        information, source = LOOSE_PRIOR, PredictionSource.COASTING
        if inertial := self._advance_inertial(yaw, duration, aids, degenerate):
            steps.insert(0, inertial.step(yaw))
            information = LOOSE_PRIOR.copy()
            information[:2, :2] += inertial.information
            paced = aids.walking_speed is not None
            source = PredictionSource.STEPS if paced else PredictionSource.ACCELEROMETER
        if aids.wheel_step is not None and self.wheels_trusted:
            steps.insert(0, aids.wheel_step)
            information, source = LOOSE_PRIOR, PredictionSource.WHEELS
        elif aids.wheel_step is not None:
            steps.append(aids.wheel_step)
        if duration >= LONGEST_COAST and source is PredictionSource.COASTING and not after_gap:
            steps.append(steps[0]._replace(y=0.0, yaw=0.0))
        if aids.gyro_turn is not None:
            steps.insert(0, steps[0]._replace(yaw=aids.gyro_turn))
        slip = PredictionSource.COASTING.value * aids.in_doubt if self._knows_speed else GUESSED
        slip = 0.0 if source is PredictionSource.WHEELS else slip
        has_turn = aids.gyro_turn is not None or source is PredictionSource.WHEELS
        return Prediction(steps, information, duration, source, has_turn, after_gap, slip)

    def _advance_inertial(
        self, yaw: float, duration: float, aids: Aids, degenerate: bool
    ) -> InertialFilter | None:
        self._unfelt = self._unfelt + duration if aids.velocity_change is None else 0.0
        lasts = self._unfelt < BRIDGED if self._inertial else not self._unfelt
        if not (lasts and 0 < duration < LONGEST_COAST):
            self._inertial = None
            return None
        facing = cmath.exp(1j * yaw)
        self._inertial = self._inertial or InertialFilter(complex(*self.velocity[:2]) * facing)
        self._inertial.predict((aids.velocity_change or 0j) * facing, duration, degenerate)
        if aids.velocity_change is not None:
            quiet = abs(aids.velocity_change) < QUIET * duration
            self._quiet_for = self._quiet_for + duration if quiet else 0.0
        if degenerate and aids.walking_speed and not self._knows_speed:
            self._inertial.set_velocity(aids.walking_speed * facing)
        if degenerate and aids.walking_speed is not None:
            self._inertial.hold_pace(aids.walking_speed, duration)
        return self._inertial

    def correct(self, before: Pose, after: Pose, laser_information: Array) -> None:
        """An inertial filter that the laser contradicts begins again from the laser's velocity."""
        moved = after.x - before.x, after.y - before.y
        if self._inertial and not self._inertial.correct(moved, laser_information[:2, :2]):
            self._inertial = None

    def learn(self, step: Pose, duration: float, aids: Aids, degenerate: bool) -> None:
        """Take in the step that matching found."""
        if duration <= 0:
            return
        self._measured_for = 0.0 if degenerate else self._measured_for + duration
        if aids.wheel_step is not None and not degenerate:
            coast = self.velocity.scaled(min(duration, LONGEST_COAST))
            self._wheel_error += (_miss(aids.wheel_step, step) - self._wheel_error) / TRUST_MEMORY
            self._coast_error += (_miss(coast, step) - self._coast_error) / TRUST_MEMORY
        measured = step.scaled(1 / duration)
        if measured.length > FASTEST:
            return
        self.velocity = _blend(self.velocity, measured, duration / QUICK_MEMORY)
        self._cruise = _blend(self._cruise, measured, duration / SLOW_MEMORY)


def _miss(predicted: Pose, step: Pose) -> float:
    error = predicted.between(step)
    return min(error.length + ARM * abs(error.yaw), 1.0)


def _blend(old: Pose, new: Pose, time_constants: float) -> Pose:
    kept = math.exp(-time_constants)
    x, y, yaw = new
    return Pose(x + kept * (old.x - x), y + kept * (old.y - y), yaw + kept * (old.yaw - yaw))
