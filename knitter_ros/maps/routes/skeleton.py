"""The middle lines of a floor, without spurs, and the graph of their junctions and turns."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from skimage.morphology import skeletonize

from knitter_ros.maps.routes.ground import Ground
from knitter_ros.model.geometry import Array, walked_along

SPUR = 1.0  # m; a shorter dead end is pruned
SPUR_FACTOR = 1.6  # times the clearance at its junction that is added to that length
PRUNINGS = 3  # rounds, since removing spurs can leave new ones
BEND = 0.4  # m off a straight line that make a turn
BEND_FACTOR = 0.7  # times the clearance there that is added to that distance


class Topology(NamedTuple):
    """`places` has rows of (x, y), and `edges` pairs of them that a straight walk joins."""

    places: Array
    edges: Array

    @property
    def degrees(self) -> Array:
        return np.bincount(self.edges.ravel(), minlength=len(self.places))


class Skeleton:
    """`cells` are those on the middle lines, and `links` the metres between neighbouring ones."""

    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._link(np.argwhere(skeletonize(ground.parts > 0)))
        for _ in range(PRUNINGS):
            self._prune()

    def topology(self) -> Topology:
        """Junctions closer together than their corridor is wide are one."""
        chains, degrees = self._chains(), np.diff(self.links.indptr)
        paths = [self.cells[chain] for chain in chains]
        for index, chain in enumerate(chains):
            joins_junctions = min(degrees[chain[0]], degrees[chain[-1]]) > 2
            if joins_junctions and self._length(chain) < self._room(chain[0]):
                paths = _joined(paths, index)
        numbers: dict[tuple[int, ...], int] = {}
        edges = set()
        for path in paths:
            turns = map(tuple, self._turns(path).tolist())
            ends = [numbers.setdefault(cell, len(numbers)) for cell in turns]
            edges |= {(min(a, b), max(a, b)) for a, b in itertools.pairwise(ends) if a != b}
        used, pairs = np.unique(np.array(sorted(edges), int), return_inverse=True)
        cells = np.reshape(list(numbers), (-1, 2))[used]
        return Topology(self._ground.places(cells), pairs.reshape(-1, 2))

    def _link(self, cells: Array) -> None:
        """A diagonal link is left out where two straight ones do its work."""
        self.cells = cells
        numbers = np.full(np.add(self._ground.parts.shape, 2), -1, np.int32)
        rows, columns = cells.T + 1
        numbers[rows, columns] = np.arange(len(cells))
        entries = []
        for up, right in itertools.product((-1, 0, 1), repeat=2):
            others = numbers[rows + up, columns + right]
            linked = (others >= 0) & bool(up or right)
            if up and right:
                linked &= (numbers[rows + up, columns] < 0) & (numbers[rows, columns + right] < 0)
            lengths = np.full(linked.sum(), math.hypot(up, right) * self._ground.cell)
            entries.append((lengths, np.flatnonzero(linked), others[linked]))
        lengths, firsts, seconds = map(np.concatenate, zip(*entries, strict=True))
        self.links = sparse.csr_matrix((lengths, (firsts, seconds)), (len(cells),) * 2)

    def _chains(self) -> list[list[int]]:
        """Runs of cells from a junction or an end to the next, and rings that have neither."""
        flat, starts = self.links.indices.tolist(), self.links.indptr.tolist()
        neighbours = [flat[a:b] for a, b in itertools.pairwise(starts)]
        chains = []
        walked: set[tuple[int, int]] = set()
        for start in sorted(range(len(neighbours)), key=lambda cell: len(neighbours[cell]) == 2):
            for second in neighbours[start]:
                if (start, second) in walked:
                    continue
                chain = [start, second]
                while len(onward := neighbours[chain[-1]]) == 2 and chain[-1] != start:
                    chain.append(onward[onward[0] == chain[-2]])
                walked.update(itertools.pairwise(chain), itertools.pairwise(chain[::-1]))
                chains.append(chain)
        return chains

    def _prune(self) -> None:
        degrees, kept = np.diff(self.links.indptr), np.ones(len(self.cells), bool)
        for chain in self._chains():
            chain = min(chain, chain[::-1], key=lambda each: degrees[each[0]])
            is_dead_end = degrees[chain[0]] == 1 and degrees[chain[-1]] > 2
            if is_dead_end and self._length(chain) < SPUR + SPUR_FACTOR * self._room(chain[-1]):
                kept[chain[:-1]] = False
        self._link(self.cells[kept])

    def _length(self, chain: list[int]) -> float:
        return float(walked_along(self.cells[chain])[-1] * self._ground.cell)

    def _room(self, cell: int) -> float:
        return float(self._ground.clearance[tuple(self.cells[cell])])

    def _turns(self, path: Array) -> Array:
        """Douglas-Peucker, which also splits a line that would touch a wall."""
        kept, spans, ground = {0, len(path) - 1}, [(0, len(path) - 1)], self._ground
        while spans:
            first, last = spans.pop()
            if last - first < 2:
                continue
            offsets = (path[first + 1 : last] - path[first]) @ (1, 1j)
            chord = (path[last] - path[first]) @ (1, 1j)
            along = ((offsets * np.conj(chord)).real / max(abs(chord) ** 2, 1)).clip(0, 1)
            misses = abs(offsets - along * chord) * ground.cell
            worst = first + 1 + int(misses.argmax())
            bent = misses.max() > BEND + BEND_FACTOR * ground.clearance[tuple(path[worst])]
            if bent or not ground.room_along(path[first], path[last]):
                kept.add(worst)
                spans += [(first, worst), (worst, last)]
        return path[sorted(kept)]


def _joined(paths: list[Array], index: int) -> list[Array]:
    """`paths`, with those at one end of `paths[index]` carried on along it to its other end."""
    link = paths[index]
    if (link[0] == link[-1]).all():
        return paths
    row, column = link[0].tolist()
    joined = list(paths)
    for other, path in enumerate(paths):
        if path[0, 0] == row and path[0, 1] == column:
            path = np.concatenate([link[:0:-1], path])
        if path[-1, 0] == row and path[-1, 1] == column:
            path = np.concatenate([path, link[1:]])
        joined[other] = link[-1:] if other == index else path
    return joined
