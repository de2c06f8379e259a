"""Finds IMU readings that are not in the units ROS asks for, and converts them."""

import math

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.geometry import Array

GRAVITY = 9.80665  # m/s^2
IMPOSSIBLE_RATE = 12.0  # rad/s, held for a tenth of the time; no carrier turns so fast
GYRO_RANGE = 40.0  # rad/s; more than a phone can measure
WAVED = (5.0, 100.0)  # m/s^2; mean sizes of the acceleration of a waved phone
LEAST_GRAVITY = 2.0  # a steady reading above it is gravity in some unit, and no bias
STILL = (0.015, 0.15)  # rad/s, m/s^2 of scatter of an IMU at rest; a gyro in degrees has more
LARGE_BIAS = (0.035, 0.5)  # rad/s; from what the attitude filter allows to what gyros have
UNFELT_TILT = 4.0  # times the tilting that the accelerometer shows, which the gyro may not exceed
LEAST_TILT = 0.005  # rad; the least that the accelerometer is taken to show, even at rest


class ImuUnits:
    """Judges the units from batches of readings. The first batch must span some tenths of a second.

    The accelerometer is judged once. A gyro in degrees may look sane until it moves, so it is
    judged on every long batch until it is found out.
    """

    def __init__(self, notices: Notices, hand_held: bool) -> None:
        self._hand_held = hand_held  # and so perhaps being waved, which no other carrier is
        self._notices = notices
        self._judged = False
        self.has_gravity = True
        self.acceleration_scale = 1.0
        self.rate_scale = 1.0
        self.gyro_bias = (0.0, 0.0, 0.0)  # one that is too large for the attitude filter to find

    def judge(self, rates: Array, accelerations: Array, duration: float) -> bool:
        """Look at raw readings; return whether the gyro's scale has just changed."""
        if self.rate_scale != 1.0:
            return False
        limit = GYRO_RANGE if self._hand_held else IMPOSSIBLE_RATE
        degrees = ((rates * rates).sum(axis=1) > limit**2).mean() > 0.1
        if not self._judged:
            self._judged = True
            mean = accelerations.mean(axis=0)
            size = float(np.linalg.norm(mean))
            mean_size = float(np.linalg.norm(accelerations, axis=1).mean())
            if not (self._hand_held and WAVED[0] < mean_size < WAVED[1]):
                self._judge_accelerometer(size, mean_size)
            if self.has_gravity and not self._hand_held:
                rates = rates - self._judge_bias(rates, accelerations, mean / size)
                tilts = np.cumsum(np.cross(rates, mean / size), axis=0) * duration / len(rates)
                felt = float(np.linalg.norm(accelerations.std(axis=0))) / size
                degrees |= np.linalg.norm(tilts.std(axis=0)) > UNFELT_TILT * max(felt, LEAST_TILT)
        if degrees:
            self.rate_scale = math.radians(1)
            self._notices.warn(
                "gyro units", "The gyro reads degrees a second, not radians; it is converted."
            )
        return bool(degrees)

    def _judge_bias(self, rates: Array, accelerations: Array, up: Array) -> Array:
        """A quiet gyro that keeps tilting, while gravity stays where it is, has a bias."""
        mean, felt = rates.mean(axis=0), np.linalg.norm(accelerations.std(axis=0))
        still = felt * self.acceleration_scale < STILL[1] and rates.std(axis=0).max() < STILL[0]
        if still and LARGE_BIAS[0] < np.linalg.norm(np.cross(mean, up)) < LARGE_BIAS[1]:
            self.gyro_bias = tuple(mean.tolist())
            self._notices.warn(
                "gyro bias",
                f"The gyro reads {math.degrees(np.linalg.norm(mean)):.1f} degrees a second at "
                "rest; that is subtracted. Calibrate it.",
            )
        return np.array(self.gyro_bias)

    def _judge_accelerometer(self, size_of_mean: float, mean_size: float) -> None:
        steady = size_of_mean > 0.7 * mean_size
        for one_g, unit in ((GRAVITY, ""), (1.0, "g"), (1000.0, "thousandths of g")):
            if steady and 0.7 < size_of_mean / one_g < 1.4:
                self.acceleration_scale = GRAVITY / one_g
                if unit:
                    self._notices.warn(
                        "acceleration units",
                        f"The accelerometer reads {unit}, not m/s^2; it is converted.",
                    )
                return
        if steady and size_of_mean > LEAST_GRAVITY and not self._hand_held:
            self.acceleration_scale = GRAVITY / size_of_mean
            self._notices.warn(
                "acceleration units",
                f"The accelerometer reads {size_of_mean:.4g} for gravity, not 9.81 m/s^2; its "
                "scale is converted.",
            )
            return
        self.has_gravity = False
        self._notices.warn(
            "no gravity",
            f"The accelerometer shows no gravity (its mean is {size_of_mean:.2f}), so the carrier "
            "is taken to be level. Publish raw acceleration, with gravity in it.",
        )
