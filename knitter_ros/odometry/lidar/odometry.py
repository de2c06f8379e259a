"""The laser odometry stage: sensor records in, poses and keyframes out."""

from collections import Counter, deque

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model import sensors
from knitter_ros.model.estimates import KeyframeCloud, KeyframeScan, Odometry
from knitter_ros.model.frames import Rig, mounting_setting
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.odometry.lidar.aiding import Aiding
from knitter_ros.odometry.lidar.beams import sweep_span
from knitter_ros.odometry.lidar.front_end import AidedSweep, Placed
from knitter_ros.odometry.lidar.intake import SweepIntake
from knitter_ros.odometry.lidar.motion import Aids
from knitter_ros.odometry.lidar.pace import SPARSE, Pace
from knitter_ros.odometry.lidar.planar import PlanarFrontEnd
from knitter_ros.odometry.lidar.sweep_watch import SweepWatch
from knitter_ros.odometry.lidar3d.spatial import SpatialFrontEnd
from knitter_ros.odometry.lidar3d.sweep import is_spatial
from knitter_ros.settings import Settings

MOST_WAITING = 100  # sweeps, should their stamps stand still
IMU_START = 50  # sweeps by which an IMU would have helped
UPSIDE_DOWN = np.diag([1.0, -1.0, -1.0])
DISTRUSTED_SWEEPS = 100  # sweeps on which the wheels are overruled before the user is told
Result = Odometry | KeyframeScan | KeyframeCloud


class LidarOdometry:
    """Gives one `Odometry` for each sweep, after a `KeyframeScan` when the sweep is a keyframe.
    A 3D lidar's keyframe has a `KeyframeCloud` too. The first sweep with points in it decides
    whether the lidar is one.

    Sweeps are taken in the order of arrival, which is right even where their stamps jitter. Each
    waits until the IMU and the wheels have reached it, or have been silent for a second.
    """

    def __init__(self, settings: Settings) -> None:
        self.notices = Notices()
        self.counts: Counter[str] = Counter()
        self.rig = Rig(settings, self.notices)
        self._settings = settings
        self._aiding = Aiding(self.rig, self.notices)
        self._intake = SweepIntake(settings, self.notices)
        self._pace, self._pose = Pace(), Pose()
        self._waiting: deque[tuple[sensors.Sweep, tuple[float, float]]] = deque()
        self._watch = SweepWatch(self.notices)
        self._planar = PlanarFrontEnd(settings, self.notices, self._watch)
        self._spatial = SpatialFrontEnd(settings, self._aiding, self.notices, self._watch)
        self._is_spatial: bool | None = None

    @property
    def waiting(self) -> int:
        """Sweeps taken in that have no pose yet."""
        return len(self._waiting) + bool(self._intake.pieces)

    def update(self, record: sensors.SensorRecord) -> list[Result]:
        if isinstance(record, sensors.Mounting):
            self.rig.add(record)
        elif isinstance(record, sensors.ImuSample):
            if self._settings.use_imu:
                self._aiding.add_imu(record)
        elif isinstance(record, sensors.WheelOdometry):
            if self._settings.use_odometry:
                self._aiding.add_wheels(record)
        elif isinstance(record, sensors.Sweep):
            self._waiting += [(each, sweep_span(each)) for each in self._intake.add(record)]
        results = []
        while self._waiting and not self._must_wait():
            results += self._process(*self._waiting.popleft())
        return results

    def flush(self) -> list[Result]:
        """Stop waiting for other sensors: the recording has ended, or the laser has stopped."""
        self._waiting += [(each, sweep_span(each)) for each in self._intake.flush()]
        results = []
        while self._waiting:
            results += self._process(*self._waiting.popleft())
        self._watch.end(self._aiding.lead)
        return results

    def _must_wait(self) -> bool:
        sweep, (start, end) = self._waiting[0]
        stamps = sweep.stamp + (start + end) / 2, sweep.stamp + end, self._waiting[-1][0].stamp
        return len(self._waiting) < MOST_WAITING and self._aiding.awaited(
            *stamps, self._spatial.lookahead if self._is_spatial else 0.0
        )

    def _process(self, sweep: sensors.Sweep, span: tuple[float, float]) -> list[Result]:
        stamp = sweep.stamp + sum(span) / 2
        interval = self._pace.since_last(stamp)
        if interval.is_sparse or self._intake.stamps.stands_still:
            interval = interval._replace(duration=SPARSE)
        ends = sweep.stamp + span[0], sweep.stamp + span[1]
        aids, quaternions, heading = self._aiding.measure(*ends, interval, sweep)
        if aids.seamless:
            interval = interval._replace(duration=interval.usual)
        known = self.rig.base_from_sensor("laser", sweep.frame)
        mounting = np.eye(4) if known is None else known
        if self._is_spatial is None:
            self._is_spatial = is_spatial(sweep)
        front_end = self._spatial if self._is_spatial else self._planar
        placed = front_end.place(
            AidedSweep(sweep, span, interval, aids, quaternions, heading, mounting)
        )
        tracked, place = placed.tracked, None if known is None else known[:3, 3]
        step, self._pose = self._pose.between(tracked.pose), tracked.pose
        self._is_spatial = (
            False if self._is_spatial is None and placed.keyframe else self._is_spatial
        )
        self._aiding.learn(stamp, interval, placed, step.yaw, place)
        self._watch.note(
            stamp, interval.time, step.length if tracked.degenerate else None, placed.drift
        )
        self._count(placed, aids)
        self._judge_mirror(mounting)
        return [*placed.keyframe, placed.odometry]

    def _judge_mirror(self, mounting: Array) -> None:
        if not self._aiding.suspects_mirror:
            self.notices.withdraw("mirror")
            return
        setting = mounting_setting(mounting[:3, :3] @ UPSIDE_DOWN, mounting[:3, 3])
        self.notices.doubt(
            "mirror",
            "The scans turn against the gyro or the wheels, so the map may be a mirror image. If "
            "the scanner is upside down or lists its beams backwards, map again with "
            f'laser_mounting="{setting}".',
        )

    def _count(self, placed: Placed, aids: Aids) -> None:
        counts, tracked, has_wheels = self.counts, placed.tracked, aids.wheel_step is not None
        counts["scans"] += 1
        counts["blind_scans"] += tracked.degenerate
        counts["unmatched_scans"] += tracked.lost
        counts["scans_with_imu"] += aids.gyro_turn is not None
        counts["scans_with_wheels"] += has_wheels
        counts["wheels_overruled"] += has_wheels and placed.wheels_overruled
        if self.counts["scans_with_imu"]:
            self.notices.withdraw("no imu")
        elif self.counts["scans"] >= IMU_START:
            result = (
                "floor and walls give the vertical"
                if self._is_spatial
                else "scans are taken to be level"
            )
            self.notices.inform("no imu", f"No IMU is in use, so {result}.")
        if self.counts["wheels_overruled"] > DISTRUSTED_SWEEPS:
            self.notices.inform(
                "wheels", "Wheel odometry disagreed with the laser at times, and was overruled."
            )
