"""The base's tilt between the laser's sweeps."""

import heapq
import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.estimates import Odometry
from knitter_ros.model.frames import Rig
from knitter_ros.model.geometry import UP, vertical
from knitter_ros.model.sensors import ImuSample, Vector
from knitter_ros.odometry.inertial.attitude import Attitude

SAME_TILT = math.radians(0.5)  # within which the IMU as it is mounted agrees with the odometry


class Tilt:
    """From the IMU, which is finer, unless the odometry has corrected it or set it aside."""

    def __init__(self, rig: Rig) -> None:
        self.samples: deque[ImuSample] = deque(maxlen=1000)
        self._rig = rig
        self._attitude: Attitude | None = None

    def up(self, stamp: float, poses: Iterable[Odometry]) -> Vector:
        """In the base's frame."""
        while self.samples:
            sample = self.samples.popleft()
            self._attitude = self._attitude or Attitude(
                self._rig.base_from_sensor("imu", sample.frame), Notices()
            )
            self._attitude.add(sample)
        known = ((each.stamp, each.up) for each in poses if each.up)
        near = sorted(heapq.nsmallest(2, known, key=lambda each: abs(each[0] - stamp)))
        own = self._own(stamp)
        if not near:
            return own or UP
        if own and math.dist(self._own(near[0][0]) or UP, near[0][1]) < SAME_TILT:
            return own
        stamps, ups = zip(*near, strict=True)
        x, y, z = (float(np.interp(stamp, stamps, each)) for each in zip(*ups, strict=True))
        return x, y, z

    def _own(self, stamp: float) -> Vector | None:
        if self._attitude is None:
            return None
        self._attitude.advance()
        state = self._attitude.at(np.array([stamp]))
        return None if state is None else vertical(state[0, :4])
