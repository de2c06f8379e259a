"""Measures how far a phone moves between standstills, by inertial navigation.

Steps give the shape of a walk but not its size, as nobody's stride is known. A walker who stops
for photos gives the accelerometer what it needs to measure metres: moments of zero velocity.
"""

import math

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.geometry import Array, rotation_from_quaternion
from knitter_ros.inertial.attitude import TICK, Ticks
from knitter_ros.inertial.units import GRAVITY
from knitter_ros.records import Leg

BLOCK = 20  # ticks between updates of the covariance
MOVED, SPEED, TILT, GYRO, ACCELEROMETER = (slice(n, n + 3) for n in range(0, 15, 3))
# Standard deviations at the start, and their growth in one second, in the order above.
FIRST_SIGMAS = (0.0, 0.5, 0.05, math.radians(0.4), 0.12)
DRIFTS = (0.0, 0.006, 5e-4, math.radians(0.005), 0.002)
RATE_ERROR = 0.004  # rad of tilt in a second of turning at 1 rad/s
QUIET_RATE, QUIET_SHAKE = 0.3, 0.3  # rad/s and m/s^2, root mean square
QUIET_BLOCKS = 7  # in a row; the middle one counts as a standstill
HAND_SPEED = 0.06  # m/s at which a hand that is held still moves
SHORTEST_LEG, LONGEST_LEG = 3.0, 60.0  # s


@kernel("void(f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[::1])")
def _integrate(attitude: Array, state: Array, rates: Array, forces: Array, mean: Array) -> None:
    """Strapdown integration, in place. `mean` gets the mean specific force in the level frame."""
    mean[:] = 0.0
    for tick in range(len(rates)):
        x, y, z = (rates[tick] - state[9:12]) * TICK
        skew = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
        half = attitude @ (np.eye(3) + skew / 2 + skew @ skew / 8)
        force = half @ (forces[tick] - state[12:15])
        attitude[:] = attitude @ (np.eye(3) + skew + skew @ skew / 2)
        mean += force / len(rates)
        force[2] -= GRAVITY
        state[0:3] += (state[3:6] + force * TICK / 2) * TICK
        state[3:6] += force * TICK


def _skew(vector: Array) -> Array:
    x, y, z = vector
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


class Odometer:
    """An error-state Kalman filter whose only measurement is that the phone stands still."""

    def __init__(self) -> None:
        self._rows = np.empty((0, 11))  # stamp, rates, forces, quaternion
        self._attitude = np.eye(3)
        self._state, self._covariance = np.zeros(15), np.zeros((15, 15))
        self._now = self._rested_at = self._left_at = -math.inf

    def add(self, ticks: Ticks) -> list[Leg]:
        rows = np.column_stack([ticks.stamps, ticks.rates, ticks.accelerations, ticks.quaternions])
        self._rows = np.concatenate([self._rows, rows])
        legs = []
        while len(self._rows) >= QUIET_BLOCKS * BLOCK:
            window, self._rows = self._rows[: QUIET_BLOCKS * BLOCK], self._rows[BLOCK:]
            legs += self._block(window[QUIET_BLOCKS // 2 * BLOCK :][:BLOCK], _is_quiet(window))
        return legs

    def _block(self, rows: Array, quiet: bool) -> list[Leg]:
        before, self._now = self._now, float(rows[-1, 0])
        if not 0 < self._now - before < 1.5 * BLOCK * TICK:
            self._rested_at = -math.inf  # readings are missing
        if self._now - self._rested_at > LONGEST_LEG:
            if quiet:
                self._restart(rows[-1, 7:])
            return []
        self._predict(rows)
        if quiet:
            self._rest()
            return []
        # A leg is read when its last standstill is over, as all of that tells of it.
        return self._leave() if self._rested_at == before else []

    def _restart(self, quaternion: Array) -> None:
        self._attitude = np.ascontiguousarray(rotation_from_quaternion(quaternion))
        self._state[: TILT.stop] = 0.0
        self._covariance = np.diag(np.repeat(FIRST_SIGMAS, 3) ** 2)
        self._rested_at, self._left_at = self._now, -math.inf

    def _predict(self, rows: Array) -> None:
        force, elapsed = np.empty(3), len(rows) * TICK
        _integrate(self._attitude, self._state, rows[:, 1:4].copy(), rows[:, 4:7].copy(), force)
        change = np.zeros((15, 15))
        change[MOVED, SPEED] = np.eye(3)
        change[SPEED, TILT] = -_skew(force)
        change[SPEED, ACCELEROMETER] = change[TILT, GYRO] = -self._attitude
        change *= elapsed
        transition = np.eye(15) + change + change @ change / 2
        noise = np.repeat(DRIFTS, 3) ** 2
        noise[TILT] += RATE_ERROR**2 * (rows[:, 1:4].mean(axis=0) ** 2).sum()
        self._covariance = transition @ self._covariance @ transition.T + np.diag(noise * elapsed)

    def _rest(self) -> None:
        innovation = self._covariance[SPEED, SPEED] + HAND_SPEED**2 * np.eye(3)
        gain = self._covariance[:, SPEED] @ np.linalg.inv(innovation)
        self._state -= gain @ self._state[SPEED]
        self._covariance -= gain @ innovation @ gain.T
        left, _, right = np.linalg.svd((np.eye(3) + _skew(self._state[TILT])) @ self._attitude)
        self._attitude, self._state[TILT] = left @ right, 0.0
        self._rested_at = self._now

    def _leave(self) -> list[Leg]:
        duration, moved = self._rested_at - self._left_at, self._state[:2].copy()
        distance = float(np.hypot(*moved))
        sigma = math.sqrt(abs(moved @ self._covariance[:2, :2] @ moved)) / max(distance, 1e-9)
        self._state[MOVED] = self._covariance[MOVED] = self._covariance[:, MOVED] = 0.0
        self._left_at = self._rested_at
        usable = SHORTEST_LEG < duration < math.inf and sigma > 0
        return [Leg(self._rested_at, duration, distance, sigma)] if usable else []


def _is_quiet(rows: Array) -> bool:
    rate, shake = (rows[:, 1:4] ** 2).mean(axis=0).sum(), rows[:, 4:7].var(axis=0).sum()
    return bool(rate < QUIET_RATE**2 and shake < QUIET_SHAKE**2)
