"""Holds a gyro's heading to the compass, where the magnetic field is undisturbed."""

import math
from collections import deque

import numpy as np

from knitter_ros.model.geometry import Array, wrap

CALM_SIGMA = math.radians(25)  # of one step's reading; wide, as neighbours err together
DISTURBED = 4e-6  # T of departure from the usual field, at which that variance doubles
EARTHS = (15e-6, 90e-6)  # T; a field outside these is not the Earth's
LEAST_LEVEL = 3e-6  # T of level field that still points somewhere
USUAL_STEPS = 200  # over which the usual field is the median
HEADING_DRIFT = math.radians(0.7)  # in one step
GYRO_BIAS = math.radians(0.15)  # a second; its standard deviation once a phone has been at rest
BIAS_DRIFT = math.radians(0.003)  # of that bias, in one second


def signatures(fields: Array) -> Array:
    """What of level fields (forward, left, up) is the same from any heading: level size and up."""
    return np.stack([np.hypot(fields[..., 0], fields[..., 1]), fields[..., 2]], axis=-1)


def compass_readings(fields: Array, usual: Array) -> tuple[Array, Array]:
    """Headings from east, counter-clockwise, and their variances: infinite for useless fields."""
    headings = math.pi / 2 - np.arctan2(fields[..., 1], fields[..., 0])
    signature, size = signatures(fields), np.linalg.norm(fields, axis=-1)
    departure = np.linalg.norm(signature - usual, axis=-1)
    usable = (size > EARTHS[0]) & (size < EARTHS[1]) & (signature[..., 0] > LEAST_LEVEL)
    variances = CALM_SIGMA**2 * (1 + (departure / DISTURBED) ** 2)
    return np.where(usable, headings, 0.0), np.where(usable, variances, math.inf)


class RunningCompass:
    """Reads each step's field as it comes, against the usual one of the steps before it."""

    def __init__(self) -> None:
        self._recent: deque[Array] = deque(maxlen=USUAL_STEPS)

    def read(self, field: Array | tuple[float, ...] | None) -> tuple[float, float]:
        """The heading and its variance, as in `compass_readings`."""
        if field is None:
            return 0.0, math.inf
        self._recent.append(signatures(np.asarray(field)))
        heading, variance = compass_readings(np.asarray(field), np.median(self._recent, axis=0))
        return float(heading), float(variance)


class CompassFilter:
    """A Kalman filter on the heading and the gyro's bias about the vertical."""

    def __init__(self) -> None:
        self._state = np.zeros(2)
        self._covariance = np.diag([math.pi, GYRO_BIAS]) ** 2
        self._compass = RunningCompass()

    @property
    def variance(self) -> float:
        return float(self._covariance[0, 0])

    def step(self, turn: float, elapsed: float, field: Array | None, sigma: float = 0.0) -> float:
        """The heading after `turn` in `elapsed` seconds. `sigma` is on top of the gyro's."""
        transition = np.array([[1.0, -elapsed], [0.0, 1.0]])
        self._state = transition @ self._state + (turn, 0.0)
        self._covariance = transition @ self._covariance @ transition.T
        self._covariance += np.diag([HEADING_DRIFT**2 + sigma**2, BIAS_DRIFT**2 * elapsed])
        if field is not None:
            heading, variance = self._compass.read(field)
            gain = self._covariance[0] / (self.variance + variance)
            self._state += gain * wrap(heading - self._state[0])
            self._covariance -= np.outer(gain, self._covariance[0])
        return float(wrap(self._state[0]))
