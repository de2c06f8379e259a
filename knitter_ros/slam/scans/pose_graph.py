"""A robust planar pose graph, solved by GTSAM."""

from collections.abc import Sequence

import gtsam
import numpy as np

from knitter_ros.model.geometry import Array, Pose, between_rows
from knitter_ros.model.laser_state import Edge

CAUCHY_WIDTH = 2.0  # standard deviations, beyond which a robust edge loses its pull
OUTLIER = 6.0  # standard deviations, beyond which the poses do not bear an edge out
ANCHOR_SIGMA = 1e-3  # m and rad; holds the first node in place
LOOSE_SIGMA = 1e3  # m and rad; holds a part that no edge joins to the rest, yet yields to any edge


class PoseGraph:
    """Nodes are numbered from zero in the order added. The first stays where it is."""

    def __init__(self) -> None:
        self._poses = np.empty((256, 3))
        self._size = 0
        self._factors = gtsam.NonlinearFactorGraph()
        self._values, self._handed = gtsam.Values(), np.empty((0, 3))

    def __len__(self) -> int:
        return self._size

    @property
    def poses(self) -> Array:
        """Rows of (x, y, yaw). Writing to them sets where the next solve starts."""
        return self._poses[: self._size]

    def pose(self, node: int) -> Pose:
        return Pose(*self._poses[node].tolist())

    def add_node(self, pose: Pose, starts_part: bool = False) -> int:
        if self._size == len(self._poses):
            self._poses = np.concatenate([self._poses, np.empty_like(self._poses)])
        node = self._size
        self._poses[node] = pose
        self._size += 1
        if starts_part or node == 0:
            noise = gtsam.noiseModel.Isotropic.Sigma(3, LOOSE_SIGMA if node else ANCHOR_SIGMA)
            self._factors.add(gtsam.PriorFactorPose2(node, gtsam.Pose2(*pose), noise))
        return node

    def add_edge(self, edge: Edge, robust: bool = False) -> None:
        self._factors.add(_factor(edge, robust))

    def solve(self, iterations: int = 10) -> None:
        self.poses[:] = self._solved(self._factors, iterations)[0]

    def try_edges(self, edges: Sequence[Edge], max_increase: float) -> bool:
        """Bend the graph to `edges`, and keep them if chi-square rises by under `max_increase`."""
        self.poses[:], before = self._solved(self._factors, 2)
        trial = gtsam.NonlinearFactorGraph(self._factors)
        for edge in edges:
            trial.add(_factor(edge, robust=False))
        poses, after = self._solved(trial, 10)
        if 2 * (after - before) > max_increase:
            return False
        self.poses[:] = poses
        for edge in edges:
            self.add_edge(edge, robust=True)
        return True

    def agrees(self, edges: Sequence[Edge]) -> Array:
        """For each edge, whether the poses bear it out."""
        if not edges:
            return np.empty(0, bool)
        start, to, steps, information = map(np.array, zip(*edges, strict=True))
        error = between_rows(steps, between_rows(self.poses[start], self.poses[to]))
        return np.einsum("ni,nij,nj->n", error, information, error) < OUTLIER**2

    def _start(self) -> gtsam.Values:
        """The poses for GTSAM. Handing one over is slow, so only those that changed are."""
        known = len(self._handed)
        for node in np.flatnonzero((self.poses[:known] != self._handed).any(axis=1)).tolist():
            self._values.update(node, gtsam.Pose2(*self.pose(node)))
        for node in range(known, len(self)):
            self._values.insert(node, gtsam.Pose2(*self.pose(node)))
        return self._values

    def _solved(self, factors: gtsam.NonlinearFactorGraph, iterations: int) -> tuple[Array, float]:
        parameters = gtsam.LevenbergMarquardtParams()
        parameters.setMaxIterations(iterations)
        parameters.setRelativeErrorTol(1e-3)
        parameters.setlambdaInitial(1e-8)
        parameters.setLinearSolverType("SEQUENTIAL_CHOLESKY")
        optimizer = gtsam.LevenbergMarquardtOptimizer(factors, self._start(), parameters)
        self._values = optimizer.optimize()
        self._handed = gtsam.utilities.extractPose2(self._values)
        return self._handed, optimizer.error()


def _factor(edge: Edge, robust: bool) -> gtsam.NonlinearFactor:
    noise = gtsam.noiseModel.Gaussian.Information(edge.information)
    if robust:
        cauchy = gtsam.noiseModel.mEstimator.Cauchy.Create(CAUCHY_WIDTH)
        noise = gtsam.noiseModel.Robust.Create(cauchy, noise)
    return gtsam.BetweenFactorPose2(edge.start, edge.to, gtsam.Pose2(*edge.step), noise)
