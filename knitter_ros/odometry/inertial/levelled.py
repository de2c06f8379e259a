"""A phone's recent readings along level axes, from which its steps are measured."""

from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.odometry.inertial.attitude import LONGEST_GAP, TICK, Ticks

THINNING = 4  # ticks to a row; walking has nothing of use above 10 Hz
PERIOD = THINNING * TICK  # s between rows
KEPT = round(6.0 / PERIOD)  # rows; the slowest stride, and the time that it takes to be reported


class Levelled(NamedTuple):
    """`rotations` are `level_from_phone` as matrices. Accelerations include gravity.

    The magnetic `fields` are raw, and not a number where there are none.
    """

    stamps: Array
    rotations: Array
    accelerations: Array
    rates: Array
    fields: Array

    @classmethod
    def of(cls, ticks: Ticks, rotations: Array, ticks_before: int, fields: Array) -> "Levelled":
        """`rotations` and `fields` have a row for each tick. Counting the ticks before these keeps
        the rows evenly spaced."""
        kept = slice(-ticks_before % THINNING, None, THINNING)
        rotations = rotations[kept]
        readings = (ticks.accelerations[kept], ticks.rates[kept], fields[kept])
        level = (np.einsum("nij,nj->ni", rotations, each) for each in readings)
        return cls(ticks.stamps[kept].copy(), rotations, *level)

    def extended(self, new: "Levelled") -> "Levelled":
        """After a hole, or a step of the clock, it begins anew."""
        if not 0 < new.stamps[0] - self.stamps[-1] < LONGEST_GAP:
            return new
        pairs = zip(self, new, strict=True)
        return Levelled(*(np.concatenate([old[-KEPT:], added]) for old, added in pairs))

    def between(self, start: float, end: float) -> "Levelled":
        """It has at least one row."""
        first, last = np.searchsorted(self.stamps, (start, end)).tolist()
        rows = slice(min(first, len(self.stamps) - 1), max(last, first + 1))
        return Levelled(*(each[rows] for each in self))
