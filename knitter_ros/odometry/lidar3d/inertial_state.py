"""The state of an error-state Kalman filter on the lidar's motion, and its prediction."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.inertial.units import GRAVITY

# The parts of an error. A turn is about the map's axes. With no gyro the readings are zero, so the
# gyro's bias is minus the rate of turn.
TURN, PLACE, VELOCITY, GYRO_BIAS, FORCE_BIAS, DOWN = (slice(n, n + 3) for n in range(0, 18, 3))
DELAY, SIZE = slice(18, 19), 19  # the seconds by which the IMU is stamped late
# Noise densities, wider than a MEMS unit's so as to cover errors of scale and timing.
GYRO_NOISE = 0.003  # rad in a second, as a random walk
GYRO_COUPLING = 0.015  # more for each rad/s, as its axes are a degree or so from the lidar's
FORCE_NOISE = 0.03  # m/s in a second, most of it gravity let in by errors of tilt
UPWARD_NOISE = 0.008  # the same for the vertical, which those errors do not touch
GYRO_WANDER = 2e-4  # rad/s of bias in a second
FORCE_WANDER = 3e-3  # m/s^2 of bias in a second; it also changes with the way the carrier moves
MAP_TILTING = math.radians(0.02)  # by which the local map tilts in a metre walked
LEVEL_SIGMA = math.radians(0.5)  # by which it is tilted from the first
GYRO_BIAS_SIGMA = 0.02  # rad/s, when a gyro is taken up
FORCE_BIAS_SIGMA = 0.15  # m/s^2, when an accelerometer is
DELAY_SIGMA = 0.02  # s; the checks of the IMU take out a larger offset
# How freely a carrier moves that no IMU follows.
FREE_RATE = 1.0  # rad/s in a second, as a random walk
FREE_SPEED = 1.0  # m/s in a second
RATE_MEMORY = 0.4  # s for which a rate of turn lasts
SWEEP_KNOTS = 8  # poses on each side of a sweep's middle
EYE = np.eye(3)


class Readings(NamedTuple):
    """Evenly spaced over some time, at the lidar and along the base's axes."""

    rates: Array
    forces: Array | None


