"""Gives a 3D lidar's filter the IMU's readings, and judges the IMU by what the filter learns."""

import math

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.odometry.inertial.attitude import TICK
from knitter_ros.odometry.lidar.aiding import Aiding
from knitter_ros.odometry.lidar.front_end import AidedSweep
from knitter_ros.odometry.lidar.motion import LONGEST_COAST
from knitter_ros.odometry.lidar3d.inertial_state import (
    DELAY,
    FORCE_BIAS,
    SWEEP_KNOTS,
    VELOCITY,
    InertialState,
    Readings,
)

LARGEST_DELAY = 0.08  # s either way, beyond what the planar checks have taken out
LARGEST_BIAS = 0.9  # m/s^2; more is gravity, let in by a mounting that is 5 degrees out
RETRY = 1.5  # times the seconds into the walk, at which such an IMU is tried again
MEMORY = 2.0  # s over which the lidar's corrections are averaged
FEWEST_SWEEPS = 10  # and the fewest sweeps
TURN_SHARE = 0.08  # of the turns that the lidar may have to correct
TURN_NOISE = math.radians(0.15)  # of correction in a sweep, even at rest
SPEED_SHARE = 0.2  # of the changes of velocity that it may have to correct
SPEED_NOISE = 0.02  # m/s of correction in a sweep, even at rest


class ImuFeed:
    """The planar checks of the IMU see only heading and level motion, and may mistake a sound one.
    They are not needed while it `agrees`. `delay` is the filter's estimate."""

    def __init__(self, aiding: Aiding, notices: Notices) -> None:
        self.agrees, self.delay = False, 0.0
        self._aiding, self._notices, self._corrections = aiding, notices, 0
        self._refuted, self._retry_at = False, 0.0
        self._squares = np.zeros(4)  # means for the turn, its correction, and the same in velocity

    def renewed(self, state: InertialState, time: float) -> InertialState:
        """With a fresh start for an IMU that the checks have corrected, or that is tried again."""
        is_retried = self._refuted and time > self._retry_at
        if self._corrections == self._aiding.corrections and not is_retried:
            return state
        self._corrections, self._refuted, self.delay = self._aiding.corrections, False, 0.0
        return state.with_new_imu()

    def readings(self, aided: AidedSweep, half: float) -> tuple[Readings | None, Readings | None]:
        """Since the last sweep's middle and across this sweep, or neither."""
        stamp, gap, lever = aided.stamp + self.delay, aided.interval.gap, aided.mounting[:3, 3]
        if self._refuted or aided.interval.jumped or not 0 < gap <= LONGEST_COAST:
            return None, None
        since = self._aiding.readings(stamp - gap, stamp, math.ceil(gap / TICK), lever)
        across = self._aiding.readings(stamp - half, stamp + half, 2 * SWEEP_KNOTS, lever)
        return (since, across) if since and across else (None, None)

    def judge(
        self, aided: AidedSweep, before: InertialState, prior: InertialState, after: InertialState
    ) -> None:
        """By the states at the last sweep, as predicted, and as the lidar corrected it."""
        self.delay = min(max(after.values[DELAY].item(), -LARGEST_DELAY), LARGEST_DELAY)
        if math.hypot(*after.values[FORCE_BIAS]) > LARGEST_BIAS:
            self._refuted, self._retry_at = True, RETRY * aided.interval.time
            self._notices.warn(
                "imu bias",
                f"{aided.interval.time:.0f} s into the walk the IMU was set aside for a time, as "
                "its gravity did not fit floor and walls. Check the mountings of lidar and IMU.",
            )
        if self._refuted or not prior.has_force:
            self.agrees = False
            return
        pairs = (before, after), (prior, after)
        turns = [((a.rotation - b.rotation) ** 2).sum() / 2 for a, b in pairs]
        speeds = [((a.values - b.values)[VELOCITY] ** 2).sum() for a, b in pairs]
        share = min(aided.interval.gap / MEMORY, 1 / FEWEST_SWEEPS)
        self._squares += share * (np.array(turns + speeds) - self._squares)
        turn, turn_left, change, change_left = np.sqrt(self._squares).tolist()
        turns_agree = turn_left < TURN_SHARE * turn + TURN_NOISE
        self.agrees = turns_agree and change_left < SPEED_SHARE * change + SPEED_NOISE
