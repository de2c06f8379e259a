"""The sensors that help the laser: IMU and wheels, each optional and each allowed to fail."""

import cmath
import math
from collections import Counter, deque

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.frames import Rig
from knitter_ros.model.geometry import Array, Pose, wrap, yaw_from_quaternion
from knitter_ros.model.sensors import ImuSample, Sweep, WheelOdometry
from knitter_ros.odometry.checks.checked_imu import CheckedImu
from knitter_ros.odometry.checks.checked_wheels import CheckedWheels
from knitter_ros.odometry.checks.laser_path import LaserPath
from knitter_ros.odometry.inertial.attitude import TICK, Ticks
from knitter_ros.odometry.inertial.gait import Gait
from knitter_ros.odometry.lidar.front_end import Placed
from knitter_ros.odometry.lidar.levelling import KNOTS
from knitter_ros.odometry.lidar.motion import Aids
from knitter_ros.odometry.lidar.pace import Interval
from knitter_ros.odometry.lidar3d.imu_history import ImuHistory
from knitter_ros.odometry.lidar3d.inertial_state import Readings
from knitter_ros.odometry.stamps import USUAL_PERIOD, RepeatedStamps

PATIENCE = 1.0  # s of later sweeps after which a sweep stops waiting for another sensor
JUMP = 0.3  # s between sweeps that may be a step of the clock
ABSENCE = 2.0  # s for which a sensor that has spoken may be of no use before it is named
SETTLING = 2.0  # s after a loss of data in which the tilt is not yet known
WILDEST_WHEEL_STEP = 5.0  # m between two sweeps; more is a reset of the odometry
PHASES = np.linspace(0.0, 1.0, KNOTS)  # shares of a sweep at which the orientation is looked up
IMU, WHEELS = "IMU", "wheel odometry"


