"""How far wrong one node may be from another: the shortest path through the graph, in drift."""

import bisect
from array import array

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from knitter_ros.model.geometry import Array


class RelativeUncertainty:
    """Links between nodes, each with the metres of error that it may add."""

    def __init__(self) -> None:
        # Kept in the order of a CSR matrix, since one made from pairs adds up parallel links.
        self._starts, self._ends, self._metres = array("i"), array("i"), array("d")

    def link(self, first: int, second: int, metres: float) -> None:
        for start, end in ((first, second), (second, first)):
            at = bisect.bisect(self._starts, start)
            self._starts.insert(at, start)
            self._ends.insert(at, end)
            self._metres.insert(at, metres)

    def around(self, node: int, nodes: int) -> Array:
        """The metres from `node` to each of the first `nodes`; infinite where no path leads."""
        return dijkstra(self._matrix(nodes), indices=node)[:nodes]

    def parts(self, nodes: int) -> Array:
        """A number for each of the first `nodes`, shared by those that a path joins."""
        return connected_components(self._matrix(nodes), directed=False)[1][:nodes]

    def _matrix(self, nodes: int) -> csr_matrix:
        rows = np.append(0, np.bincount(self._starts, minlength=nodes).cumsum())
        return csr_matrix((self._metres, self._ends, rows), (len(rows) - 1,) * 2, copy=True)
