"""Carries the position from sweep to sweep by the accelerometer."""

import math

import numpy as np

from knitter_ros.model.geometry import Array, Pose

ACCELERATION_NOISE = 0.04  # m/s of velocity random walk in a second
BIAS_DRIFT = 0.04  # m/s^2 in a second; mostly the attitude's changing error
POSITION_NOISE = 0.01  # m in a second; the submap itself shifts as it grows
START_SIGMAS = (0.01, 1.0, 0.2)  # m, m/s, m/s^2; of position, velocity and bias at the start
PACE_NOISE = 0.04  # m/s over a second, of the speed that steps give
PACE_TOLERANCE = 0.4  # m/s; steps that differ by more may be lagging a start or a stop
UNDER_WAY = 0.5  # m/s above which the velocity's direction is believed
JUMP = 0.12  # m; a smaller correction is always taken in
UNEXPECTED = 3.0  # standard deviations, beyond which a larger one shows that the filter was wrong
SPEED_ERROR = 1.0  # m/s; a correction that would take more says where the base is, not how fast
LOW_PASS = math.sqrt(2) / 3.0  # rad/s; of VQF's Butterworth filter, whose time constant is 3 s
POSITION, VELOCITY = slice(0, 2), slice(2, 4)  # of the state; the bias follows


class InertialFilter:
    """A Kalman filter on position, velocity and acceleration bias, along the odometry's axes.

    The position itself is the tracker's: only its covariance is kept here. A tight prediction
    is what keeps a passer-by in a bare corridor from dragging the pose along.
    """

    def __init__(self, velocity: complex) -> None:
        self._state = np.array([0.0, 0.0, velocity.real, velocity.imag, 0.0, 0.0])
        self._covariance = np.diag(np.repeat(START_SIGMAS, 2) ** 2)
        self._way: Array | None = None  # the direction of the last brisk motion
        self._slow_velocity, self._slow_acceleration = velocity, 0j
        self._confirmed, self._unconfirmed_for, self._jumped = velocity, 0.0, False

    def predict(self, velocity_change: complex, duration: float, degenerate: bool) -> None:
        """Advance by what the accelerometer measured. The state's position becomes the step.

        After a `degenerate` match, the laser has not confirmed the velocity.
        """
        if not degenerate:
            self._confirmed, self._unconfirmed_for = complex(*self._state[VELOCITY]), 0.0
        self._unconfirmed_for += duration
        transition = np.eye(6)
        for axis in range(2):
            transition[axis, axis + 2] = duration
            transition[axis, axis + 4] = -(duration**2) / 2
            transition[axis + 2, axis + 4] = -duration
        velocity_change += self._hidden_change(duration)
        change = np.array([velocity_change.real, velocity_change.imag])
        self._state[POSITION] = 0.0
        self._state = transition @ self._state
        self._state[POSITION] += change * duration / 2
        self._state[VELOCITY] += change
        self._covariance = transition @ self._covariance @ transition.T
        self._covariance += _NOISE * duration
        if (speed := math.hypot(*self._state[VELOCITY])) > UNDER_WAY:
            self._way = self._state[VELOCITY] / speed

    def _hidden_change(self, duration: float) -> complex:
        """The attitude filter takes the slow part of an acceleration for gravity. That part is
        found by passing the confirmed velocity through the same low-pass filter."""
        lag = self._confirmed - self._slow_velocity
        self._slow_acceleration += (
            duration * LOW_PASS * (LOW_PASS * lag - math.sqrt(2) * self._slow_acceleration)
        )
        self._slow_velocity += self._slow_acceleration * duration
        return self._slow_acceleration * duration

    def set_velocity(self, velocity: complex) -> None:
        self._state[VELOCITY] = velocity.real, velocity.imag
        self._confirmed = self._slow_velocity = velocity

    def hold_pace(self, speed: float, duration: float) -> None:
        """Pull the speed towards the one that the steps give."""
        velocity = self._state[VELOCITY]
        own = math.hypot(*velocity)
        if own < 1e-6:
            return
        along = velocity / own
        if speed and own < UNDER_WAY and self._way is not None:  # drift must not turn a walker back
            along, own = self._way, float(self._way @ velocity)
        cross = self._covariance[:, VELOCITY] @ along
        inflation = 1 + ((speed - own) / PACE_TOLERANCE) ** 2
        variance = along @ cross[VELOCITY] + inflation * PACE_NOISE**2 / duration
        self._state += cross * (speed - own) / variance
        self._covariance -= np.outer(cross, cross) / variance

    def step(self, yaw: float) -> Pose:
        """The predicted step, for a base that faces `yaw`."""
        x, y = self._state[POSITION].tolist()
        return Pose(0.0, 0.0, yaw).between(Pose(x, y, yaw))

    @property
    def information(self) -> Array:
        """Of the predicted position."""
        return np.linalg.inv(self._covariance[POSITION, POSITION])

    def correct(self, moved: tuple[float, float], laser: Array) -> bool:
        """Take in the matched step, which weighed the prediction against `laser` information.

        Returns whether the filter is still of use: one jump may be the laser's, but not two.
        """
        correction = moved - self._state[POSITION]
        size, again, self._jumped = math.hypot(*correction), self._jumped, False
        if size > JUMP and correction @ self.information @ correction > UNEXPECTED**2:
            if size > SPEED_ERROR * self._unconfirmed_for:
                self._covariance[VELOCITY, VELOCITY] += JUMP**2 * np.eye(2)
                self._jumped = True
                return not again
            error = np.concatenate([correction, correction / self._unconfirmed_for, (0.0, 0.0)])
            self._covariance += np.outer(error, error)
        before = self.information
        gain = self._covariance[:, POSITION] @ before
        after = np.linalg.inv(before + laser)
        self._state += gain @ correction
        self._covariance += gain @ (after - self._covariance[POSITION, POSITION]) @ gain.T
        self._covariance = (self._covariance + self._covariance.T) / 2
        return True


_NOISE = np.diag(np.repeat([POSITION_NOISE, ACCELERATION_NOISE, BIAS_DRIFT], 2) ** 2)
