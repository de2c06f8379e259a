"""Loop closures from the magnetic field, within a walk and between walks (Gao and Harle, 4.3)."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from knitter_ros.compiled import kernel
from knitter_ros.maps.passes import Passes
from knitter_ros.model.building import BETWEEN_FLOORS
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.odometry.inertial.compass import signatures
from knitter_ros.slam.walks.walk_graph import WalkGraph

PASS_CELL = 8.0  # m; the side of a place whose passes are counted
COMPARED_PASSES = 5  # through one place that are all compared with each other
BLOCK = 1000  # nodes whose neighbours are sought at once
PARALLEL = math.radians(40)  # between two stretches that run side by side
LEAST_APART = 6  # steps between the two ends of a closure in one walk
FEWEST_STEPS = 8  # of a stretch
WARP_COST = 1.0  # microteslas squared, for a step that is matched twice or skipped
MOST_STRETCH = 2.0  # ratio of the lengths of two that match
MOST_OFFSET_VARIANCE = 1.0  # m^2
MOST_UNEXPLAINED = 0.2  # share of the field's variance along a match
NOISE = 0.5  # microteslas; a field that varies no more than this matches anywhere
MOST_BIAS = 6.0  # microteslas between two passes, from calibration and heading


def magnetic_closures(graph: WalkGraph, reach: float) -> Array:
    """Pairs of (earlier, later) nodes at one place, among those within `reach` metres so far."""
    return np.concatenate([np.empty((0, 2), int), *magnetic_matches(graph, reach)])


def magnetic_matches(graph: WalkGraph, reach: float) -> Iterator[Array]:
    """The closures of each two stretches whose fields match."""
    fields = signatures(graph.fields) * 1e6
    for query, reference in maximum_segment_pairs(graph, reach):
        bias = fields[query].mean(axis=0) - fields[reference].mean(axis=0)
        if not np.isfinite(bias).all():
            continue
        pairs = np.column_stack([reference[warp(fields[query], fields[reference])], query])
        yield from (
            each for each in _split_at_stalls(pairs) if _is_valid(each, graph, fields, reach)
        )


def maximum_segment_pairs(graph: WalkGraph, reach: float) -> Iterator[tuple[Array, Array]]:
    """The longest stretches that run side by side: later nodes, and earlier ones in step."""
    for pairs in _near_pairs(graph, reach):
        yield from _side_by_side(graph, pairs)


def _side_by_side(graph: WalkGraph, pairs: Array) -> Iterator[tuple[Array, Array]]:
    earlier, later = pairs.T
    cosines = np.cos(graph.poses[earlier, 2] - graph.poses[later, 2])
    walked = np.cumsum(graph.lengths)
    distances = np.hypot(*(graph.poses[earlier, :2] - graph.poses[later, :2]).T)
    returned = (later - earlier >= LEAST_APART) & (walked[later] - walked[earlier] > 2 * distances)
    usable = returned | (graph.walk_of[earlier] != graph.walk_of[later])
    usable &= np.isfinite(graph.fields[pairs, 0]).all(axis=1)
    for direction in (1, -1):
        kept = pairs[usable & (direction * cosines > math.cos(PARALLEL))]
        for group in _connected(kept, len(graph.poses)):
            (first, start), (last, end) = group.min(axis=0), group.max(axis=0)
            if direction < 0 and last >= start:  # an about-turn: the stretches meet at it
                last = (first + end) // 2
                start = last + 1
            if min(last - first, end - start) + 1 >= FEWEST_STEPS:
                yield np.arange(start, end + 1), np.arange(first, last + 1)[::direction]


def _near_pairs(graph: WalkGraph, reach: float) -> Iterator[Array]:
    """Rows of (earlier, later) nodes on one floor, a few walks at a time.

    A place's first passes are compared with each other, and any more only with the very first.
    """
    counters, points = defaultdict[int, Passes](lambda: Passes(PASS_CELL)), graph.poses[:, :2]
    nodes = zip(graph.floors.tolist(), graph.poses.tolist(), strict=True)
    passes = np.array([counters[floor].count(Pose(*pose)) for floor, pose in nodes])
    kept = np.flatnonzero((passes <= COMPARED_PASSES) & (graph.floors != BETWEEN_FLOORS))
    tree, first = KDTree(points[kept]), 0
    while first < len(points):
        end = min(
            graph.firsts[np.searchsorted(graph.firsts[:-1], first + BLOCK)], first + 2 * BLOCK
        )
        near = tree.sparse_distance_matrix(KDTree(points[first:end]), reach, output_type="ndarray")
        earlier, later = kept[near["i"]], first + near["j"]
        wanted = (earlier < later) & ((passes[later] <= COMPARED_PASSES) | (passes[earlier] == 1))
        wanted &= graph.floors[earlier] == graph.floors[later]
        yield np.column_stack([earlier[wanted], later[wanted]])
        first = end


def _connected(pairs: Array, nodes: int) -> list[Array]:
    """Groups of pairs that follow on from each other. No group spans a walk's start, which has no
    field and so no pairs."""
    if not len(pairs):
        return []
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    keys = pairs[:, 0] * (nodes + 1) + pairs[:, 1]
    links = []
    for step in (1, nodes, nodes + 1, nodes + 2):
        found = np.searchsorted(keys, keys + step).clip(max=len(keys) - 1)
        linked = np.flatnonzero(keys[found] == keys + step)
        links.append([linked, found[linked]])
    rows, columns = np.concatenate(links, axis=1)
    adjacency = sparse.coo_matrix((np.ones(len(rows)), (rows, columns)), (len(keys), len(keys)))
    labels = connected_components(adjacency, directed=False)[1]
    order = np.argsort(labels, kind="stable")
    groups = np.split(pairs[order], np.flatnonzero(np.diff(labels[order])) + 1)
    return [group for group in groups if len(group) >= FEWEST_STEPS]


@kernel("i8[::1](f8[:, ::1], f8[:, ::1])")
def warp(query: Array, reference: Array) -> Array:
    """Open-begin, open-end dynamic time warping with the asymmetric step pattern.

    Each query row gets one reference row, which is 0, 1 or 2 rows on from the one before.
    """
    costs = np.empty((len(query), len(reference)))
    moves = np.zeros((len(query), len(reference)), np.int8)
    for row in range(len(query)):
        for column in range(len(reference)):
            best = math.inf if row else 0.0
            for move in range(min(column, 2) + 1 if row else 0):
                cost = costs[row - 1, column - move] + WARP_COST * (move != 1)
                if cost < best:
                    best, moves[row, column] = cost, move
            for axis in range(query.shape[1]):
                best += (query[row, axis] - reference[column, axis]) ** 2
            costs[row, column] = best
    path = np.empty(len(query), np.int64)
    path[-1] = costs[-1].argmin()
    for row in range(len(query) - 1, 0, -1):
        path[row - 1] = path[row] - moves[row, path[row]]
    return path


def _split_at_stalls(pairs: Array) -> list[Array]:
    """Three steps on one reference step mean that they match nothing."""
    stalled = np.flatnonzero(pairs[2:, 0] == pairs[:-2, 0]) + 2
    return [piece for piece in np.split(pairs, stalled) if len(piece) >= FEWEST_STEPS]


def _is_valid(pairs: Array, graph: WalkGraph, fields: Array, reach: float) -> bool:
    """The paper's tests of length, stretch, distance and shape, and one of the field's fit."""
    earlier, later = pairs.T
    spans = sorted(graph.lengths[side.min() : side.max() + 1].sum() for side in (earlier, later))
    offsets = graph.poses[earlier, :2] - graph.poses[later, :2]
    distances = np.hypot(*offsets.T)
    difference = fields[earlier] - fields[later]
    variation = (fields[earlier].var(axis=0) + fields[later].var(axis=0)).sum()
    return bool(
        np.ptp(graph.floors[pairs]) == 0
        and spans[1] < MOST_STRETCH * spans[0]
        and distances.mean() < reach
        and distances.var() < MOST_OFFSET_VARIANCE * max(len(pairs) / (2 * FEWEST_STEPS), 1)
        and difference.var(axis=0).sum() + NOISE**2 < MOST_UNEXPLAINED * variation
        and np.linalg.norm(difference.mean(axis=0)) < MOST_BIAS
    )
