"""The front end for a 3D lidar: its motion in a local map, as level odometry and keyframes."""

import math

import numpy as np

from knitter_ros.model.estimates import KeyframeCloud, KeyframeScan, Odometry
from knitter_ros.model.geometry import UP, Array, Pose
from knitter_ros.odometry.inertial.attitude import TICK
from knitter_ros.odometry.lidar.aiding import Aiding
from knitter_ros.odometry.lidar.front_end import AidedSweep, Placed
from knitter_ros.odometry.lidar.motion import LONGEST_COAST
from knitter_ros.odometry.lidar.sweep_watch import SweepWatch
from knitter_ros.odometry.lidar.tracker import (
    AMPLE_SUPPORT,
    KEYFRAME_STEP,
    KEYFRAME_TURN,
    RECOVERY_TIME,
    SOUND,
    Tracked,
)
from knitter_ros.odometry.lidar3d.follower import Followed, Follower
from knitter_ros.odometry.lidar3d.inertial_state import (
    SWEEP_KNOTS,
    InertialState,
    Readings,
    rotation_of,
)
from knitter_ros.odometry.lidar3d.lift import Lift
from knitter_ros.odometry.lidar3d.recovery import UNKNOWN_TILT, own_vertical
from knitter_ros.odometry.lidar3d.registration import arms_of
from knitter_ros.odometry.lidar3d.sweep import (
    FEWEST_POINTS,
    Points,
    deskewed,
    read_points,
    thinned,
)
from knitter_ros.odometry.lidar3d.uncertainty import Uncertainty
from knitter_ros.odometry.lidar3d.vertical import levelling
from knitter_ros.odometry.lidar3d.wall_scan import FloorFinder, wall_scan
from knitter_ros.settings import Settings

MAPPED = 5000  # points of a sweep that go into the local map and the cloud
FIRST_TILT = math.radians(0.5)  # of sigma of the vertical that the first sweep shows
IMU_TILT = math.radians(5)  # by which an IMU's first vertical may be wrong
NO_INFORMATION = np.zeros((3, 3))


