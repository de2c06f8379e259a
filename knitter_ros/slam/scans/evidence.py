"""What a laser's map shows of its own soundness, keyframe by keyframe."""

import numpy as np

from knitter_ros.model.building import BETWEEN_FLOORS
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.odometry.lidar.conflicts import compare, conflict_share
from knitter_ros.slam.scans.keyframes import RUN, Keyframes

LAGS = (1, 2, 4)  # keyframes before one that it is compared with
PASSES = 4  # earlier passes that it is compared with, each by its nearest keyframe
NEAR = 5.0  # m within which they must be
NOTABLE = 0.1  # share of conflict with them that is worth another look
MOVED = 0.05  # m


class Evidence:
    """For each keyframe: its share of conflict with those just before it, the same for earlier
    passes, and the nearest keyframe of those passes, or -1."""

    def __init__(self, keyframes: Keyframes) -> None:
        self.local: list[float] = []
        self.passes: list[float] = []
        self.nearest: list[int] = []
        self._keyframes, self._poses = keyframes, np.empty((0, 3))

    def update(self, poses: Array, parts: Array) -> None:
        """Judge the new keyframes. Those in conflict are judged again if they have moved."""
        judged = self._poses
        moved = abs(poses[: len(judged), :2] - judged[:, :2]).max(axis=1) > MOVED
        again = np.flatnonzero(moved & (np.array(self.passes) > NOTABLE))
        self._poses = np.concatenate([judged, poses[len(judged) :]])
        self._poses[again] = poses[again]
        usable = np.array([not each.is_retired for each in self._keyframes])
        new = range(len(self.local), len(poses))
        self.local += [self._local(node, poses) for node in new]
        self.passes += [0.0] * len(new)
        self.nearest += [-1] * len(new)
        floors = np.array(self._keyframes.floors)
        usable &= floors != BETWEEN_FLOORS
        for node in (node for node in (*again.tolist(), *new) if usable[node]):
            first = self._keyframes.leading_to(node, RUN + 1).start
            distances = np.hypot(*(poses[:first, :2] - poses[node, :2]).T)
            apart = (parts[:first] != parts[node]) | (floors[:first] != floors[node])
            distances[~usable[:first] | apart] = np.inf
            others: list[int] = []
            while len(others) < PASSES and distances.min(initial=np.inf) < NEAR:
                others.append(other := int(distances.argmin()))
                distances[max(other - RUN, 0) : other + RUN] = np.inf
            self.passes[node] = self._conflict(node, others, poses)
            self.nearest[node] = others[0] if others else -1

    def contradicting(self) -> list[tuple[int, int]]:
        """Pairs of an earlier keyframe and a later one that is in conflict with its pass."""
        return [(self.nearest[n], n) for n, share in enumerate(self.passes) if share > NOTABLE]

    def _local(self, node: int, poses: Array) -> float:
        if self._keyframes.floors[node] == BETWEEN_FLOORS:
            return 0.0
        before = self._keyframes.leading_to(node, max(LAGS) + 1)
        return self._conflict(node, [node - lag for lag in LAGS if node - lag in before], poses)

    def _conflict(self, node: int, others: list[int], poses: Array) -> float:
        scan, pose = self._keyframes[node].scan, Pose(*poses[node].tolist())
        steps = [pose.between(Pose(*each)) for each in poses[others].tolist()]
        return conflict_share(
            [
                compare(scan, self._keyframes[n].scan, step)
                for n, step in zip(others, steps, strict=True)
            ]
        )
