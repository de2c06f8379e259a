"""Shifts walks against each other until distances agree with how alike their WiFi is.

The compass has already turned them. How far apart a given similarity means is learnt from the
walks themselves, where steps measure it: it differs between buildings, and between a hall and a
back corridor. The constants were chosen on two mall floors.
"""

import math

import numpy as np
from scipy import optimize

from knitter_ros.compiled import kernel
from knitter_ros.maps.radio.places import Places
from knitter_ros.model.geometry import Array
from knitter_ros.slam.walks.least_squares import Linearised
from knitter_ros.slam.walks.walk_graph import Term, WalkGraph, distance_jacobian

RANGE_POWER = 0.55  # distance grows as this power of -log(similarity)
USUAL_RANGE = 19.0  # m at a similarity of 1/e
FEWEST_PAIRS = 5  # of places that it takes to learn another
RANGE_SIGMA = 0.25  # share by which the walks' own figure is often off, and is moved to the usual
LOCAL_SHARE = 0.2  # of one walk's own range that is believed
LOCAL_PAIRS = 10  # pairs at which that share is halved
ACROSS_WALKS = 0.88  # factor on the range between walks, as another day's scan differs more
NEAREST = 2.3  # m that are taken off it for the same reason
CALIBRATING_DISTANCE = 5.0  # m at least, for a pair within a walk to show the range
CALIBRATING_SIMILARITY = 0.1  # at least, likewise
RELATED = 0.02  # similarity below which places only repel
RANGE_ERROR = 0.5  # share of the distance
BLUNDER = 0.45  # how soon an error's pull levels off
# Coarse, then fine: the power of the similarity that weighs a pair, the metres that soften a
# distance, and the weight with which any two places that are too close push apart.
STAGES = ((1.25, 10.0, 0.08), (5.0, 1.5, 0.004))
ITERATIONS = 40  # of each stage
FIRST_POWER = 6  # of the similarity, by which walks attract each other in a first layout
FIRST_SPREAD = 1.4  # by which that layout is enlarged, as pure attraction makes it too small
TERM_SIMILARITY = 0.3  # from which a pair becomes a constraint of the graph
TERM_STRENGTH = 0.2  # share of its weight that it has there


@kernel("Tuple((f8, f8[:, ::1]))(f8[:, ::1], i8[::1], i8[::1], f8[::1], f8[::1], f8, f8)")
def stress(
    points: Array,
    first: Array,
    second: Array,
    ranges: Array,
    weights: Array,
    soft: float,
    repulsion: float,
) -> tuple[float, Array]:
    """The robust sum of the pairs' relative errors in distance, and its gradient."""
    total, gradient = 0.0, np.zeros_like(points)
    for pair in range(len(first)):
        a, b = first[pair], second[pair]
        dx, dy = points[a, 0] - points[b, 0], points[a, 1] - points[b, 1]
        weight = weights[pair] + (repulsion if dx * dx + dy * dy < ranges[pair] ** 2 else 0.0)
        if weight == 0:
            continue
        now, wanted = math.sqrt(dx * dx + dy * dy + soft**2), math.sqrt(ranges[pair] ** 2 + soft**2)
        error = 2 * (now - wanted) / (now + wanted) / RANGE_ERROR
        size = math.sqrt(1 + BLUNDER * error * error)
        total += weight * (size - 1) / BLUNDER
        pull = weight * error / size * 4 * wanted / (now + wanted) ** 2 / RANGE_ERROR / now
        gradient[a, 0] += pull * dx
        gradient[a, 1] += pull * dy
        gradient[b, 0] -= pull * dx
        gradient[b, 1] -= pull * dy
    return total, gradient


def _unlikeness(similarity: Array) -> Array:
    return (-np.log(similarity)) ** RANGE_POWER


