"""What the planar and the 3D front end are given for each sweep, and what they give back."""

from typing import NamedTuple

import numpy as np

from knitter_ros.model.estimates import KeyframeCloud, KeyframeScan, Odometry
from knitter_ros.model.geometry import Array, vertical
from knitter_ros.model.sensors import Sweep, Vector
from knitter_ros.odometry.lidar.motion import Aids
from knitter_ros.odometry.lidar.pace import Interval
from knitter_ros.odometry.lidar.recovery import Drift
from knitter_ros.odometry.lidar.tracker import Tracked


class AidedSweep(NamedTuple):
    """`span` is as `sweep_span` gives it. `quaternions` and `heading` are the IMU's across the
    sweep, as `level_sweep` takes them. `mounting` is the lidar's on the base."""

    sweep: Sweep
    span: tuple[float, float]
    interval: Interval
    aids: Aids
    quaternions: Array | None
    heading: float
    mounting: Array = np.eye(4)

    @property
    def stamp(self) -> float:
        """Of its middle."""
        return self.sweep.stamp + sum(self.span) / 2

    @property
    def up(self) -> Vector | None:
        """By the IMU."""
        turns = self.quaternions
        return None if turns is None else vertical(turns[len(turns) // 2])


class Placed(NamedTuple):
    """`origin` is the lidar's place in the base's level frame. `depth` is how far below it the
    lowest beams ended, if the IMU levelled them. With `imu_agrees`, it needs no other check.
    """

    odometry: Odometry
    keyframe: tuple[KeyframeScan | KeyframeCloud, ...]
    tracked: Tracked
    drift: Drift
    origin: tuple[float, float]
    depth: float = 0.0
    wheels_overruled: bool = False
    imu_agrees: bool = False
