"""The fusion stage of a survey while it is being walked."""

import numpy as np

from knitter_ros.localization.resampling import systematic
from knitter_ros.model.estimates import Odometry, Step
from knitter_ros.model.geometry import Array, Pose, wrap
from knitter_ros.model.sensors import Mark, WifiScan
from knitter_ros.odometry.walk import Walk, WalkLog
from knitter_ros.slam.walks.plan_survey import PlanSurvey
from knitter_ros.slam.walks.wall_filter import WallFilter


class LiveSurvey:
    """Follows the walker with the first filter, and keeps the log that the whole chain needs."""

    def __init__(self, survey: PlanSurvey, name: str) -> None:
        self.log = WalkLog(name)
        self._survey = survey
        self._random = np.random.default_rng(0)
        self._filter: WallFilter | None = None
        self._walk: Walk | None = None

    def update(self, records: list[Step | Odometry | WifiScan | Mark]) -> bool:
        """Take in records; return whether the estimate has changed."""
        for record in records:
            self.log.add(record)
        if any(isinstance(record, Mark) for record in records):
            self._filter = None  # a mark also tells of the steps before it
        if not self.log.steps or (self._filter and self._filter.node == len(self.log.steps)):
            return False
        self._walk = Walk(self.log)
        self._filter = self._filter or self._survey.first_filter(self._walk, self._random)
        self._filter.follow(self._walk)
        return True

    def locate(self) -> tuple[Pose, Array] | None:
        """The particles' mean and covariance; None before the first step."""
        if self._filter is None:
            return None
        walkers = self._filter.walkers
        x, y = walkers.weights @ walkers.states[:, :2]
        yaw = np.angle(walkers.weights @ np.exp(1j * walkers.states[:, 2]))
        offsets = walkers.states[:, :3] - (x, y, yaw)
        offsets[:, 2] = wrap(offsets[:, 2])
        return Pose(float(x), float(y), float(yaw)), offsets.T * walkers.weights @ offsets

    def particles(self, count: int) -> Array:
        """A fair sample, as rows of (x, y, yaw)."""
        if self._filter is None:
            return np.empty((0, 3))
        walkers = self._filter.walkers
        return walkers.states[systematic(walkers.weights, count, np.random.default_rng(0)), :3]

    def track(self) -> Array:
        """The smoothed path so far, as rows of (stamp, x, y, yaw)."""
        if self._filter is None or self._walk is None:
            return np.empty((0, 4))
        return self._walk.track(self._filter.result().poses)
