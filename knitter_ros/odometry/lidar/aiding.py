"""The sensors that help the laser: IMU and wheels, each optional and each allowed to fail."""

import cmath
import math
from collections import deque

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.frames import Rig
from knitter_ros.model.geometry import Array, Pose, wrap, yaw_from_quaternion
from knitter_ros.model.pose_history import PoseHistory
from knitter_ros.model.sensors import ImuSample, WheelOdometry
from knitter_ros.odometry.inertial.attitude import Attitude, Ticks
from knitter_ros.odometry.inertial.gait import Gait
from knitter_ros.odometry.lidar.levelling import KNOTS
from knitter_ros.odometry.lidar.motion import Aids

PATIENCE = 1.0  # s of later sweeps after which a sweep stops waiting for another sensor
ABSENCE = 2.0  # s for which a sensor that has spoken may be of no use before it is named
WILDEST_WHEEL_STEP = 5.0  # m between two sweeps; more is a reset of the odometry
PHASES = np.linspace(0.0, 1.0, KNOTS)  # shares of a sweep at which the orientation is looked up


class Aiding:
    """Buffers IMU and wheel records, and answers what they say of each sweep."""

    def __init__(self, rig: Rig, notices: Notices) -> None:
        self.gait = Gait()
        self._rig = rig
        self._notices = notices
        self._attitude: Attitude | None = None
        self._unwalked: deque[Ticks] = deque(maxlen=1000)
        self._wheels = PoseHistory()
        self._base_from_wheel_frame: dict[str, Pose] = {}
        self._heard: dict[str, float] = {}
        self._last_useful: dict[str, float] = {}
        self._heading: float | None = None
        self._velocity = 0j
        self._wheel_pose: Pose | None = None

    def add_imu(self, sample: ImuSample) -> None:
        if not sample.has_gyro:
            self._notices.warn("no gyro", "The IMU has no gyro, so it cannot help the laser.")
            return
        if self._attitude is None:
            mounting = self._rig.base_from_sensor("imu", sample.frame)
            self._attitude = Attitude(mounting, self._notices)
        self._attitude.add(sample)
        self._heard["IMU"] = sample.stamp
        if self._attitude.backlog > PATIENCE:
            self._advance(self._attitude)

    def add_wheels(self, odometry: WheelOdometry) -> None:
        if not all(map(math.isfinite, odometry.pose)):
            self._notices.drop("wheel odometry poses that are not finite")
            return
        if odometry.frame not in self._base_from_wheel_frame:
            self._base_from_wheel_frame[odometry.frame] = self._rig.planar_lookup(odometry.frame)
        base = odometry.pose.compose(self._base_from_wheel_frame[odometry.frame].inverse())
        self._wheels.add(odometry.stamp, base)
        self._heard["wheel odometry"] = odometry.stamp

    def awaited(self, middle: float, end: float, latest_sweep: float) -> bool:
        """Whether a sweep should wait: a live sensor has not reached it, and there is time."""
        if abs(latest_sweep - end) > PATIENCE:
            return False
        alive = {name for name, stamp in self._heard.items() if abs(end - stamp) < PATIENCE}
        if "IMU" in alive and self._attitude and self._attitude.newest < end:
            return True
        return "wheel odometry" in alive and self._wheels.at(middle) is None

    def measure(self, start: float, end: float) -> tuple[Aids, Array | None, float]:
        """The aids for the step to this sweep, the orientations across it, and its heading."""
        middle = (start + end) / 2
        states = quaternions = heading = turn = boost = speed = step = None
        if self._attitude:
            self._advance(self._attitude)
            self._follow_gait(end)
            states = self._attitude.at(start + (end - start) * PHASES)
        if self._attitude and states is not None:
            quaternions = np.ascontiguousarray(states[:, :4])
            x, y, z, w, east, north = states[KNOTS // 2].tolist()
            heading = yaw_from_quaternion(x, y, z, w)
            if self._heading is not None:
                turn = wrap(heading - self._heading)
                if self._attitude.has_gravity:
                    boost = (complex(east, north) - self._velocity) * cmath.exp(-1j * self._heading)
            self._velocity = complex(east, north)
            speed = self.gait.speed(middle)
        wheel_pose = self._wheels.at(middle)
        if wheel_pose is not None and self._wheel_pose is not None:
            step = self._wheel_pose.between(wheel_pose)
            step = step if step.length < WILDEST_WHEEL_STEP else None
        self._heading, self._wheel_pose = heading, wheel_pose
        self._watch("IMU", middle, heading is not None)
        self._watch("wheel odometry", middle, wheel_pose is not None)
        return Aids(step, turn, boost, speed), quaternions, heading or 0.0

    def _advance(self, attitude: Attitude) -> None:
        if ticks := attitude.advance():
            self._unwalked.append(ticks)

    def _follow_gait(self, end: float) -> None:
        """Steps after the sweep stay unseen, so it does not matter how far ahead the IMU is."""
        while self._unwalked and self._unwalked[0].stamps[0] <= end:
            ticks = self._unwalked.popleft()
            count = int(ticks.stamps.searchsorted(end, "right"))
            self.gait.add(Ticks(*(part[:count] for part in ticks)))
            if count < len(ticks.stamps):
                self._unwalked.appendleft(Ticks(*(part[count:] for part in ticks)))

    def _watch(self, name: str, stamp: float, useful: bool) -> None:
        if name not in self._heard:
            return
        if useful or name not in self._last_useful:
            self._last_useful[name] = stamp
        elif stamp - self._last_useful[name] > ABSENCE:
            lag = stamp - self._heard[name]
            self._notices.warn(
                f"{name} absent",
                f"The {name} is {abs(lag):.1f} s {'behind' if lag > 0 else 'ahead of'} the scan at "
                f"{stamp:.1f} s: it fell silent or is on another clock. Mapping goes on without "
                "it. Check its driver, and stamp all sensors from one clock.",
            )
