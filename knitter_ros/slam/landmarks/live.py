"""A phone map while it is being walked. A step is only reckoned; photos wait for `optimise`."""

import math

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.localization.motion_model import step_motion
from knitter_ros.model.building import Landmark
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
        self.landmarks: list[Landmark] = []
        self._log, self._random = log, np.random.default_rng(0)
        self._filter = LandmarkFilter(particles, WHOLE_METHOD, np.random.default_rng(0))
        self._poses, self._scale, self._bias = [Pose()], 1.0, 0.0
        self._walked = 0.0  # m since the last photo
        self._optimised = 0, 0  # photos and names
        self._cloud: tuple[int, Array] | None = None  # a node, and particles there

    def locate(self) -> Estimate | None:
        """Carry the path on. The covariance grows with the way walked since the last photo."""
        for step in self._log.increments[len(self._poses) - 1 :]:
            turned = self._poses[-1].compose(Pose(yaw=step.turn - self._bias * step.elapsed))
            self._poses.append(turned.compose(Pose(step.forward, step.left).scaled(self._scale)))
            self._walked += math.hypot(step.forward, step.left)
        covariance = np.diag(drift_variances(np.array(self._walked)))
        return Estimate(self._poses[-1], covariance) if self._log.steps else None

    def optimise(self) -> Array:
        """Take in the new photos and names; return the path as rows of (stamp, x, y, yaw)."""
        if not self.locate():
            return np.empty((0, 4))
        walk, shots = Walk(self._log), self._filter.shots
        if not shots:
            self._adopt(WalkGraph([walk]))
            self._filter.begin_walk(np.array(self._poses[0]))
        taken = {shot.index for shot in shots}
        for shot in observations_of(walk, 0) if len(taken) < len(walk.sightings) else ():
            if shot.index not in taken:
                self._filter.update(walk, shot, 0.0)
                self._walked, self._cloud = float(walk.lengths[shot.node + 1 :].sum()), None
        if shots and self._optimised != (len(shots), len(self._log.labels)):
            self._optimised, graph = (len(shots), len(self._log.labels)), WalkGraph([walk])
            self.landmarks = settle(graph, self._filter, Notices(), None).landmarks
            self._adopt(graph)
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
