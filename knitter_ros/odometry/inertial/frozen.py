"""Notices a sensor that has frozen: its driver repeats one reading, or gives zeros."""

import math

from knitter_ros.model.sensors import Vector

FROZEN_AFTER = 0.25  # s of equal readings; noise changes a working sensor's far sooner
LEAST_CHANGE = 1e-6  # in SI units; less is rounding
LIVELY = 0.6  # share of its readings that a sensor must have changed in before
FEWEST_READINGS = 50  # that show it


class FrozenWatch:
    """A sensor that has no noise to begin with is never called frozen."""

    def __init__(self) -> None:
        self._reading: Vector = (0.0, 0.0, 0.0)
        self._readings = self._changes = 0
        self._was_lively, self._changed_at = False, 0.0

    def frozen_for(self, stamp: float, reading: Vector) -> float:
        """Seconds, or 0 for a sensor that works."""
        self._readings += 1
        if math.dist(reading, self._reading) > LEAST_CHANGE:
            self._reading, self._changed_at, self._changes = reading, stamp, self._changes + 1
            self._was_lively = self._changes > max(LIVELY * self._readings, FEWEST_READINGS)
        since = stamp - self._changed_at
        return since if self._was_lively and since > FROZEN_AFTER else 0.0
