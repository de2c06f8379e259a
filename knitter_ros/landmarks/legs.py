"""What the distances between standstills say of a graph's shape and size."""

import numpy as np

from knitter_ros.geometry import Array
from knitter_ros.survey.least_squares import Linearised, cauchy
from knitter_ros.survey.walk_graph import WalkGraph

STOP_SIGMA, SHORTEST = 0.5, 5.0  # m of the half steps at a leg's ends; m
ACCELEROMETER_SCALE = 0.006  # an error that all legs share


class Legs:
    def __init__(self, graph: WalkGraph) -> None:
        rows = [
            (index, leg.stamp - leg.duration, leg.stamp, leg.distance, leg.sigma)
            for index, walk in enumerate(graph.walks)
            for leg in walk.legs
        ]
        walks, begins, ends, distances, sigmas = np.reshape(rows, (-1, 5)).T
        self._graph = graph
        self._ends = np.array([graph.nodes_at(walks.astype(int), each) for each in (begins, ends)])
        kept = np.linalg.norm(self._moves(), axis=1) > SHORTEST
        self._ends, self._distances = self._ends[:, kept], distances[kept]
        self._sigmas = np.hypot(sigmas[kept], STOP_SIGMA)

    def term(self, graph: WalkGraph, problem: Linearised) -> None:
        moves = self._moves()
        lengths = np.linalg.norm(moves, axis=1) + 1e-9
        slopes = [
            (3 * nodes + axis, sign * moves[:, axis] / lengths)
            for nodes, sign in zip(self._ends, (-1, 1), strict=True)
            for axis in (0, 1)
        ]
        problem.add(lengths - self._distances, self._widths(lengths), slopes)

    def resizing(self, stride_sigma: float) -> tuple[float, float]:
        """The factor that gives the graph its true size, and the standard deviation of that.

        Least squares alone comes out too small, since every error shrinks with the map.
        """
        lengths = np.linalg.norm(self._moves(), axis=1)
        weights = lengths / self._widths(lengths) ** 2
        information = weights @ lengths + stride_sigma**-2
        as_stepped = stride_sigma**-2 / np.median(self._graph.scales)
        factor = (weights @ self._distances + as_stepped) / information
        return float(factor), float(np.hypot(information**-0.5, ACCELEROMETER_SCALE))

    def _moves(self) -> Array:
        first, last = self._graph.poses[self._ends, :2]
        return np.asarray(last - first)

    def _widths(self, lengths: Array) -> Array:
        return cauchy((lengths - self._distances) / 2, self._sigmas)
