"""The laser odometry stage: sensor records in, poses and keyframes out."""

from collections import Counter, deque

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model import sensors
from knitter_ros.model.estimates import KeyframeScan, Odometry
from knitter_ros.model.frames import Rig, mounting_setting
from knitter_ros.model.geometry import UP, Array, vertical
from knitter_ros.odometry.lidar.aiding import Aiding
from knitter_ros.odometry.lidar.beams import read_beams, sweep_span
from knitter_ros.odometry.lidar.headroom import Headroom
from knitter_ros.odometry.lidar.intake import SweepIntake
from knitter_ros.odometry.lidar.levelling import LevelSweep, level_sweep, turning_level
from knitter_ros.odometry.lidar.motion import Aids, MotionModel, Prediction
from knitter_ros.odometry.lidar.pace import SPARSE, Pace
from knitter_ros.odometry.lidar.surfels import surfels_from_hits
from knitter_ros.odometry.lidar.sweep_order import SweepOrder
from knitter_ros.odometry.lidar.sweep_watch import SweepWatch
from knitter_ros.odometry.lidar.tracker import ScanTracker, Tracked
from knitter_ros.settings import Settings

MOST_WAITING = 100  # sweeps, should their stamps stand still
IMU_START = 50  # sweeps by which an IMU would have helped
UPSIDE_DOWN = np.diag([1.0, -1.0, -1.0])
DISTRUSTED_SWEEPS = 100  # sweeps on which the wheels are overruled before the user is told