class Aiding:
    """Buffers IMU and wheel records, answers what they say of each sweep, and has them checked
    against the pose that the laser then finds."""

    def __init__(self, rig: Rig, notices: Notices) -> None:
        self._rig, self._notices, self._gait = rig, notices, Gait()
        self._imu: CheckedImu | None = None
        self._wheels = CheckedWheels(notices)
        self._base_path, self._scanner_path = LaserPath(), LaserPath()
        self._stamps = {name: RepeatedStamps(name, notices) for name in (IMU, WHEELS)}
        self._unwalked: deque[Ticks] = deque(maxlen=1000)
        self._base_from_wheel_frame: dict[str, Pose] = {}
        self._heard: dict[str, float] = {}  # on each sensor's own clock
        self._absent_for: Counter[str] = Counter()
        self._heading: float | None = None
        self._turn: float | None = None  # the gyro's to the last sweep, even if it is set aside
        self._velocity, self._end = 0j, 0.0
        self._wheel_pose: Pose | None = None
        self._history = ImuHistory()
        self.corrections = 0  # of the IMU so far

    @property
    def suspects_mirror(self) -> bool:
        """Whether a sensor turns as it would with mirrored scans, and none bears the scans out."""
        said = [self._wheels.mirrored, self._imu.mirrored if self._imu else None]
        return False not in said and bool(said[0] or (self._imu and self._imu.doubts_scans))

    @property
    def lead(self) -> float:
        """By how much the sensors that served the last sweep have gone on beyond it."""
        served = (name for name in self._heard if name not in self._absent_for)
        return max((-self._lag(name, self._end) for name in served), default=0.0)

    def add_imu(self, sample: ImuSample) -> None:
        if not sample.has_gyro:
            self._notices.warn("no gyro", "The IMU has no gyro, so it cannot help the laser.")
            return
        if self._imu is None:
            self._imu = CheckedImu(self._rig.base_from_sensor("imu", sample.frame), self._notices)
        self._imu.add(sample := self._stamps[IMU].spread(sample, TICK))
        self._heard[IMU] = sample.stamp
        if self._imu.attitude.backlog > PATIENCE:
            self._advance(self._imu)

    def add_wheels(self, odometry: WheelOdometry) -> None:
        if not all(map(math.isfinite, odometry.pose)):
            self._notices.drop("wheel odometry poses that are not finite")
            return
        if odometry.frame not in self._base_from_wheel_frame:
            self._base_from_wheel_frame[odometry.frame] = self._rig.planar_lookup(odometry.frame)
        base = odometry.pose.compose(self._base_from_wheel_frame[odometry.frame].inverse())
        self._heard[WHEELS] = self._stamps[WHEELS].spread(odometry, USUAL_PERIOD).stamp
        self._wheels.add(self._heard[WHEELS], base)

    def awaited(self, middle: float, end: float, latest_sweep: float, beyond: float) -> bool:
        """Whether a sweep should wait: a live sensor has not reached it, and there is time. The
        IMU must reach `beyond` its end."""
        if abs(latest_sweep - end) > PATIENCE:
            return False
        alive = {name for name in self._heard if abs(self._lag(name, end)) < PATIENCE}
        if (
            IMU in alive
            and self._imu
            and self._imu.attitude.newest - self._imu.delay < end + beyond
        ):
            return True
        if IMU in self._heard and IMU not in self._absent_for and abs(end - self._end) > JUMP:
            behind, before = (abs(self._lag(IMU, each)) for each in (end, self._end))
            if before < min(behind, PATIENCE):  # its clock may be about to step too
                return True
        return WHEELS in alive and self._wheels.at(middle) is None

    def measure(
        self, start: float, end: float, interval: Interval, sweep: Sweep
    ) -> tuple[Aids, Array | None, float]:
        """The aids for the step to this sweep, the orientations across it, and its heading."""
        middle, self._end = (start + end) / 2, end
        states = quaternions = heading = boost = speed = step = self._turn = None
        if imu := self._imu:
            imu.check_gravity(end, interval.time, sweep)
            self._advance(imu)
            self._follow_gait(end)
            states = imu.attitude.at(start + imu.delay + (end - start) * PHASES)
        if imu and states is not None:
            levels = imu.levels and not -1 < middle + imu.delay - imu.attitude.begun_at < SETTLING
            quaternions = np.ascontiguousarray(states[:, :4]) if levels else None
            x, y, z, w, east, north = states[KNOTS // 2].tolist()
            heading = yaw_from_quaternion(x, y, z, w)
            if self._heading is not None and imu.attitude.is_unbroken(
                middle + imu.delay, interval.gap
            ):
                self._turn = wrap(heading - self._heading)
                if imu.attitude.has_gravity and levels:
                    boost = (complex(east, north) - self._velocity) * cmath.exp(-1j * self._heading)
            self._velocity = complex(east, north)
            speed = self._gait.speed(middle)
        wheel_pose = self._wheels.at(middle)
        if wheel_pose is not None and self._wheel_pose is not None:
            step = self._wheels.step(self._wheel_pose, wheel_pose)
            step = step if step.length < WILDEST_WHEEL_STEP else None
        self._heading, self._wheel_pose = heading, wheel_pose
        self._watch(IMU, middle, interval, heading is not None)
        self._watch(WHEELS, middle, interval, wheel_pose is not None)
        seamless = bool(
            imu
            and interval.jumped
            and abs(imu.attitude.clock_step - interval.gap) < 2 * interval.usual
        )
        in_doubt = bool(imu and imu.in_doubt)
        aids = Aids(
            step, self._turn if imu and imu.turns else None, boost, speed, seamless, in_doubt
        )
        return aids, quaternions, 0.0 if quaternions is None else heading or 0.0

    def readings(self, start: float, end: float, count: int, scanner: Array) -> Readings | None:
        """Those of an IMU whose tilt is believed, in `count` parts, at the place `scanner`."""
        if not (self._imu and self._imu.levels):
            return None
        attitude = self._imu.attitude
        readings = self._history.between(start, end, count, scanner - attitude.lever)
        return readings if attitude.has_gravity or not readings else readings._replace(forces=None)

    def learn(
        self, stamp: float, interval: Interval, placed: Placed, turn: float, scanner: Array | None
    ) -> None:
        """Take in the laser's pose for the sweep last measured, its turn, and the scanner's place
        on the base."""
        tracked, origin, depth = placed.tracked, placed.origin, placed.depth
        if not self._heard:
            return
        if interval.jumped:
            self._base_path.clear()
            self._scanner_path.clear()
        quality = tracked.sound, tracked.weakest, tracked.firm
        self._base_path.add(stamp, tracked.pose, *quality)
        self._scanner_path.add(stamp, tracked.pose.compose(Pose(*origin)), *quality)
        if self._wheels.is_due():
            before = self._wheels.correction
            self._wheels.review(self._base_path.spans(), stamp)
            self._wheel_pose = self._wheel_pose if self._wheels.correction == before else None
        if not (imu := self._imu):
            return
        if self._turn is not None:
            self._gait.learn(stamp, tracked.pose, not (tracked.degenerate or tracked.lost))
        imu.watch(self._end, interval, self._turn if tracked.sound else None, turn, depth)
        if imu.is_due(interval.time) and not placed.imu_agrees:
            before_attitude = imu.attitude
            imu.review(self._scanner_path, scanner, self._end, interval.time)
            if imu.attitude is not before_attitude:
                self._heading, self.corrections = None, self.corrections + 1
                self._unwalked.clear()
                self._advance(imu)
                self._follow_gait(self._end, skip=True)

    def _lag(self, name: str, stamp: float) -> float:
        """By how much a sensor's last record is behind `stamp`."""
        delay = self._imu.delay if self._imu and name == IMU else self._wheels.correction.delay
        return stamp - self._heard[name] + delay

    def _advance(self, imu: CheckedImu) -> None:
        if ticks := imu.attitude.advance():
            self._unwalked.append(ticks._replace(stamps=ticks.stamps - imu.delay))
            self._history.add(self._unwalked[-1])

    def _follow_gait(self, end: float, skip: bool = False) -> None:
        """Steps after the sweep stay unseen, so it does not matter how far ahead the IMU is."""
        while self._unwalked and not 0 < self._unwalked[0].stamps[0] - end < ABSENCE:
            ticks = self._unwalked.popleft()
            count = int(ticks.stamps.searchsorted(end, "right")) or len(ticks.stamps)
            if not skip:
                self._gait.add(Ticks(*(part[:count] for part in ticks)))
            if count < len(ticks.stamps):
                self._unwalked.appendleft(Ticks(*(part[count:] for part in ticks)))

    def _watch(self, name: str, stamp: float, interval: Interval, useful: bool) -> None:
        if useful or name not in self._heard:
            del self._absent_for[name]
            return
        self._absent_for[name] += 1
        if self._absent_for[name] > 2 and self._absent_for[name] * interval.usual > ABSENCE:
            if self._imu and name == IMU:
                self._imu.miss()
            lag = self._lag(name, stamp)
            state = f"is {abs(lag):.1f} s {'behind' if lag > 0 else 'ahead of'} the scans"
            cause = "it fell silent or is on another clock"
            if abs(lag) < (PATIENCE + ABSENCE) / 2:
                state, cause = "gives nothing usable", "its readings are empty or too rare"
            self._notices.warn(
                f"{name} absent",
                f"The {name} {state}, {interval.time:.0f} s into the walk: {cause}. Mapping goes "
                "on without it. Check its driver, and stamp all sensors from one clock.",
            )
