"""Measures how far a phone moves between standstills, by zero-velocity-aided inertial navigation.

Steps give the shape of a walk but not its size, as nobody's stride is known. The accelerometer
measures metres, but drifts within seconds. Two things hold it: a walker who stops for a photo has
no speed, and one in full stride keeps the same unless cadence or bounce change. What that speed
is, and how it follows those two, is learnt from each start, stop and turn.

As the phone is raised and lowered, gravity shows the gyro's bias about every axis. So the filter
also knows the turn between two standstills better than the attitude filter behind the steps does.
"""

import math

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.estimates import InertialSegment
from knitter_ros.model.geometry import Array, rotation_from_quaternion, wrap
from knitter_ros.odometry.inertial.attitude import TICK, Ticks
from knitter_ros.odometry.inertial.stride import USUAL_PERIOD, USUAL_SWING
from knitter_ros.odometry.inertial.units import GRAVITY

BLOCK = 20  # ticks between updates of the covariance
MOVED, SPEED, TILT, GYRO, ACCELEROMETER = (slice(n, n + 3) for n in range(0, 15, 3))
HEADING = TILT.stop - 1
PACE = slice(15, 17)  # a segment's velocity sideways and forward
MOOD = slice(17, 19)  # departures from it that the gait does not show
# The gyro's errors of scale and coupling. The accelerometer's are left out: a filter that could
# shrink its readings would do so, to be rid of the sway.
GYRO_GAINS = slice(19, 28)
GAIT = slice(28, 30)  # forward speed that is gained with the logarithms of cadence and bounce
SIZES = (3, 3, 3, 3, 3, 2, 2, 9, 2)  # of those parts of the state
# Standard deviations at the start, and their growth in one second, in the order above.
FIRST_SIGMAS = (0.0, 0.1, 0.03, math.radians(0.4), 0.12, 3.0, 0.06, 0.006, 2.0)
DRIFTS = (0.0, 0.005, 4e-4, math.radians(0.004), 0.0012, 0.0, 0.024, 0.0, 0.005)
ASKEW = 0.08  # m/s by which the sideways pace differs from one straight stretch to the next
MOOD_TIME = 10.0  # s in which a departure from the pace decays
SETTLING = 0.6  # s in stride before the gait is taken to give the speed
RATE_ERROR = 0.0007  # rad of tilt in a second of turning at 1 rad/s
HAND_SPEED = 0.04  # m/s; sigma of the velocity of a hand held still
SWAY = (0.2, 0.2, 0.4)  # m/s; that of a hand in stride, on the two level axes and up
SHORTEST_SEGMENT = 3.0  # s; a shorter one is not reported
LONGEST_UNAIDED = 40.0  # s with neither standstill nor stride, after which the filter restarts

WINDOW = 25 * BLOCK  # ticks around a block by which it is judged
PARTS = 4  # of that window, whose bounces are compared
QUIET = slice(10 * BLOCK, 15 * BLOCK)  # the ticks of the window that must be still at a standstill
QUIET_RATE = 0.3  # rad/s, root mean square, below which they are
QUIET_SHAKE = 0.3  # m/s^2 of scatter, likewise
RAISED = GRAVITY * math.sin(math.radians(45))  # m/s^2 along the camera's axis; less when raised
LEAST_BOUNCE = 0.3  # m/s^2 of scatter in every part, for a walker in stride
EVEN_BOUNCE = 0.55  # the weakest part's least share of the strongest's
EVEN_ATTITUDE = math.radians(22)  # the most between the first and the last part, in stride
STRAIGHT = math.radians(10)  # of turning that ends a straight stretch
CADENCES = np.arange(1.0, 2.8, 0.01)  # steps a second that are looked for in a window
_SPECTRUM = np.exp(-1j * math.tau * np.outer(CADENCES, np.arange(WINDOW) * TICK))
_SPECTRUM *= np.hanning(WINDOW) * 8 / WINDOW  # so that it reads from trough to peak


@kernel("f8[::1](f8[:, ::1], f8[::1], f8[:, :], f8[:, :])")
def _integrate(attitude: Array, state: Array, rates: Array, forces: Array) -> Array:
    """Strapdown integration, in place. Returns the mean specific force in the level frame."""
    mean = np.zeros(3)
    for tick in range(len(rates)):
        x, y, z = (rates[tick] - state[9:12]) * (TICK / 2)
        for row in range(3):
            for half in range(2):  # the force is taken half way through the turn
                a, b, c = attitude[row]
                u, v, w = b * z - c * y, c * x - a * z, a * y - b * x
                attitude[row, 0] += u + (v * z - w * y) / 2
                attitude[row, 1] += v + (w * x - u * z) / 2
                attitude[row, 2] += w + (u * y - v * x) / 2
                if half == 0:
                    force = 0.0
                    for axis in range(3):
                        force += attitude[row, axis] * (forces[tick, axis] - state[12 + axis])
                    mean[row] += force / len(rates)
                    gain = (force - GRAVITY * (row == 2)) * TICK
                    state[row] += (state[3 + row] + gain / 2) * TICK
                    state[3 + row] += gain
    return mean


