"""A phone map while it is being walked. A step is only reckoned; photos wait for `optimise`."""

import math

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.localization.motion_model import step_motion
from knitter_ros.model.building import BETWEEN_FLOORS, Landmark
from knitter_ros.model.estimates import Estimate
from knitter_ros.model.geometry import Array, Pose, between_rows, compose_rows
from knitter_ros.odometry.walk import Walk, WalkLog
from knitter_ros.slam.landmarks.fastslam import LandmarkFilter
from knitter_ros.slam.landmarks.likelihood import drift_variances
from knitter_ros.slam.landmarks.mapping import WHOLE_METHOD, settle
from knitter_ros.slam.landmarks.observations import observations_of
from knitter_ros.slam.walks.walk_graph import WalkGraph


class LiveLandmarks:
    def __init__(self, log: WalkLog, particles: int) -> None:
        self.landmarks: list[Landmark] = []  # of the floor that the walker is on, or was on last
        self._particles, self._floor = particles, 0
        self._all: list[tuple[Landmark, int]] = []  # each with the number of its floor
        self._log, self._random = log, np.random.default_rng(0)
        self._filter = LandmarkFilter(particles, WHOLE_METHOD, np.random.default_rng(0))
        self._poses, self._scale, self._bias = [Pose()], 1.0, 0.0
        self._walked = 0.0  # m since the last photo
        self._optimised = 0, 0, 0  # photos, names and changes of floor
        self._cloud: tuple[int, Array] | None = None  # a node, and particles there

    @property
    def all_landmarks(self) -> list[Landmark]:
        return [each for each, _ in self._all]

    def locate(self) -> Estimate | None:
        """Carry the path on. The covariance grows with the way walked since the last photo."""
        for step in self._log.increments[len(self._poses) - 1 :]:
            turned = self._poses[-1].compose(Pose(yaw=step.turn - self._bias * step.elapsed))
            self._poses.append(turned.compose(Pose(step.forward, step.left).scaled(self._scale)))
            self._walked += math.hypot(step.forward, step.left)
        covariance = np.diag(drift_variances(np.array(self._walked)))
        return Estimate(self._poses[-1], covariance) if self._log.steps else None

    def optimise(self, log: WalkLog | None = None) -> Array:
        """Take in the new photos and names; return the path as rows of (stamp, x, y, yaw).

        `log` is the walk with its floors and climbs as they are now known.
        """
        if not self.locate():
            return np.empty((0, 4))
        walk = Walk(log or self._log)
        if any(shot.floor != walk.floors[shot.node] for shot in self._filter.shots):
            self._filter = LandmarkFilter(self._particles, WHOLE_METHOD, np.random.default_rng(0))
            self._all, self._optimised, self._cloud = [], (0, 0, 0), None
        shots, known = self._filter.shots, self._all
        if not shots:
            self._adopt(WalkGraph([walk]))
            self._filter.begin_walk(np.array(self._poses[0]))
        taken = {shot.index for shot in shots}
        for shot in observations_of(walk, 0) if len(taken) < len(walk.sightings) else ():
            if shot.index not in taken:
                self._filter.update(walk, shot, 0.0)
                self._walked, self._cloud = float(walk.lengths[shot.node + 1 :].sum()), None
        state = len(shots), len(self._log.labels), int(np.count_nonzero(np.diff(walk.floors)))
        if shots and self._optimised != state:
            self._optimised, graph = state, WalkGraph([walk])
            fused = settle(graph, self._filter, Notices(), None)
            self._all = list(zip(fused.landmarks, fused.floors, strict=True))
            self._adopt(graph)
        floor = int([0, *walk.floors[walk.floors != BETWEEN_FLOORS]][-1])
        if floor != self._floor or self._all is not known or (self.landmarks and not shots):
            self.landmarks = [each for each, own in self._all if own == floor]
        self._floor = floor
        return walk.track(np.array(self._poses))

    def particles(self, count: int) -> Array:
        """The filter's cloud, moved onto the path's end, as rows of (x, y, yaw)."""
        if not (located := self.locate()):
            return np.empty((0, 3))
        node, states = self._cloud or self._filter.sample(count)
        for increment in self._log.increments[node:]:
            step_motion(states, increment, self._random)
        self._cloud, cloud = (len(self._log.increments), states), states[:, :3]
        return compose_rows(np.array(located.pose), between_rows(np.median(cloud, axis=0), cloud))

    def _adopt(self, graph: WalkGraph) -> None:
        self._poses = [Pose(*row) for row in graph.poses.tolist()]
        self._scale, self._bias = float(graph.scales[0]), float(graph.biases[0])
