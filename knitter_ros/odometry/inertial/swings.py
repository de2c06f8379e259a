"""Finds the steps of a phone that swings with an arm or a thigh: each half of a swing is one."""

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.inertial.footfalls import Footfall
from knitter_ros.odometry.inertial.levelled import PERIOD, Levelled

SMOOTHING = 0.08  # s; time constant of each of two low-pass stages, which take out the heel's jolt
AXIS_MEMORY = 1.5  # s over which the axis of the swing is averaged
REVERSAL = 0.3  # share of the root mean square rate that the next half swing must reach


@kernel("f8[:, ::1](f8[::1], c16[::1], c16[::1])")
def _reversals(stamps: Array, rates: Array, state: Array) -> Array:
    """Rows of (stamp, angle swept) for each reversal. `rates` are about level axes, as x + iy."""
    first, smooth, square, axis, swept = state
    found, count = np.empty((len(stamps), 2)), 0
    for row in range(len(stamps)):
        first += (rates[row] - first) * PERIOD / SMOOTHING
        smooth += (first - smooth) * PERIOD / SMOOTHING
        square += (smooth * smooth - square) * PERIOD / AXIS_MEMORY
        root = np.sqrt(square)
        axis = root if (root * axis.conjugate()).real >= 0 else -root
        along = (smooth * axis.conjugate()).real / max(abs(axis), 1e-9)
        if along < -REVERSAL * abs(axis):
            found[count, 0], found[count, 1] = stamps[row] - 2 * SMOOTHING, swept.real
            count, axis, along, swept = count + 1, -axis, -along, 0j
        swept += along * PERIOD
    state[:] = first, smooth, square, axis, swept
    return found[:count]


class Swings:
    """The `swing` of each footfall is the angle swept since the one before, in radians."""

    def __init__(self) -> None:
        self._state = np.zeros(5, complex)

    def find(self, motion: Levelled) -> list[Footfall]:
        found = _reversals(motion.stamps, motion.rates @ (1, 1j, 0), self._state)
        return [Footfall(*each) for each in found.tolist()]
