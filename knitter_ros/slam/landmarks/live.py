"""The fusion stage of a phone map while it is being walked."""

from collections.abc import Iterable

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.building import Landmark
from knitter_ros.model.geometry import Array, Pose, between_rows, compose_rows
from knitter_ros.model.sensors import Label
from knitter_ros.odometry.walk import Walk, WalkLog, WalkRecord
from knitter_ros.slam.landmarks.fastslam import LandmarkFilter
from knitter_ros.slam.landmarks.likelihood import drift_variances
from knitter_ros.slam.landmarks.mapping import WHOLE_METHOD, settle
from knitter_ros.slam.landmarks.observations import observations_of
from knitter_ros.slam.walks.walk_graph import WalkGraph


class LiveFusion:
    """Each photo updates the filter at once. `polish` is slower, so the caller chooses when."""

    def __init__(self, name: str, particles: int) -> None:
        self.log = WalkLog(name)
        self.notices = Notices()
        self.landmarks: list[Landmark] = []
        self._filter = LandmarkFilter(particles, WHOLE_METHOD, np.random.default_rng(0))
        self._walk: Walk | None = None
        self._poses = np.empty((0, 3))
        self._scale, self._bias, self._stale = 1.0, 0.0, False

    def update(self, records: Iterable[WalkRecord]) -> bool:
        """Take in records; return whether the estimate has changed."""
        before = len(self.log.steps), len(self.log.sightings)
        for record in records:
            self.log.add(record)
            self._stale |= isinstance(record, Label)
        if not self.log.steps or before == (len(self.log.steps), len(self.log.sightings)):
            return self._stale
        self._walk = walk = Walk(self.log)
        if not self._filter.shots:
            self._poses = WalkGraph([walk]).poses
            self._filter.begin_walk(self._poses[0])
        taken = {shot.stamp for shot in self._filter.shots}
        for shot in observations_of(walk, 0) if len(taken) < len(walk.sightings) else ():
            if shot.stamp not in taken:
                self._filter.update(walk, shot, 0.0)
                self._stale = True
        self._reckon(walk)
        return True

    def polish(self) -> None:
        if self._stale and self._walk and self._filter.shots:
            fused = settle(WalkGraph([Walk(self.log)]), self._filter, Notices())
            self._poses, self.landmarks = fused.graph.poses, fused.landmarks
            self._scale, self._bias = float(fused.graph.scales[0]), float(fused.graph.biases[0])
        self._stale = False

    def locate(self) -> tuple[Pose, Array] | None:
        """The covariance grows with the way walked since the last photo."""
        if self._walk is None:
            return None
        last = self._filter.shots[-1].node if self._filter.shots else 0
        walked = np.array(self._walk.lengths[last + 1 :].sum())
        return Pose(*self._poses[-1].tolist()), np.diag(drift_variances(walked))

    def particles(self, count: int) -> Array:
        """The filter's cloud, moved onto the polished path, as rows of (x, y, yaw)."""
        if self._walk is None:
            return np.empty((0, 3))
        cloud = self._filter.particles(self._walk, count)
        return compose_rows(self._poses[-1], between_rows(np.median(cloud, axis=0), cloud))

    def track(self) -> Array:
        return np.empty((0, 4)) if self._walk is None else self._walk.track(self._poses)

    def _reckon(self, walk: Walk) -> None:
        """Carry the path on from where it was last polished."""
        new, (x, y, yaw) = slice(len(self._poses), None), self._poses[-1]
        elapsed = np.diff(walk.stamps[len(self._poses) - 1 :])
        headings = yaw + np.cumsum(walk.turns[new] - self._bias * elapsed)
        places = complex(x, y) + np.cumsum(self._scale * walk.lengths[new] * np.exp(1j * headings))
        self._poses = np.concatenate(
            [self._poses, np.column_stack([places.real, places.imag, headings])]
        )