class LidarOdometry:
    """Gives one `Odometry` for each sweep, after a `KeyframeScan` when the sweep is a keyframe.

    Sweeps are taken in the order of arrival, which is right even where their stamps jitter. Each
    waits until the IMU and the wheels have reached it, or have been silent for a second.
    """

    def __init__(self, settings: Settings) -> None:
        self.notices = Notices()
        self.counts: Counter[str] = Counter()
        self.rig = Rig(settings, self.notices)
        self._settings = settings
        self._aiding = Aiding(self.rig, self.notices)
        self._headroom = Headroom(settings)
        self._intake = SweepIntake(settings, self.notices)
        self._pace = Pace()
        self._motion = MotionModel()
        self._tracker = ScanTracker()
        self._order = SweepOrder(self.notices)
        self._waiting: deque[tuple[sensors.Sweep, tuple[float, float]]] = deque()
        self._watch, self._was_levelled = SweepWatch(self.notices), False

    @property
    def waiting(self) -> int:
        """Sweeps taken in that have no pose yet."""
        return len(self._waiting) + bool(self._intake.pieces)

    def update(self, record: sensors.SensorRecord) -> list[Odometry | KeyframeScan]:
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

    def flush(self) -> list[Odometry | KeyframeScan]:
        """Stop waiting for other sensors: the recording has ended, or the laser has stopped."""
        self._waiting += [(each, sweep_span(each)) for each in self._intake.flush()]
        results = []
        while self._waiting:
            results += self._process(*self._waiting.popleft())
        self._watch.end(self._aiding.lead)
        return results

    def _must_wait(self) -> bool:
        sweep, (start, end) = self._waiting[0]
        return len(self._waiting) < MOST_WAITING and self._aiding.awaited(
            sweep.stamp + (start + end) / 2, sweep.stamp + end, self._waiting[-1][0].stamp
        )

    def _process(
        self, sweep: sensors.Sweep, span: tuple[float, float]
    ) -> list[Odometry | KeyframeScan]:
        stamp = sweep.stamp + sum(span) / 2
        interval = self._pace.since_last(stamp)
        if interval.is_sparse or self._intake.stamps.stands_still:
            interval = interval._replace(duration=SPARSE)
        ends = sweep.stamp + span[0], sweep.stamp + span[1]
        aids, quaternions, heading = self._aiding.measure(*ends, interval, sweep)
        if aids.seamless:
            interval = interval._replace(duration=interval.usual)
        before, was_degenerate = self._tracker.pose, self._watch.degenerate_run > 0
        prediction = self._motion.predict(before.yaw, interval, aids, was_degenerate)

        if quaternions is None and self._was_levelled:  # a wrong tilt may have widened it
            self._headroom = Headroom(self._settings)
        self._was_levelled = quaternions is not None
        known = self.rig.base_from_sensor("laser", sweep.frame)
        mounting = np.eye(4) if known is None else known
        level = self._level(sweep, span, mounting, quaternions, heading, prediction)
        surfels = surfels_from_hits(level.hits, *level.origin)
        if len(surfels) and self._watch.is_frozen(sweep, interval, aids.gyro_turn):
            surfels = surfels[:0]
        # Keyframes are rounded as their message is, so that nodes and command agree.
        arrays = (part.astype(np.float32) for part in (surfels, level.hits, level.clear))
        scan = KeyframeScan(stamp, level.origin, *arrays)
        tracked = self._tracker.track(scan, surfels, prediction)

        step = before.between(tracked.pose)
        self._motion.correct(before, tracked.pose, tracked.information)
        regained = (was_degenerate and not tracked.degenerate) or self._watch.lost_run > 0
        if not (tracked.lost or regained or interval.jumped):  # else the step holds a correction
            self._motion.learn(step, interval.duration, aids, tracked.degenerate)
        place = None if known is None else known[:3, 3]
        self._aiding.learn(stamp, interval, tracked, step.yaw, level, place, self._headroom.depth)
        self._watch.note(
            stamp, interval.time, step.length if tracked.degenerate else None, self._tracker.drift
        )
        self._count(tracked, aids)
        self._judge_mirror(mounting)
        velocity, has_keyframe = self._motion.velocity, bool(tracked.keyframe)
        velocity = velocity.scaled(SPARSE / interval.usual) if interval.is_sparse else velocity
        up = UP if quaternions is None else vertical(quaternions[len(quaternions) // 2])
        odometry = Odometry(stamp, tracked.pose, velocity, tracked.covariance, has_keyframe, up)
        return [scan, odometry] if tracked.keyframe else [odometry]

    def _level(
        self,
        sweep: sensors.Sweep,
        span: tuple[float, float],
        mounting: Array,
        quaternions: Array | None,
        heading: float,
        prediction: Prediction,
    ) -> LevelSweep:
        travel = prediction.velocity.scaled(span[1] - span[0])
        turns = turning_level(travel.yaw) if quaternions is None else quaternions
        beams = read_beams(sweep, self._settings)

        def level(reverse: bool) -> LevelSweep:
            timed = beams._replace(delays=sum(span) - beams.delays) if reverse else beams
            return level_sweep(timed, span, mounting, turns, heading, travel, self._headroom)

        def score(reverse: bool) -> float:
            trial = level(reverse)
            return self._tracker.score(surfels_from_hits(trial.hits, *trial.origin), prediction)

        return level(
            isinstance(sweep, sensors.LaserScan) and self._order.is_reversed(travel.yaw, score)
        )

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

    def _count(self, tracked: Tracked, aids: Aids) -> None:
        counts, has_wheels = self.counts, aids.wheel_step is not None
        counts["scans"] += 1
        counts["blind_scans"] += tracked.degenerate
        counts["unmatched_scans"] += tracked.lost
        counts["scans_with_imu"] += aids.gyro_turn is not None
        counts["scans_with_wheels"] += has_wheels
        counts["wheels_overruled"] += has_wheels and not self._motion.wheels_trusted
        if self.counts["scans_with_imu"]:
            self.notices.withdraw("no imu")
        elif self.counts["scans"] >= IMU_START:
            self.notices.inform("no imu", "No IMU is in use, so scans are taken to be level.")
        if self.counts["wheels_overruled"] > DISTRUSTED_SWEEPS:
            self.notices.inform(
                "wheels", "Wheel odometry disagreed with the laser at times, and was overruled."
            )
