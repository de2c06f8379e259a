"""The shortest closed route along every corridor: the route inspection problem."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from knitter_ros.model.geometry import Array
from knitter_ros.simulation.layouts import Corridor, Point

TRIES = 30  # circuits, of which the one that turns back least is kept


class Stretch(NamedTuple):
    """A corridor, walked from `start` to `end`."""

    corridor: Corridor
    start: Point
    end: Point

    @property
    def heading(self) -> Array:
        return np.subtract(self.end, self.start) / self.corridor.length


def closed_route(corridors: list[Corridor], random: np.random.Generator) -> list[Stretch]:
    walked = corridors + _repeats(corridors)
    return min((_circuit(walked, random) for _ in range(TRIES)), key=_turns_back)


def _turns_back(route: list[Stretch]) -> int:
    return sum(a.corridor is b.corridor for a, b in itertools.pairwise([*route, route[0]]))


def _repeats(corridors: list[Corridor]) -> list[Corridor]:
    """The shortest set of corridors whose repetition leaves an even number at each junction."""
    degrees = Counter(end for each in corridors for end in (each.start, each.end))
    junctions = list(degrees)
    lengths, joining = np.zeros((len(junctions), len(junctions))), {}
    for each in corridors:
        a, b = junctions.index(each.start), junctions.index(each.end)
        lengths[a, b], joining[a, b], joining[b, a] = each.length, each, each
    distances, previous = shortest_path(lengths, directed=False, return_predecessors=True)
    odd = [n for n, junction in enumerate(junctions) if degrees[junction] % 2]
    repeats = []
    for a, b in min(_pairings(odd), key=lambda pairs: sum(distances[pair] for pair in pairs)):
        while b != a:
            repeats.append(joining[previous[a, b], b])
            b = previous[a, b]
    return repeats


def _pairings(items: list[int]) -> Iterator[list[tuple[int, int]]]:
    if not items:
        yield []
    for n in range(1, len(items)):
        for rest in _pairings(items[1:n] + items[n + 1 :]):
            yield [(items[0], items[n]), *rest]


def _circuit(corridors: list[Corridor], random: np.random.Generator) -> list[Stretch]:
    """Hierholzer's algorithm."""
    left = [corridors[n] for n in random.permutation(len(corridors))]
    first = left.pop()
    trail, route = [Stretch(first, first.start, first.end)], []
    while trail:
        here = trail[-1].end
        if onward := next((each for each in left if here in (each.start, each.end)), None):
            left.remove(onward)
            there = onward.end if here == onward.start else onward.start
            trail.append(Stretch(onward, here, there))
        else:
            route.append(trail.pop())
    return route[::-1]