class WifiLayout:
    """Holds, for each pair of places in different walks, the distance that their WiFi suggests."""

    def __init__(self, graph: WalkGraph, places: Places) -> None:
        self._graph, self._walks = graph, places.walks
        self._nodes = graph.nodes_at(places.walks, places.stamps)
        every, references = np.arange(len(places.walks)), places.references
        once = (references[:, None] < every) | ~np.isin(every, references)
        rows, columns = np.nonzero(once & (places.walks[references, None] != places.walks))
        self._first, self._second = references[rows], np.ascontiguousarray(columns)
        self._similarity = places.similarity(references, every)[rows, columns].astype(float)
        scales = self._range_scales(places)[places.walks]
        ranges = np.sqrt(scales[self._first] * scales[self._second]) * _unlikeness(self._similarity)
        self._ranges = (ACROSS_WALKS * ranges - NEAREST).clip(0)

    def likeness(self) -> Array:
        """For each two walks, the similarity of their most alike places."""
        best = np.zeros((len(self._graph.walks),) * 2)
        np.maximum.at(best, (self._walks[self._first], self._walks[self._second]), self._similarity)
        return np.maximum(best, best.T)

    def arrange(self) -> None:
        """Shift the graph's walks."""
        if not len(self._first):
            return
        points = self._graph.poses[self._nodes, :2]
        shifts = self._attracted(points)
        centres = self._by_walk(points) / np.maximum(self._by_walk(np.ones_like(points)), 1)
        shifts = (shifts + centres) * FIRST_SPREAD - centres
        for power, soft, repulsion in STAGES:
            shifts += self._relaxed(
                points + shifts[self._walks], self._weights(power), soft, repulsion
            )
        self._graph.poses[:, :2] += shifts[self._graph.walk_of]

    def term(self) -> Term:
        """The alike pairs, as distances for the graph to keep while it bends the walks."""
        power, soft, _ = STAGES[-1]
        kept = self._similarity > TERM_SIMILARITY
        first, second = self._nodes[self._first[kept]], self._nodes[self._second[kept]]
        wanted = np.hypot(self._ranges[kept], soft)
        sigmas = RANGE_ERROR * wanted / np.sqrt(TERM_STRENGTH * self._weights(power)[kept])

        def add(graph: WalkGraph, problem: Linearised) -> None:
            offsets = graph.poses[first, :2] - graph.poses[second, :2]
            now = np.sqrt((offsets**2).sum(axis=1) + soft**2)
            blunder = (1 + BLUNDER * ((now - wanted) / (RANGE_ERROR * wanted)) ** 2) ** 0.25
            jacobian = distance_jacobian(first, second, offsets / now[:, None])
            problem.add(now - wanted, sigmas * blunder, jacobian)

        return add

    def _range_scales(self, places: Places) -> Array:
        found = [(np.empty(0, int), np.empty(0))]
        for own in places.by_walk():
            first, second = np.triu_indices(len(own), 2)
            points = self._graph.poses[self._nodes[own], :2] @ (1, 1j)
            distances = abs(points[first] - points[second])
            similarity = places.similarity(own, own)[first, second].astype(float)
            usable = (distances > CALIBRATING_DISTANCE) & (similarity > CALIBRATING_SIMILARITY)
            ratios = distances[usable] / _unlikeness(similarity[usable])
            found.append((places.walks[own[first[usable]]], np.log(ratios)))
        walks, logs = map(np.concatenate, zip(*found, strict=True))
        common = np.median(logs) if len(logs) >= FEWEST_PAIRS else math.log(USUAL_RANGE)
        believed = common + np.clip(math.log(USUAL_RANGE) - common, -RANGE_SIGMA, RANGE_SIGMA)
        count = len(self._graph.walks)
        pairs = np.bincount(walks, None, count)
        own = np.bincount(walks, logs - common, count) / (pairs + LOCAL_PAIRS)
        return np.exp(believed + LOCAL_SHARE * own)

    def _weights(self, power: float) -> Array:
        """A place that is like many others says less by each of them."""
        weights = self._similarity**power * (self._similarity > RELATED)
        degrees = self._degrees(weights) + 0.05
        usual = np.median(degrees) if len(degrees) else 1.0
        return weights * usual / np.sqrt(degrees[self._first] * degrees[self._second])

    def _degrees(self, weights: Array) -> Array:
        size = len(self._walks)
        return np.bincount(self._first, weights, size) + np.bincount(self._second, weights, size)

    def _by_walk(self, rows: Array) -> Array:
        count = len(self._graph.walks)
        return np.column_stack([np.bincount(self._walks, column, count) for column in rows.T])

    def _attracted(self, points: Array) -> Array:
        count, weights = len(self._graph.walks), self._similarity**FIRST_POWER
        first, second = self._walks[self._first], self._walks[self._second]
        ties = np.bincount(first * count + second, weights, count**2).reshape(count, count)
        ties += ties.T
        pulls = []
        for axis in points.T:
            gaps = weights * (axis[self._second] - axis[self._first])
            pulls.append(np.bincount(first, gaps, count) - np.bincount(second, gaps, count))
        return np.linalg.solve(np.diag(ties.sum(axis=1) + 1e-10) - ties, np.transpose(pulls))

    def _relaxed(self, points: Array, weights: Array, soft: float, repulsion: float) -> Array:
        degrees = self._by_walk(self._degrees(weights)[:, None])
        units = 10 / np.sqrt(degrees + 1)  # evens out the pulls

        def cost(flat: Array) -> tuple[float, Array]:
            moved = points + (flat.reshape(-1, 2) * units)[self._walks]
            total, gradient = stress(
                moved, self._first, self._second, self._ranges, weights, soft, repulsion
            )
            return total, (self._by_walk(gradient) * units).ravel()

        start, options = np.zeros(2 * len(units)), {"maxiter": ITERATIONS}
        found = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options=options)
        return found.x.reshape(-1, 2) * units
