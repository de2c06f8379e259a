"""What the inertial segments between standstills say of a graph's shape and size."""

import math

import numpy as np

from knitter_ros.model.geometry import Array, wrap
from knitter_ros.slam.walks.least_squares import Linearised, cauchy
from knitter_ros.slam.walks.walk_graph import WalkGraph, distance_jacobian

STOP_SIGMA = 0.5  # m of the half steps at a segment's ends
STOP_TURN = math.radians(0.5)  # that the gyro drifts between a last step and the standstill
LOOSE = 2.5  # m of standard deviation at which a segment counts half
ACCELEROMETER_SCALE = 0.006  # an error that all segments share


class SegmentConstraints:
    def __init__(self, graph: WalkGraph) -> None:
        rows = [
            (
                index,
                each.stamp - each.duration,
                each.stamp,
                each.distance,
                each.sigma,
                each.drift,
                each.drift_sigma,
            )
            for index, walk in enumerate(graph.walks)
            for each in walk.log.segments
        ]
        walks, begins, ends, distances, sigmas, drifts, drift_sigmas = np.reshape(rows, (-1, 7)).T
        self._graph = graph
        self._ends = np.array([graph.nodes_at(walks.astype(int), each) for each in (begins, ends)])
        kept = self._ends[0] != self._ends[1]
        self._ends, self._distances = self._ends[:, kept], distances[kept]
        self._sigmas = np.hypot(sigmas[kept], STOP_SIGMA)
        headings = np.concatenate([walk.gyro_headings for walk in graph.walks])
        self._turns = np.diff(headings[self._ends], axis=0)[0] + drifts[kept]
        self._turn_sigmas = np.hypot(drift_sigmas[kept], STOP_TURN)

    def term(self, graph: WalkGraph, problem: Linearised) -> None:
        moves = self._moves()
        lengths = np.linalg.norm(moves, axis=1) + 1e-9
        jacobian = distance_jacobian(self._ends[1], self._ends[0], moves / lengths[:, None])
        problem.add(lengths - self._distances, self._widths(lengths), jacobian)
        first, last = self._ends
        errors = wrap(graph.poses[last, 2] - graph.poses[first, 2] - self._turns)
        jacobian = [(3 * last + 2, 1.0), (3 * first + 2, -1.0)]
        problem.add(errors, cauchy(errors / 2, self._turn_sigmas), jacobian)

    def resizing(self, stride_sigma: float) -> tuple[float, float]:
        """The factor that gives the graph its true size, and the standard deviation of that.

        Least squares alone comes out too small, since every error shrinks with the map. Sums of
        lengths do not, and in them an error at a stop cancels between those on either side.
        """
        lengths = np.linalg.norm(self._moves(), axis=1)
        as_stepped = 1 / np.median(self._graph.scales)
        weights = (self._sigmas / self._widths(lengths)) ** 2 / (1 + (self._sigmas / LOOSE) ** 2)
        if not len(lengths):
            return float(as_stepped), stride_sigma
        measured = weights @ self._distances / (weights @ lengths)
        information = (weights @ lengths) ** 2 / (weights**2 @ self._sigmas**2), stride_sigma**-2
        factor = np.average([measured, as_stepped], weights=information)
        return float(factor), float(np.hypot(sum(information) ** -0.5, ACCELEROMETER_SCALE))

    def _moves(self) -> Array:
        first, last = self._graph.poses[self._ends, :2]
        return np.asarray(last - first)

    def _widths(self, lengths: Array) -> Array:
        return cauchy((lengths - self._distances) / 2, self._sigmas)