class SpatialFrontEnd:
    """The local map may tilt a little as it grows. So each step is levelled by the vertical as it
    is known then, and added to the last pose."""

    def __init__(self, settings: Settings, aiding: Aiding, watch: SweepWatch) -> None:
        self._settings, self._aiding, self._watch = settings, aiding, watch
        self._floor, self._lift, self._uncertainty = FloorFinder(), Lift(), Uncertainty()
        self._follower = Follower(InertialState.initial(np.eye(3), FIRST_TILT))
        self._place = np.zeros(3)  # of the lidar, in the odometry's frame
        self._pose, self._has_begun = Pose(), False
        self._keyframe_pose: Pose | None = None

    def place(self, aided: AidedSweep) -> Placed:
        whole, half = self._points(aided), (aided.span[1] - aided.span[0]) / 2
        raw, lever, uncertainty = thinned(whole, MAPPED), aided.mounting[:3, 3], self._uncertainty
        since, across = self._readings(aided, half)
        time = (aided.interval.gap if since else aided.interval.duration) * self._has_begun
        if not self._has_begun and len(raw.times):
            self._begin(raw, aided)
        follower, before = self._follower, self._follower.state

        predicted = before
        if time:
            predicted = before.predicted(min(time, LONGEST_COAST), since, self._lift.shake)
        prior = uncertainty.carried(self._lift.held(predicted), time, aided.aids)
        knots = prior.knots(half, across if prior.has_gyro else None)
        had_map, was_adrift = follower.has_map, uncertainty.drift.time
        followed = follower.follow(deskewed(raw, knots, half), prior, time + was_adrift)
        match, lost = followed.match, had_map and followed.match is None

        level = levelling(follower.state.up)
        self._place = self._place + level @ (follower.state.place - before.place)
        rotation = level @ follower.state.rotation
        x, y, height = ((self._place - rotation @ lever) * self._has_begun).tolist()
        pose = Pose(x, y, math.atan2(rotation[1, 0], rotation[0, 0]))
        step, self._pose = self._pose.between(pose), pose
        sound = bool(match and match.score > SOUND * follower.usual_score and not was_adrift)
        uncertainty.update(followed, lost, step, time, aided.aids)

        base_from_map = rotation_of(0.0, 0.0, -pose.yaw) @ level
        offset = base_from_map @ follower.state.rotation @ lever
        origin, keyframe, clearance = (float(offset[0]), float(offset[1])), None, None
        if len(raw.times) and self._map(followed, lost, predicted, time) and self._is_due():
            clearance = self._clearance(followed, level[2], float(offset[2]))
            arms = arms_of(deskewed(whole, knots, half), follower.state, prior) @ base_from_map.T
            keyframe = self._keyframe(aided.stamp, Points(arms, whole.times), offset)
        covariance = uncertainty.covariance
        if keyframe:
            self._keyframe_pose = pose
            uncertainty.pass_keyframe()

        velocity, (a, b, c) = step.scaled(1 / time) if time else Pose(), rotation[2].tolist()
        heights = height + self._lift.rise, clearance
        odometry = Odometry(
            aided.stamp, pose, velocity, covariance, bool(keyframe), (a, b, c), *heights
        )
        tracked = Tracked(pose, covariance, NO_INFORMATION, bool(keyframe), False, lost, sound)
        if match:
            firm, weakest = match.support >= AMPLE_SUPPORT, math.atan2(*match.weakest[1::-1])
            tracked = tracked._replace(degenerate=match.degenerate, firm=firm, weakest=weakest)
        return Placed(odometry, keyframe or (), tracked, uncertainty.drift, origin)

    def _points(self, aided: AidedSweep) -> Points:
        """None of a sweep that cannot be used."""
        limits = max(self._settings.min_range, 1e-3), self._settings.max_range
        points = read_points(aided.sweep, aided.span, aided.mounting[:3, :3], limits)
        is_usable = len(points.times) >= FEWEST_POINTS and not self._watch.is_frozen(
            aided.sweep, aided.interval, aided.aids.gyro_turn
        )
        return points if is_usable else Points(points.places[:0], points.times[:0])

    def _readings(self, aided: AidedSweep, half: float) -> tuple[Readings | None, Readings | None]:
        """The IMU's since the last sweep's middle and across this sweep, or neither."""
        stamp, gap, lever = aided.stamp, aided.interval.gap, aided.mounting[:3, 3]
        if aided.interval.jumped or not 0 < gap <= LONGEST_COAST:
            return None, None
        since = self._aiding.readings(stamp - gap, stamp, math.ceil(gap / TICK), lever)
        across = self._aiding.readings(stamp - half, stamp + half, 2 * SWEEP_KNOTS, lever)
        return (since, across) if since and across else (None, None)

    def _begin(self, raw: Points, aided: AidedSweep) -> None:
        guess, width = (aided.up, IMU_TILT) if aided.up else (UP, UNKNOWN_TILT)
        level = levelling(own_vertical(raw.places, np.divide(guess, math.hypot(*guess)), width)[0])
        rotation = rotation_of(0.0, 0.0, -math.atan2(level[1, 0], level[0, 0])) @ level
        self._place, self._has_begun = rotation @ aided.mounting[:3, 3], True
        self._follower = Follower(InertialState.initial(rotation, FIRST_TILT))

    def _map(self, followed: Followed, lost: bool, predicted: InertialState, time: float) -> bool:
        """Returns False for a sweep that is left out while the map is searched for."""
        follower = self._follower
        if lost:
            if self._uncertainty.drift.time < RECOVERY_TIME:
                return False
            self._uncertainty.give_up()
            follower.clear()
            self._keyframe_pose = None
        follower.map(followed)
        if self._lift.update(time, predicted, follower.state, followed.sample.places):
            follower.keep_only_what_is_seen(followed)
        return True

    def _is_due(self) -> bool:
        last = self._keyframe_pose
        return last is None or last.between(self._pose).exceeds(KEYFRAME_STEP, KEYFRAME_TURN)

    def _clearance(self, followed: Followed, up: Array, lidar_height: float) -> float | None:
        """Of the base above the floor, if that is in view."""
        if not followed.match:
            return None
        heights = arms_of(followed.sample, self._follower.state, followed.prior) @ up
        is_seen = self._floor.update(heights, followed.match.planes[:, :3] @ up)
        return self._floor.depth - lidar_height if is_seen else None

    def _keyframe(
        self, stamp: float, level: Points, offset: Array
    ) -> tuple[KeyframeScan, KeyframeCloud] | None:
        """`level` points are from the lidar, which is at `offset` from the base."""
        origin, lowest = (float(offset[0]), float(offset[1])), self._settings.wall_height
        if not (scan := wall_scan(stamp, level.places, origin, self._floor.depth, lowest)):
            return None
        points = thinned(level, MAPPED).places + offset
        return scan, KeyframeCloud(stamp, points.astype(np.float32))
