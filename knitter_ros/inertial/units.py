"""Finds IMU readings that are not in the units ROS asks for, and converts them."""

import math

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.geometry import Array

GRAVITY = 9.80665  # m/s^2
IMPOSSIBLE_RATE = 12.0  # rad/s, held for a tenth of the time; no carrier turns so fast
STILL = 0.02  # scatter of the acceleration as a share of gravity, below which nothing tilts
IMPOSSIBLE_TILT_RATE = 0.08  # rad/s while nothing tilts


class ImuUnits:
    """Judges the units from batches of readings. The first batch must span some tenths of a second.

    The accelerometer is judged once. A gyro in degrees may look sane until it moves, so it is
    judged on every long batch until it is found out.
    """

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._judged = False
        self.has_gravity = True
        self.acceleration_scale = 1.0
        self.rate_scale = 1.0

    def judge(self, rates: Array, accelerations: Array) -> bool:
        """Look at raw readings; return whether the gyro's scale has just changed."""
        mean = accelerations.mean(axis=0)
        size = float(np.linalg.norm(mean))
        if not self._judged:
            self._judge_accelerometer(size, float(np.linalg.norm(accelerations, axis=1).mean()))
            self._judged = True
        if self.rate_scale != 1.0:
            return False
        degrees = np.percentile(np.linalg.norm(rates, axis=1), 90) > IMPOSSIBLE_RATE
        if self.has_gravity and np.linalg.norm(accelerations.std(axis=0)) < STILL * size:
            tilt_rates = np.linalg.norm(np.cross(rates, mean / size), axis=1)
            degrees |= np.median(tilt_rates) > IMPOSSIBLE_TILT_RATE
        if degrees:
            self.rate_scale = math.radians(1)
            self._notices.warn(
                "gyro units", "The gyro reads degrees a second, not radians; it is converted."
            )
        return bool(degrees)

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
        self.has_gravity = False
        self._notices.warn(
            "no gravity",
            f"The accelerometer shows no gravity (its mean is {size_of_mean:.2f}), so the carrier "
            "is taken to be level. Publish raw acceleration, with gravity in it.",
        )
