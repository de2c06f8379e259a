"""How far wrong one node may be from another: the shortest path through the graph, in drift."""

import heapq
import math

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array


@kernel("f8[::1](i8[::1], f8[:, ::1], i8, i8)")
def _dijkstra(heads: Array, arcs: Array, nodes: int, source: int) -> Array:
    slack = np.full(nodes, math.inf)
    slack[source] = 0.0
    frontier = [(0.0, source)]
    while frontier:
        reached, node = heapq.heappop(frontier)
        arc = heads[node] if reached <= slack[node] else -1
        while arc >= 0:
            other, total = int(arcs[arc, 0]), reached + arcs[arc, 1]
            if total < slack[other]:
                slack[other] = total
                heapq.heappush(frontier, (total, other))
            arc = int(arcs[arc, 2])
    return slack


class RelativeUncertainty:
    """Links between nodes, each with the metres of error that it may add."""

    def __init__(self) -> None:
        self._heads = np.full(256, -1)
        self._arcs = np.empty((256, 3))  # other node, metres, this node's next arc
        self._count = 0

    def link(self, first: int, second: int, metres: float) -> None:
        self._make_room(max(first, second) + 1)
        for node, other in ((first, second), (second, first)):
            self._arcs[self._count] = other, metres, self._heads[node]
            self._heads[node] = self._count
            self._count += 1

    def around(self, node: int, nodes: int) -> Array:
        """The slack from `node` to each of the first `nodes`; infinite where no path leads."""
        self._make_room(nodes)
        return _dijkstra(self._heads, self._arcs, nodes, node)

    def _make_room(self, nodes: int) -> None:
        if nodes > len(self._heads):
            self._heads = np.concatenate([self._heads, np.full(nodes, -1)])
        if self._count + 2 > len(self._arcs):
            self._arcs = np.concatenate([self._arcs, np.empty_like(self._arcs)])
