"""The front end for a planar scanner, or for a slice of a cloud that has few rings."""

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.estimates import KeyframeScan, Odometry
from knitter_ros.model.geometry import UP
from knitter_ros.model.sensors import LaserScan
from knitter_ros.odometry.lidar.beams import read_beams
from knitter_ros.odometry.lidar.front_end import AidedSweep, Placed
from knitter_ros.odometry.lidar.headroom import Headroom
from knitter_ros.odometry.lidar.levelling import LevelSweep, level_sweep, turning_level
from knitter_ros.odometry.lidar.motion import MotionModel, Prediction
from knitter_ros.odometry.lidar.pace import SPARSE
from knitter_ros.odometry.lidar.surfels import surfels_from_hits
from knitter_ros.odometry.lidar.sweep_order import SweepOrder
from knitter_ros.odometry.lidar.sweep_watch import SweepWatch
from knitter_ros.odometry.lidar.tracker import ScanTracker
from knitter_ros.settings import Settings


class PlanarFrontEnd:
    def __init__(self, settings: Settings, notices: Notices, watch: SweepWatch) -> None:
        self._settings, self._watch, self._was_levelled = settings, watch, False
        self._headroom = Headroom(settings)
        self._motion = MotionModel()
        self._tracker = ScanTracker()
        self._order = SweepOrder(notices)

    def place(self, aided: AidedSweep) -> Placed:
        stamp, interval, aids, motion = aided.stamp, aided.interval, aided.aids, self._motion
        before, was_degenerate = self._tracker.pose, self._watch.degenerate_run > 0
        prediction = motion.predict(before.yaw, interval, aids, was_degenerate)

        if aided.quaternions is None and self._was_levelled:  # a wrong tilt may have widened it
            self._headroom = Headroom(self._settings)
        self._was_levelled = aided.quaternions is not None
        level = self._level(aided, prediction)
        surfels = surfels_from_hits(level.hits, *level.origin)
        if len(surfels) and self._watch.is_frozen(aided.sweep, interval, aids.gyro_turn):
            surfels = surfels[:0]
        # Keyframes are rounded as their message is, so that nodes and command agree.
        arrays = (part.astype(np.float32) for part in (surfels, level.hits, level.clear))
        scan = KeyframeScan(stamp, level.origin, *arrays)
        tracked = self._tracker.track(scan, surfels, prediction)

        motion.correct(before, tracked.pose, tracked.information)
        regained = (was_degenerate and not tracked.degenerate) or self._watch.lost_run > 0
        if not (tracked.lost or regained or interval.jumped):  # else the step holds a correction
            motion.learn(before.between(tracked.pose), interval.duration, aids, tracked.degenerate)
        velocity, is_keyframe = motion.velocity, bool(tracked.keyframe)
        velocity = velocity.scaled(SPARSE / interval.usual) if interval.is_sparse else velocity
        return Placed(
            Odometry(
                stamp, tracked.pose, velocity, tracked.covariance, is_keyframe, aided.up or UP
            ),
            (scan,) * is_keyframe,
            tracked,
            self._tracker.drift,
            level.origin,
            self._headroom.depth,
            not motion.wheels_trusted,
        )

    def _level(self, aided: AidedSweep, prediction: Prediction) -> LevelSweep:
        sweep, span, _, _, quaternions, heading, mounting = aided
        travel = prediction.velocity.scaled(span[1] - span[0])
        turns = turning_level(travel.yaw) if quaternions is None else quaternions
        beams = read_beams(sweep, self._settings)

        def level(reverse: bool) -> LevelSweep:
            timed = beams._replace(delays=sum(span) - beams.delays) if reverse else beams
            return level_sweep(timed, span, mounting, turns, heading, travel, self._headroom)

        def score(reverse: bool) -> float:
            trial = level(reverse)
            return self._tracker.score(surfels_from_hits(trial.hits, *trial.origin), prediction)

        return level(isinstance(sweep, LaserScan) and self._order.is_reversed(travel.yaw, score))
