"""How the lift's car and doors move."""

from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.simulation.walker import TICK

SPEEDS = (1.0, 1.6)  # m/s; the rated speeds of lifts in low buildings
ACCELERATIONS = (0.6, 1.0)  # m/s^2, which passengers find comfortable
JERK_TIME = 0.8  # s in which the acceleration builds up
DOOR_TIME = 1.5  # s that the doors take to open or close
WAIT = 2.0  # s before the doors, in the last of which they open
BOARDING = 3.0  # s from standing in the car to its leaving, in the last of which they close


class Drive(NamedTuple):
    speed: float
    acceleration: float

    def duration(self, rise: float) -> float:
        return sum(self._spans(rise))

    def heights(self, rise: float) -> Array:
        """The car's height above its start at each tick of a jerk-limited ride."""
        speeds = np.ones(1)
        for span in self._spans(rise):
            speeds = np.convolve(speeds, np.ones(round(span / TICK)))
        return np.asarray(rise * speeds.cumsum() / speeds.sum())

    def _spans(self, rise: float) -> tuple[float, float, float]:
        """The speed against time is the convolution of three pulses of these lengths."""
        ramp = self.speed / self.acceleration
        return max(abs(rise) / self.speed, ramp + JERK_TIME), ramp, JERK_TIME


def any_drive(random: np.random.Generator) -> Drive:
    return Drive(random.uniform(*SPEEDS), random.uniform(*ACCELERATIONS))


def door_opening(times: Array, opening: float, closing: float) -> Array:
    """From 0 to 1, for doors that start to open and to close at the given times."""
    return np.clip(np.minimum(times - opening, closing + DOOR_TIME - times) / DOOR_TIME, 0, 1)
