"""What carries a 3D lidar where it cannot measure, and how uncertain that makes its odometry."""

import math

import numpy as np

from knitter_ros.model.estimates import LOST_TURN
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.odometry.lidar.motion import Aids, Prediction, PredictionSource
from knitter_ros.odometry.lidar.recovery import Drift
from knitter_ros.odometry.lidar.tracker import AMPLE_SUPPORT, WALKING_SPEED
from knitter_ros.odometry.lidar3d.follower import Followed
from knitter_ros.odometry.lidar3d.inertial_state import PLACE, VELOCITY, InertialState

SPEED_SIGMAS = {PredictionSource.WHEELS: 0.05, PredictionSource.STEPS: 0.2}  # m/s
MOVING = 0.25  # m/s from which the velocity says which way the walker goes
PROVING = 1.0  # s of firm matches after which the speed of a start on the move is known
CREEP = 0.1  # m/s at which a carrier that seems to stand may slide
HEIGHT_ADRIFT = 0.1  # m of sigma, from which the height is no longer known
LONGEST_HEIGHTLESS = 5.0  # s with no floor in view, in which an IMU drifts as far
BOBBING = 0.05  # m in a second, as a random walk, by which a height on one floor may change
KEYFRAME_COVARIANCE = np.diag([0.002, 0.002, math.radians(0.01)]) ** 2  # from one to the next
LIFT_COVARIANCE = np.diag([0.02, 0.02, math.radians(0.25)]) ** 2  # a car is too small to aim by


class Uncertainty:
    """`covariance` is as in `Odometry`, and `drift` counts from the last match."""

    def __init__(self) -> None:
        self.covariance, self.drift = KEYFRAME_COVARIANCE, Drift()
        self._degenerate: Array | None = None  # the direction, if the last match had one
        self._degenerate_sigma = 0.0
        self._unproven = 0.0  # s of firm matches that are still needed to know the speed
        self._heightless = 0.0  # s since a point last held the height

    def doubt_speed(self) -> None:
        """Of a carrier that began on the move. A few stray planes may then hold it back."""
        self._unproven = PROVING

    def carried(self, state: InertialState, time: float, aids: Aids) -> InertialState:
        """Held to the wheels' or the walker's speed along a degenerate direction."""
        source, along, velocity = _source(aids, state), self._degenerate, state.values[VELOCITY]
        if along is None or source not in SPEED_SIGMAS or not time:
            return state
        if aids.wheel_step is not None:
            speed = along @ state.rotation @ (*aids.wheel_step[:2], 0.0) / time
        else:
            heading = velocity if abs(along @ velocity) > MOVING else state.rotation[:, 0]
            speed = (aids.walking_speed or 0.0) * (along @ heading) / math.hypot(*heading[:2], 1e-6)
        weight = SPEED_SIGMAS[source] ** -2
        pull = weight * (speed - along @ velocity) * along
        return state.measured(VELOCITY, weight * np.outer(along, along), pull)

    def kept_level(self, state: InertialState, before: InertialState, time: float) -> InertialState:
        """A carrier whose height has long been out of sight is taken to stay on its floor. A lidar
        with a narrow view sees neither floor nor ceiling in a small room."""
        is_sure = before.covariance[PLACE, PLACE][2, 2] < HEIGHT_ADRIFT**2
        if is_sure and self._heightless < LONGEST_HEIGHTLESS:
            return state
        stiffness = np.diag([0.0, 0.0, time / BOBBING**2])
        return state.measured(VELOCITY, stiffness, -stiffness @ state.values[VELOCITY])

    def update(self, followed: Followed, lost: bool, step: Pose, time: float, aids: Aids) -> None:
        match, prior, source = followed.match, followed.prior, _source(aids, followed.prior)
        self._heightless = 0.0 if match and match.level >= 1 else self._heightless + time
        if lost:
            source = source if prior.has_force else PredictionSource.COASTING
            guess = Prediction([step], np.zeros((3, 3)), time, source, prior.has_gyro)
            self.drift = self.drift.after(guess)
            return
        self.drift, before = Drift(), self._degenerate_sigma
        self._degenerate = match.weakest if match and match.degenerate else None
        self._degenerate_sigma = 0.0
        if match and match.support >= AMPLE_SUPPORT:
            self._unproven = max(self._unproven - time, 0.0)
        elif match and (match.degenerate or self._unproven):
            slip = source.value * (step.length + CREEP * time)
            self._degenerate_sigma = before + (WALKING_SPEED * time if self._unproven else slip)
            growth = self._degenerate_sigma**2 - before**2
            self.covariance = self.covariance + growth * np.outer(match.weakest, match.weakest)

    def give_up(self) -> None:
        """The map was not found again. If the track is astray, a new piece begins."""
        _, sigma, sigma_yaw = self.drift
        sigma_yaw = LOST_TURN if self.drift.is_astray else sigma_yaw
        self.covariance = self.covariance + np.diag([sigma, sigma, sigma_yaw]) ** 2
        self.drift = Drift()

    def leave_lift(self) -> None:
        self.covariance = self.covariance + LIFT_COVARIANCE

    def pass_keyframe(self) -> None:
        self.covariance = self.covariance + KEYFRAME_COVARIANCE


def _source(aids: Aids, state: InertialState) -> PredictionSource:
    if aids.wheel_step is not None:
        return PredictionSource.WHEELS
    if aids.walking_speed is not None:
        return PredictionSource.STEPS
    return PredictionSource.ACCELEROMETER if state.has_force else PredictionSource.COASTING
