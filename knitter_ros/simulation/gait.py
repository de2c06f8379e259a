"""How one person's stride, cadence and bounce follow their speed."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Array

# Pairs are the ranges from which a person's value is drawn.
LEG = (0.78, 1.0)  # m from hip to floor, for adults of about 1.5 to 1.9 m
STRIDE_IN_LEGS = (0.68, 0.85)  # a usual step's length as a share of that
CADENCE = (1.6, 2.0)  # steps a second at the usual pace
STRIDE_POWER = (0.3, 0.65)  # exponent of the speed that gives the stride; cadence does the rest
STIFFNESS = (0.4, 0.7)  # share of a stiff leg's rise and fall that knees and arm pass on
BOUNCE_POWER = (1.2, 2.4)  # exponent of the stride that gives the bounce; a stiff leg's is 2
USUAL_RISE = 0.04  # m from trough to peak at a vigour of 1
SHUFFLE = 0.05  # share of the usual pace below which the bounce dies away


class Gait(NamedTuple):
    """`pace` in m/s, `stride` in m and `vigour` are the usual ones."""

    pace: float
    stride: float
    vigour: float
    stride_power: float
    bounce_power: float

    def rhythm(self, speeds: Array, lengthened: Array) -> tuple[Array, Array]:
        """Cadence and vigour. Steps are `lengthened` by that factor at the same cadence."""
        haste = speeds / self.pace / lengthened
        strides = haste**self.stride_power * lengthened
        cadence = haste ** (1 - self.stride_power) * self.pace / self.stride
        return cadence, self.vigour * strides**self.bounce_power * np.tanh(haste / SHUFFLE)


def any_gait(random: np.random.Generator) -> Gait:
    leg = random.uniform(*LEG)
    stride = leg * random.uniform(*STRIDE_IN_LEGS)
    rise = (leg - math.sqrt(leg**2 - stride**2 / 4)) * random.uniform(*STIFFNESS)
    powers = random.uniform(*STRIDE_POWER), random.uniform(*BOUNCE_POWER)
    return Gait(stride * random.uniform(*CADENCE), stride, rise / USUAL_RISE, *powers)
