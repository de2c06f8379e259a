"""Follows a 3D lidar in its local map: prediction, registration and recovery."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import UP, Array, levelling
from knitter_ros.odometry.inertial.units import GRAVITY
from knitter_ros.odometry.lidar3d.inertial_state import (
    DOWN,
    FREE_RATE,
    FREE_SPEED,
    GYRO_BIAS,
    PLACE,
    TURN,
    VELOCITY,
    InertialState,
)
from knitter_ros.odometry.lidar3d.plane_map import PlaneMap
from knitter_ros.odometry.lidar3d.recovery import candidates, own_vertical
from knitter_ros.odometry.lidar3d.registration import Registered, arms_of, register
from knitter_ros.odometry.lidar3d.sweep import Points, thinned
from knitter_ros.odometry.lidar3d.vertical import tilt_equations

MATCHED = 1200  # points of a sweep that are registered
FEW_LEVEL = 0.04  # share of them that hold the height; with fewer, as on stairs, all are used
LOST = 0.15  # score below which a sweep counts as unmatched
SUSPECT = 0.75  # share of the usual score below which the place is searched for
SURE = 0.9  # the same after a long step that no gyro measured
LONG_STEP = 0.25  # s
SEARCH_MARGIN = 0.05  # of score by which a place from the search must be better
JUMP_MARGIN = 0.1  # more for each metre from the prediction
UNAIDED_CAUTION = 0.3  # factor on both, if no accelerometer stands behind the prediction
SEARCH_SPEED = 2.0  # m/s that the search allows for
SEARCH_RATE = math.radians(200)  # rad/s that it allows for
WIDEST_SEARCH = 8.0  # m either way
FOUND = (0.2, math.radians(3))  # m, rad of sigma of a place from the search
SCORE_MEMORY = 10  # sweeps over which the usual score is averaged
MAP_STEP = 0.15  # m moved, or the sine of the angle turned, after which a sweep is mapped
SHORT_STEP = 0.04  # the same while few points hold the height
FIRST_SWEEPS = 5  # that a new map takes even at rest, as a Livox sees other places in each
MAP_REACH = 40.0  # m walked for which an unseen voxel stays in the map
FORGET_EVERY = 5.0  # m walked
PLUMB_SIGMA = math.radians(0.3)  # of the vertical by one sweep's planes, however many
FEW_PLANES = 30.0  # weight of points that gives half of that certainty


class Followed(NamedTuple):
    """A sweep's `points` as `prior` deskews them, and the `sample` of them that was registered.
    `match` is None if it fitted nowhere."""

    points: Points
    sample: Points
    prior: InertialState
    match: Registered | None


class Follower:
    def __init__(self, state: InertialState) -> None:
        self.state, self.usual_score, self._matches = state, 0.0, 0
        self._planes, self._lacks_height = PlaneMap(), False
        self._mapped, self._age = state, 0
        self._walked = self._forgot_at = 0.0

    @property
    def has_map(self) -> bool:
        return len(self._planes) > 0

    def follow(self, points: Points, prior: InertialState, unseen: float) -> Followed:
        """Register a sweep from `prior`, `unseen` seconds after the last match."""
        sample, match = points if self._lacks_height else thinned(points, MATCHED), None
        if self.has_map and len(sample.times):
            match = register(self._planes, sample, prior)
            share = SURE if unseen > LONG_STEP and not prior.has_gyro else SUSPECT
            if match.score < max(share * self.usual_score, LOST):
                match = self._search(points, sample, prior, match, unseen)
            if match.score < min(LOST, self.usual_score / 2):
                match = None
            else:
                self._matches = min(self._matches + 1, SCORE_MEMORY)
                self.usual_score += (match.score - self.usual_score) / self._matches
        if match:
            self._lacks_height = match.level < FEW_LEVEL * len(sample.times)
        self._walked += math.dist(self.state.place, (match.state if match else prior).place)
        self.state = match.state if match else prior
        return Followed(points, sample, prior, match)

    def score(self, points: Points, prior: InertialState) -> float:
        """How well a sweep would fit, without taking it in."""
        return register(self._planes, thinned(points, MATCHED), prior).score

    def map(self, followed: Followed) -> None:
        """Add a sweep to the map, if the lidar has moved. At rest, a sliding door would turn it."""
        state, self._age = self.state, self._age + 1
        turn = abs(state.rotation - self._mapped.rotation).max()
        moved = max(math.dist(state.place, self._mapped.place), turn)
        if moved < (SHORT_STEP if self._lacks_height else MAP_STEP) and self._age > FIRST_SWEEPS:
            return
        arms = arms_of(followed.points, state, followed.prior)
        self._planes.insert(arms + state.place, state.place, self._walked)
        if followed.match:
            self._plumb(followed.match.planes)
        self._mapped = state
        if self._walked > self._forgot_at + FORGET_EVERY:
            self._planes.forget(self._walked - MAP_REACH)
            self._forgot_at = self._walked

    def clear(self) -> None:
        """Begin a new map where the lidar is now."""
        self._planes, self.usual_score, self._matches = PlaneMap(), 0.0, 0
        self._age = 0
        self.state = self.state.unsure(PLACE, 0.0).unsure(TURN, 0.0)

    def begin_again(self, followed: Followed) -> Followed:
        """With a new map from this sweep on. A walk that starts on the move has its first sweeps
        deskewed with no velocity, and they spoil the map and what is learnt of the IMU."""
        state = self.state
        arms = arms_of(followed.points, state, followed.prior)
        up = own_vertical(arms, np.array(UP))[0]
        self.state = replace(state.with_new_imu(), rotation=levelling(up) @ state.rotation)
        self.clear()
        points = Points(arms @ state.rotation, followed.points.times)
        return followed._replace(points=points, prior=self.state)

    def keep_only_what_is_seen(self, followed: Followed) -> None:
        """As in a lift, whose doors will open on another floor."""
        self._walked += 1e-3
        arms = arms_of(followed.points, self.state, followed.prior)
        self._planes.insert(arms + self.state.place, self.state.place, self._walked)
        self._planes.forget(self._walked)

    def _plumb(self, planes: Array) -> None:
        stiffness, pull = tilt_equations(planes[:, :3], planes[:, 4], self.state.up)
        scale = np.linalg.inv(stiffness + FEW_PLANES * np.eye(3)) / (GRAVITY * PLUMB_SIGMA) ** 2
        self.state = self.state.measured(DOWN, scale @ stiffness, -GRAVITY * scale @ pull)

    def _search(
        self, points: Points, sample: Points, prior: InertialState, best: Registered, unseen: float
    ) -> Registered:
        distance = min(FOUND[0] + SEARCH_SPEED * unseen, WIDEST_SEARCH)
        turn = min(3 * FOUND[1] + SEARCH_RATE * unseen, math.pi)
        caution = 1.0 if prior.has_force else UNAIDED_CAUTION
        merit = best.score + caution * SEARCH_MARGIN
        for found in candidates(self._planes, points.places, prior, distance, turn):
            velocity = prior.values[VELOCITY] + (found.place - prior.place) / max(unseen, LONG_STEP)
            found = found.unsure(PLACE, FOUND[0]).unsure(TURN, FOUND[1])
            found = found.unsure(VELOCITY, FREE_SPEED / 2, velocity)
            match = register(self._planes, sample, found.unsure(GYRO_BIAS, FREE_RATE / 2))
            jump = math.dist(match.state.place, prior.place) / max(distance, 1.0)
            if (own := match.score - caution * JUMP_MARGIN * jump) > merit:
                best, merit = match, own
        return best