def _skew(vector: Array) -> Array:
    x, y, z = vector
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


class ZeroVelocityNavigator:
    """An error-state Kalman filter. Each segment has its own pace, so they err independently."""

    def __init__(self) -> None:
        self._rows = np.empty((0, 11))  # stamp, rates, forces, quaternion
        self._attitude = np.eye(3)
        self._state = np.zeros(sum(SIZES))
        self._covariance = np.diag(np.repeat(FIRST_SIGMAS, SIZES) ** 2)
        self._now = self._held_at = self._rested_at = self._left_at = -math.inf
        self._unsettled_at = -math.inf
        self._heading = 0.0  # of our level frame from the attitude filter's, at the last standstill
        self._run: tuple[Array, Array] | None = None  # a straight stretch's attitude, Jacobian
        self._noise = np.repeat(DRIFTS, SIZES) ** 2

    def add(self, ticks: Ticks) -> list[InertialSegment]:
        rows = np.column_stack([ticks.stamps, ticks.rates, ticks.accelerations, ticks.quaternions])
        self._rows = np.concatenate([self._rows, rows])
        segments = []
        while len(self._rows) >= WINDOW:
            segments += self._block(self._rows[:WINDOW])
            self._rows = self._rows[BLOCK:]
        return segments

    def _block(self, window: Array) -> list[InertialSegment]:
        rows, quiet = window[(WINDOW - BLOCK) // 2 :][:BLOCK], _is_quiet(window[QUIET])
        before, self._now = self._now, float(rows[-1, 0])
        if not 0 < self._now - before < 1.5 * BLOCK * TICK:
            self._held_at = -math.inf  # readings are missing
        if self._now - self._held_at > LONGEST_UNAIDED:
            if quiet:
                self._restart(rows[-1, 7:])
            return []
        self._predict(rows)
        if quiet:
            self._rested_at = self._now
            self._observe(np.eye(len(self._state))[SPEED], np.full(3, HAND_SPEED))
        elif self._rested_at == before:
            # Only now, as all of a standstill tells of the segment before it.
            return self._leave(rows[-1, 7:])
        elif not _is_in_stride(window):
            self._unsettled_at, self._run = self._now, None
        elif self._now - self._unsettled_at > SETTLING:
            ours_from_level = self._attitude @ rotation_from_quaternion(rows[-1, 7:]).T
            jacobian = self._stride_jacobian(window[:, 7:].mean(axis=0), ours_from_level)
            jacobian[1, GAIT] = -_gait(window)
            self._observe(jacobian, np.array(SWAY))
        return []

    def _restart(self, quaternion: Array) -> None:
        self._attitude = np.ascontiguousarray(rotation_from_quaternion(quaternion))
        self._forget(np.r_[MOVED, SPEED, TILT, PACE, MOOD])
        self._held_at, self._rested_at, self._left_at = self._now, self._now, -math.inf

    def _predict(self, rows: Array) -> None:
        elapsed = len(rows) * TICK
        rates = rows[:, 1:4] - rows[:, 1:4] @ self._state[GYRO_GAINS].reshape(3, 3).T
        before, mean = self._attitude.copy(), rows.mean(axis=0)
        force = _integrate(self._attitude, self._state, rates, rows[:, 4:7])
        attitude = (before + self._attitude) / 2
        self._state[MOOD] *= 1 - elapsed / MOOD_TIME
        change = np.zeros_like(self._covariance)
        change[MOVED, SPEED], change[MOOD, MOOD] = np.eye(3), np.eye(2) / -MOOD_TIME
        change[SPEED, TILT] = -_skew(force)
        change[SPEED, ACCELEROMETER] = change[TILT, GYRO] = -attitude
        change[TILT, GYRO_GAINS] = -(attitude[:, :, None] * mean[1:4]).reshape(3, 9)
        change *= elapsed
        transition = np.eye(len(change)) + change + change @ change / 2
        noise = self._noise.copy()
        noise[TILT] += RATE_ERROR**2 * (mean[1:4] @ mean[1:4])
        self._covariance = transition @ self._covariance @ transition.T + np.diag(noise * elapsed)

    def _stride_jacobian(self, attitude: Array, ours_from_level: Array) -> Array:
        """Of the velocity along and across a straight stretch, less pace and mood.

        Axes that swung with the phone would make a slower walk fit better than the true one.
        """
        if self._run is None or _angle_between(attitude, self._run[0]) > STRAIGHT:
            mean = ours_from_level @ rotation_from_quaternion(attitude)
            edge = mean[:2, int(abs(mean[2, 1]) < 0.7)]  # one of the phone's that is near level
            cos, sin = edge / np.hypot(*edge)
            jacobian = np.zeros((3, len(self._state)))
            jacobian[:, SPEED] = (cos, sin, 0.0), (sin, -cos, 0.0), (0.0, 0.0, 1.0)
            jacobian[:2, PACE] = jacobian[:2, MOOD] = -np.eye(2)
            self._run = attitude, jacobian
            self._covariance[PACE.start, PACE.start] += ASKEW**2
        return self._run[1]

    def _forget(self, parts: Array) -> None:
        self._state[parts] = self._covariance[parts] = self._covariance[:, parts] = 0.0
        self._covariance[parts, parts] = np.repeat(FIRST_SIGMAS, SIZES)[parts] ** 2

    def _observe(self, jacobian: Array, sigmas: Array) -> None:
        """`jacobian` times the state is zero."""
        innovation = jacobian @ self._covariance @ jacobian.T + np.diag(sigmas**2)
        gain = self._covariance @ jacobian.T @ np.linalg.inv(innovation)
        self._state -= gain @ (jacobian @ self._state)
        self._covariance -= gain @ innovation @ gain.T
        self._covariance = (self._covariance + self._covariance.T) / 2
        left, _, right = np.linalg.svd((np.eye(3) + _skew(self._state[TILT])) @ self._attitude)
        self._attitude, self._state[TILT], self._held_at = left @ right, 0.0, self._now

    def _leave(self, quaternion: Array) -> list[InertialSegment]:
        duration, moved = self._rested_at - self._left_at, self._state[:2].copy()
        distance = float(np.hypot(*moved))
        sigma = math.sqrt(abs(moved @ self._covariance[:2, :2] @ moved)) / max(distance, 1e-9)
        ours_from_level = self._attitude @ rotation_from_quaternion(quaternion).T
        before, self._heading = self._heading, math.atan2(*ours_from_level[1::-1, 0])
        drift_sigma = math.sqrt(abs(self._covariance[HEADING, HEADING]))
        drift = float(wrap(self._heading - before))
        self._forget(np.r_[MOVED, HEADING, PACE, MOOD])
        self._covariance[HEADING, HEADING] = 0.0  # only its changes matter
        self._left_at = self._rested_at
        usable = SHORTEST_SEGMENT < duration < math.inf and sigma > 0
        segment = InertialSegment(self._rested_at, duration, distance, sigma, drift, drift_sigma)
        return [segment] if usable else []


def _is_quiet(rows: Array) -> bool:
    """Only a raised phone counts, as a slow walker can carry one just as smoothly."""
    rate, shake = (rows[:, 1:4] ** 2).mean(axis=0).sum(), rows[:, 4:7].var(axis=0).sum()
    return bool(rate < QUIET_RATE**2 and shake < QUIET_SHAKE**2 and abs(rows[0, 6]) < RAISED)


def _is_in_stride(window: Array) -> bool:
    """Whether the bounce is even and the phone keeps its attitude."""
    parts = window.reshape(PARTS, -1, window.shape[1])
    bounces = np.linalg.norm(parts[..., 4:7], axis=2).std(axis=1)
    first, last = parts[[0, -1], :, 7:].mean(axis=1)
    even = bounces.min() > max(LEAST_BOUNCE, EVEN_BOUNCE * bounces.max())
    return bool(even and _angle_between(first, last) < EVEN_ATTITUDE)


def _gait(window: Array) -> Array:
    """The logarithms of the cadence and of the bounce, against those of a usual step."""
    forces = np.linalg.norm(window[:, 4:7], axis=1)
    swings = abs(_SPECTRUM @ (forces - forces.mean()))
    return np.log([CADENCES[swings.argmax()] * USUAL_PERIOD, swings.max() / USUAL_SWING])


def _angle_between(first: Array, second: Array) -> float:
    """For quaternions of any length."""
    alike = abs(first @ second) / math.sqrt((first @ first) * (second @ second) + 1e-12)
    return 2 * math.acos(min(float(alike), 1.0))
