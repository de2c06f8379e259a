"""The front end for a 3D lidar: its motion in a local map, as level odometry and keyframes."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.estimates import KeyframeCloud, KeyframeScan, Odometry
from knitter_ros.model.geometry import UP, Array, Pose, levelling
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
from knitter_ros.odometry.lidar3d.imu_feed import ImuFeed
from knitter_ros.odometry.lidar3d.inertial_state import VELOCITY, InertialState, rotation_of
from knitter_ros.odometry.lidar3d.lift import Lift
from knitter_ros.odometry.lidar3d.recovery import own_vertical
from knitter_ros.odometry.lidar3d.registration import arms_of
from knitter_ros.odometry.lidar3d.sweep import (
    FEWEST_POINTS,
    Points,
    deskewed,
    read_points,
    thinned,
)
from knitter_ros.odometry.lidar3d.timing import PointTiming
from knitter_ros.odometry.lidar3d.uncertainty import MOVING, Uncertainty
from knitter_ros.odometry.lidar3d.wall_scan import FloorFinder, wall_scan
from knitter_ros.settings import Settings

MAPPED = 5000  # points of a sweep that go into the local map and the cloud
STARTED = 5  # matches by which the velocity of a carrier that began on the move is known
NO_INFORMATION = np.zeros((3, 3))


class _Registered(NamedTuple):
    """`time` has passed since the state was `before`, and the accelerometer has `gained` so much
    upward speed. `sweeping` is what deskews the `whole` sweep."""

    followed: Followed
    lost: bool
    time: float
    before: InertialState
    gained: float
    whole: Points
    sweeping: tuple[Array, float]


class SpatialFrontEnd:
    """The local map may tilt a little as it grows. So each step is levelled by the vertical as it
    is known then, and added to the last pose."""

    def __init__(
        self, settings: Settings, aiding: Aiding, notices: Notices, watch: SweepWatch
    ) -> None:
        self._settings, self._notices, self._watch = settings, notices, watch
        self._imu, self._timing = ImuFeed(aiding, notices), PointTiming(notices)
        self._floor, self._lift, self._uncertainty = FloorFinder(), Lift(), Uncertainty()
        self._follower = Follower(InertialState.initial(np.eye(3)))
        self._place = np.zeros(3)  # of the lidar, in the odometry's frame
        self._pose, self._has_begun, self._sweeps = Pose(), False, 0
        self._keyframe_pose: Pose | None = None

    @property
    def lookahead(self) -> float:
        """The seconds of the IMU that are needed after a sweep's last stamp."""
        return max(self._imu.delay, 0.0) + self._timing.half

    def place(self, aided: AidedSweep) -> Placed:
        uncertainty, lever = self._uncertainty, aided.mounting[:3, 3]
        was_adrift = uncertainty.drift.time > 0
        registered = self._register(aided)
        followed, lost, time = registered.followed, registered.lost, registered.time
        state, match = self._follower.state, followed.match

        level = levelling(state.up)
        self._place = self._place + level @ (state.place - registered.before.place)
        rotation = level @ state.rotation
        x, y, height = ((self._place - rotation @ lever) * self._has_begun).tolist()
        pose = Pose(x, y, math.atan2(rotation[1, 0], rotation[0, 0]))
        step, self._pose = self._pose.between(pose), pose
        sound = bool(match and match.score > SOUND * self._follower.usual_score and not was_adrift)
        uncertainty.update(followed, lost, step, time, aided.aids)

        base_from_map = rotation_of(0.0, 0.0, -pose.yaw) @ level
        offset, keyframe, clearance = base_from_map @ state.rotation @ lever, None, None
        if len(followed.points.times) and self._map(registered, aided) and self._is_due():
            clearance = self._clearance(followed, level[2], float(offset[2]))
            whole = deskewed(registered.whole, *registered.sweeping)
            arms = arms_of(whole, state, followed.prior) @ base_from_map.T
            keyframe = self._keyframe(aided.stamp, Points(arms, whole.times), offset)
        covariance = uncertainty.covariance
        if keyframe:
            self._keyframe_pose = pose
            uncertainty.pass_keyframe()

        velocity, (a, b, c) = step.scaled(1 / time) if time else Pose(), rotation[2].tolist()
        vertical = (a, b, c), height + self._lift.rise, clearance, self._lift.may_have_ridden
        odometry = Odometry(aided.stamp, pose, velocity, covariance, bool(keyframe), *vertical)
        tracked = Tracked(pose, covariance, NO_INFORMATION, bool(keyframe), False, lost, sound)
        if match:
            firm, weakest = match.support >= AMPLE_SUPPORT, math.atan2(*match.weakest[1::-1])
            tracked = tracked._replace(degenerate=match.degenerate, firm=firm, weakest=weakest)
        origin, agrees = (float(offset[0]), float(offset[1])), self._imu.agrees
        return Placed(
            odometry, keyframe or (), tracked, uncertainty.drift, origin, imu_agrees=agrees
        )

    def _register(self, aided: AidedSweep) -> _Registered:
        whole, half = self._points(aided), (aided.span[1] - aided.span[0]) / 2
        if not half:
            whole, half = self._timing.timed(whole, aided.mounting[:3, :3], aided.interval.usual)
        raw = thinned(whole, MAPPED)
        self._follower.state = self._imu.renewed(self._follower.state, aided.interval.time)
        since, across = self._imu.readings(aided, half)
        time = (aided.interval.gap if since else aided.interval.duration) * self._has_begun
        if not self._has_begun and len(raw.times):
            self._begin(raw, aided)
        follower, timing = self._follower, self._timing
        before = predicted = follower.state
        if time:
            predicted = before.predicted(min(time, LONGEST_COAST), since, self._lift.shake)
        prior = self._uncertainty.carried(self._lift.held(predicted), time, aided.aids)
        prior = self._uncertainty.kept_level(prior, before, time)
        knots, had_map = prior.knots(half, across if prior.has_gyro else None), follower.has_map
        if had_map:
            timing.try_out(
                raw, knots, lambda each: follower.score(deskewed(each, knots, half), prior)
            )
        raw, whole = timing.guess(raw), timing.guess(whole)
        timing.decide()
        unseen = time + self._uncertainty.drift.time
        followed = follower.follow(deskewed(raw, knots, half), prior, unseen)
        self._sweeps += followed.match is not None
        if self._sweeps == STARTED and followed.match and self._has_moved():
            followed = follower.begin_again(followed)
            self._uncertainty.doubt_speed()
        if not self._lift.is_shut and self._sweeps > STARTED:
            self._imu.judge(aided, before, prior, follower.state)
        gained = float((predicted.values - before.values)[VELOCITY] @ before.up)
        lost = had_map and followed.match is None
        return _Registered(followed, lost, time, before, gained, whole, (knots, half))

    def _has_moved(self) -> bool:
        return math.hypot(*self._follower.state.values[VELOCITY]) > MOVING

    def _points(self, aided: AidedSweep) -> Points:
        """None of a sweep that cannot be used."""
        limits = max(self._settings.min_range, 1e-3), self._settings.max_range
        points = read_points(aided.sweep, aided.span, aided.mounting[:3, :3], limits)
        is_usable = len(points.times) >= FEWEST_POINTS and not self._watch.is_frozen(
            aided.sweep, aided.interval, aided.aids.gyro_turn
        )
        return points if is_usable else Points(points.places[:0], points.times[:0])

    def _begin(self, raw: Points, aided: AidedSweep) -> None:
        guess = aided.up or UP  # an IMU that starts on the move may be ten degrees out
        level = levelling(own_vertical(raw.places, np.divide(guess, math.hypot(*guess)))[0])
        rotation = rotation_of(0.0, 0.0, -math.atan2(level[1, 0], level[0, 0])) @ level
        self._place, self._has_begun = rotation @ aided.mounting[:3, 3], True
        self._follower = Follower(InertialState.initial(rotation))

    def _map(self, registered: _Registered, aided: AidedSweep) -> bool:
        """Returns False for a sweep that is left out while the map is searched for."""
        follower, followed = self._follower, registered.followed
        if registered.lost:
            if self._uncertainty.drift.time < RECOVERY_TIME:
                return False
            self._uncertainty.give_up()
            follower.clear()
            self._keyframe_pose = None
        follower.map(followed)
        lift, was_shut = self._lift, self._lift.is_shut
        lift.update(registered.time, registered.gained, follower.state, followed.sample.places)
        if lift.is_shut and not was_shut:
            follower.keep_only_what_is_seen(followed)
        elif was_shut and not lift.is_shut:
            follower.state = lift.released(follower.state)
            self._uncertainty.leave_lift()
        if lift.may_have_ridden:
            self._notices.warn(
                "shut in",
                f"{aided.interval.time:.0f} s into the walk the lidar was shut in as in a lift, "
                "with no IMU to feel a ride. Only a barometer or a floor mark can then tell the "
                "floor.",
            )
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
