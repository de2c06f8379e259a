"""The offset of a magnetometer, which the phone's own magnets cause, found as the phone turns."""

import math
from collections import deque

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.inertial.compass import EARTHS

SPAN = 4  # readings, some 0.4 s apart, between the two that are compared
LONGEST_SPAN = 4.0  # s between them; more has a hole in it
PLACE_SIGMA = 8e-6  # T by which the field indoors changes meanwhile; wide, as the pairs overlap
BLUNDER = 10e-6  # T of misfit at which a pair counts half
MEMORY = 1500  # readings over which they fade; about ten minutes
FIELD_SIGMA = 40e-6  # T of each part of the Earth's field, wherever the walk is
SIGNIFICANT = 20.0  # chi-square of an offset that is believed
SMALLEST = 10e-6  # T; a smaller one is not told from the building's steel
COMPARED = 300  # readings whose strength an offset must make steadier
KNOWN = 7e-6  # T of sigma, along a level axis, from which the field points nowhere


class HardIron:
    """The field along level axes changes slowly, while the offset turns with the phone. So least
    squares on the changes gives the offset, along every axis that the phone has not turned about.

    A magnetometer that the phone has calibrated is left as it is.
    """

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._recent: deque[tuple[float, Array, Array]] = deque(maxlen=SPAN + 1)
        self._raw: deque[Array] = deque(maxlen=COMPARED)
        self._information, self._evidence = np.zeros((3, 3)), np.zeros(3)
        self._offset: Array = np.zeros(3)
        self._covariance: Array = np.zeros((3, 3))
        self._had_earths = False

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self._offset))

    def add(self, stamp: float, rotation: Array, field: Array) -> None:
        """The means of `level_from_phone` and of the raw field along level axes, over a moment."""
        self._recent.append((stamp, rotation, field))
        then, old_rotation, old_field = self._recent[0]
        if 0 < stamp - then < LONGEST_SPAN:
            turned, change = rotation - old_rotation, field - old_field
            misfit = np.linalg.norm(change - turned @ self._offset) * self._is_known(rotation)
            weight = PLACE_SIGMA**-2 / (1 + (misfit / BLUNDER) ** 2)
            self._information += weight * turned.T @ turned - self._information / MEMORY
            self._evidence += weight * turned.T @ change - self._evidence / MEMORY
        # With no turn to tell by, a field that cannot be the Earth's is all offset.
        strength = float(np.linalg.norm(field))
        self._raw.append(rotation.T @ field)
        guess = self._raw[-1] * (strength > EARTHS[1])
        covariance = np.linalg.inv(self._information + np.eye(3) / FIELD_SIGMA**2)
        offset = covariance @ (self._evidence + guess / FIELD_SIGMA**2)
        level = np.linalg.norm((rotation @ offset)[:2])
        measured = offset @ self._information @ offset > SIGNIFICANT and level > SMALLEST
        self._had_earths |= strength < 2 * EARTHS[1]  # if so, a stronger field is a passing magnet
        if self.size or not self._had_earths or (measured and self._steadies(offset)):
            self._offset, self._covariance = offset, covariance
            if self._is_known(rotation):
                self._notices.warn(
                    "hard iron",
                    f"The magnetometer has an offset of about {1e6 * self.size:.0f} microteslas, "
                    "which is subtracted. Wave the phone in a figure of eight before a walk, and "
                    "keep magnets away from it.",
                )

    def corrected(self, rotation: Array, field: Array) -> Array | None:
        """Like `add`'s arguments. None while the offset is large and not known yet."""
        return field - rotation @ self._offset if self._is_known(rotation) else None

    def _steadies(self, offset: Array) -> bool:
        """A faulty gyro also turns the field, but only an offset changes its strength."""
        raw = np.array(self._raw)
        return bool(np.linalg.norm(raw - offset, axis=1).std() < np.linalg.norm(raw, axis=1).std())

    def _is_known(self, rotation: Array) -> bool:
        return math.sqrt(np.trace(rotation[:2] @ self._covariance @ rotation[:2].T) / 2) < KNOWN