@kernel("f8[:, ::1](f8, f8, f8)", fast=True)
def rotation_of(x: float, y: float, z: float) -> Array:
    """The matrix of a rotation vector."""
    angle = math.sqrt(x * x + y * y + z * z) + 1e-12
    a, b = math.sin(angle) / angle, 2 * (math.sin(angle / 2) / angle) ** 2
    matrix = np.empty((3, 3))
    values = (
        1 - b * (y * y + z * z), b * x * y - a * z, b * x * z + a * y,
        b * x * y + a * z, 1 - b * (x * x + z * z), b * y * z - a * x,
        b * x * z - a * y, b * y * z + a * x, 1 - b * (x * x + y * y),
    )  # fmt: skip
    for index in range(9):
        matrix[index // 3, index % 3] = values[index]
    return matrix


@kernel("f8[:, :, ::1](f8[:, ::1], f8[::1], f8[:, :], f8[:, :], f8[::1], f8)", fast=True)
def _integrate(
    rotation: Array, velocity: Array, rates: Array, forces: Array, gravity: Array, step: float
) -> Array:
    """[rotation | shift | velocity] at the start and after each reading. `step` may be negative."""
    path = np.zeros((len(rates) + 1, 3, 5))
    for row in range(3):
        path[0, row, 4] = velocity[row]
        for column in range(3):
            path[0, row, column] = rotation[row, column]
    for tick in range(len(rates)):
        turn = rotation_of(rates[tick, 0] * step, rates[tick, 1] * step, rates[tick, 2] * step)
        for row in range(3):
            push = gravity[row]
            for column in range(3):
                for inner in range(3):
                    path[tick + 1, row, column] += path[tick, row, inner] * turn[inner, column]
                mean = (path[tick, row, column] + path[tick + 1, row, column]) / 2
                push += mean * forces[tick, column]
            path[tick + 1, row, 4] = path[tick, row, 4] + push * step
            speed = path[tick, row, 4] + push * step / 2
            path[tick + 1, row, 3] = path[tick, row, 3] + speed * step
    return path


def _walk(density: float, time: float) -> Array:
    """The covariance that a random walk of a rate adds to its integral and to itself."""
    return density**2 * np.array([[time**3 / 3, time**2 / 2], [time**2 / 2, time]])


@dataclass(frozen=True)
class InertialState:
    """At the middle of a sweep, in the frame of the local map, which is nearly level.

    `rotation` is the base's. `values` has the other parts where an error has them, and zeros for
    the turn. The place is the lidar's, and `DOWN` is gravity.
    """

    rotation: Array
    values: Array
    covariance: Array = field(default_factory=lambda: np.zeros((SIZE, SIZE)))
    has_gyro: bool = False
    has_force: bool = False

    @classmethod
    def initial(cls, rotation: Array) -> "InertialState":
        values, sigmas = np.zeros(SIZE), np.zeros(SIZE)
        values[DOWN], sigmas[DOWN] = (0, 0, -GRAVITY), (GRAVITY * LEVEL_SIGMA,) * 2 + (0.01,)
        sigmas[VELOCITY], sigmas[GYRO_BIAS] = FREE_SPEED, FREE_RATE / 2
        sigmas[DELAY] = DELAY_SIGMA
        return cls(rotation, values, np.diag(sigmas**2))

    @property
    def place(self) -> Array:
        return self.values[PLACE]

    @property
    def up(self) -> Array:
        return self.values[DOWN] / -math.hypot(*self.values[DOWN].tolist())

    def corrected(self, error: Array, covariance: Array) -> "InertialState":
        values = self.values + error
        values[TURN] = 0.0
        rotation = rotation_of(*error[TURN].tolist()) @ self.rotation
        return InertialState(rotation, values, covariance, self.has_gyro, self.has_force)

    def measured(self, part: slice, stiffness: Array, pull: Array) -> "InertialState":
        """After a measurement of one part, given as its normal equations."""
        columns = self.covariance[:, part]
        gain = columns @ np.linalg.inv(stiffness @ columns[part] + EYE)
        covariance = self.covariance - gain @ stiffness @ columns.T
        return self.corrected(gain @ pull, (covariance + covariance.T) / 2)

    def unsure(self, part: slice, sigma: float, value: Array | None = None) -> "InertialState":
        """With one part known only to `sigma`, and perhaps given anew."""
        values, covariance = self.values.copy(), self.covariance.copy()
        covariance[part] = covariance[:, part] = 0.0
        covariance[part, part] = sigma**2 * np.eye(part.stop - part.start)
        values[part] = values[part] if value is None else value
        return replace(self, values=values, covariance=covariance)

    def predicted(self, time: float, readings: Readings | None, shake: float) -> "InertialState":
        """After `time`. `shake` is more noise in the vertical velocity, as in a lift."""
        state = self._with_sensors(readings)
        turning = time if readings else RATE_MEMORY * (1 - math.exp(-time / RATE_MEMORY))
        path = state._path(readings, time, turning / max(time, 1e-9))
        mean, values = path[:, :, :3].mean(axis=0), state.values.copy()
        values[PLACE] += path[-1, :, 3]
        values[VELOCITY] = path[-1, :, 4]
        change, noise = np.eye(SIZE), np.zeros((SIZE, SIZE))
        change[TURN, GYRO_BIAS], change[PLACE, VELOCITY] = -mean * turning, time * EYE
        if readings:
            rate_squared = float((readings.rates**2).sum()) / len(readings.rates)
            noise[TURN, TURN] = (GYRO_NOISE**2 + GYRO_COUPLING**2 * rate_squared) * time * EYE
            noise[GYRO_BIAS, GYRO_BIAS] = GYRO_WANDER**2 * time * EYE
        else:
            lasting, walk = 1 - turning / RATE_MEMORY, _walk(FREE_RATE, time)
            values[GYRO_BIAS] *= lasting
            change[GYRO_BIAS, GYRO_BIAS] = lasting * EYE
            noise[TURN, TURN], noise[GYRO_BIAS, GYRO_BIAS] = walk[0, 0] * EYE, walk[1, 1] * EYE
            noise[TURN, GYRO_BIAS], noise[GYRO_BIAS, TURN] = -walk[0, 1] * np.array([mean, mean.T])
        if state.has_force:
            x, y, z = (values[VELOCITY] - state.values[VELOCITY] - values[DOWN] * time).tolist()
            change[VELOCITY, TURN] = (0, z, -y), (-z, 0, x), (y, -x, 0)
            change[VELOCITY, FORCE_BIAS], change[VELOCITY, DOWN] = -mean * time, time * EYE
            for part in (TURN, FORCE_BIAS, DOWN):
                change[PLACE, part] = change[VELOCITY, part] * time / 2
            noise[FORCE_BIAS, FORCE_BIAS] = FORCE_WANDER**2 * time * EYE
        densities = (
            (FORCE_NOISE, FORCE_NOISE, UPWARD_NOISE) if state.has_force else [FREE_SPEED] * 3
        )
        for axis, density in enumerate(densities):
            density = max(density, shake) if axis == 2 else density
            noise[3 + axis : 9 : 3, 3 + axis : 9 : 3] = _walk(density, time)
        tilting = (GRAVITY * MAP_TILTING) ** 2 * math.hypot(*path[-1, :, 3].tolist())
        noise[15, 15] = noise[16, 16] = tilting
        if readings:  # a delay moves both ends of the readings
            first, last = (state._changing(readings, path, end) for end in (0, -1))
            change[:, DELAY.start] += last - change @ first
        covariance = change @ state.covariance @ change.T + noise
        rotation = np.ascontiguousarray(path[-1, :, :3])
        return InertialState(rotation, values, covariance, state.has_gyro, state.has_force)

    def knots(self, half: float, readings: Readings | None) -> Array:
        """The lidar's 3 x 4 poses across a sweep that lasts `half` each way, in its frame now."""
        rates, forces = readings or (np.zeros((2 * SWEEP_KNOTS, 3)), None)
        halves = []
        for time, part in (
            (-half, slice(SWEEP_KNOTS - 1, None, -1)),
            (half, slice(SWEEP_KNOTS, None)),
        ):
            own = Readings(rates[part], None if forces is None else forces[part])
            halves.append(self._path(own, time))
        return self.rotation.T @ np.concatenate([halves[0][:0:-1], halves[1]])[:, :, :4]

    def _path(self, readings: Readings | None, time: float, share: float = 1.0) -> Array:
        rates, forces = readings or (np.zeros((2, 3)), None)
        rates, gravity = share * (rates - self.values[GYRO_BIAS]), self.values[DOWN]
        if forces is None:
            forces, gravity = 0 * rates, np.zeros(3)
        else:
            forces = forces - self.values[FORCE_BIAS]
        velocity = self.values[VELOCITY]
        return _integrate(self.rotation, velocity, rates, forces, gravity, time / len(rates))

    def _changing(self, readings: Readings, path: Array, end: int) -> Array:
        """How fast an error's parts change at one end of a path."""
        rates, rotation = np.zeros(SIZE), path[end, :, :3]
        rates[TURN] = rotation @ (readings.rates[end] - self.values[GYRO_BIAS])
        if readings.forces is not None:
            force = readings.forces[end] - self.values[FORCE_BIAS]
            rates[PLACE], rates[VELOCITY] = path[end, :, 4], rotation @ force + self.values[DOWN]
        return rates

    def with_new_imu(self) -> "InertialState":
        """With what was learnt of the IMU forgotten."""
        state = self._with_sensors(None)
        return state.unsure(DELAY, DELAY_SIGMA, np.zeros(1)).unsure(
            DOWN, GRAVITY * LEVEL_SIGMA, np.array([0.0, 0.0, -GRAVITY])
        )

    def _with_sensors(self, readings: Readings | None) -> "InertialState":
        has_gyro, has_force = bool(readings), bool(readings and readings.forces is not None)
        state = self
        if has_gyro != self.has_gyro:
            sigma = GYRO_BIAS_SIGMA if has_gyro else FREE_RATE
            state = replace(state.unsure(GYRO_BIAS, sigma, np.zeros(3)), has_gyro=has_gyro)
        if has_force != self.has_force:
            state = state.unsure(FORCE_BIAS, FORCE_BIAS_SIGMA, np.zeros(3))
            state = replace(state.unsure(VELOCITY, FREE_SPEED), has_force=has_force)
        return state
