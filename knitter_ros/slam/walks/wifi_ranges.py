"""Distances between places in different walks, from how alike their WiFi is."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.maps.radio.places import Places
from knitter_ros.model.geometry import Array

RANGE_POWER = 0.55  # distance grows as this power of -log(similarity)
USUAL_RANGE = 19.0  # m at a similarity of 1/e
FEWEST_PAIRS = 5  # of places that it takes to learn another
RANGE_SIGMA = 0.25  # share by which the walks' own figure is often off, and is moved to the usual
CALIBRATING_DISTANCE = 5.0  # m at least, for a pair within a walk to show the range
CALIBRATING_SIMILARITY = 0.1  # at least, likewise
ACROSS_WALKS = 0.82  # share of the range between walks, as another day's scan differs more
SAME_PLACE = 0.9  # similarity of two visits to one place
RELATED = 0.02  # similarity below which two places have nothing in common
HALF_WEIGHT = 0.83  # similarity at which a pair's weight is halved
LONE_PLACE = 0.3  # sum of a place's weights below which they are no longer scaled up to one
RANGE_ERROR = 0.5  # share of the distance
BLUNDER = 0.75  # how soon an error's pull levels off
SOFT = 4.0  # m that soften a distance, as a place is some steps long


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


class Pairs(NamedTuple):
    """Of places in different walks, with the distance that their WiFi suggests."""

    first: Array
    second: Array
    similarity: Array
    ranges: Array

    def among(self, kept: Array) -> "Pairs":
        return Pairs(*(column[kept] for column in self))

    def cost(
        self, points: Array, weights: Array, soft: float, repulsion: float = 0.0
    ) -> tuple[float, Array]:
        rows = points.view(float).reshape(-1, 2)
        total, gradient = stress(
            rows, self.first, self.second, self.ranges, weights, soft, repulsion
        )
        return total, gradient.ravel().view(complex)

    def balanced(self, weights: Array, count: int) -> Array:
        """One of `count` places that is like many others says less by each of them."""
        sums = np.bincount(self.first, weights, count) + np.bincount(self.second, weights, count)
        return weights / np.sqrt((sums[self.first] + LONE_PLACE) * (sums[self.second] + LONE_PLACE))

    def weights(self, walks: Array) -> Array:
        """Most for alike places, and where two walks come closest. `walks` has each place's."""
        unlike = -np.log(self.similarity.clip(max=0.995))
        least = np.full((len(walks), walks.max(initial=0) + 1), np.inf, np.float32)
        ends = (self.first, walks[self.second]), (self.second, walks[self.first])
        for end in ends:
            np.minimum.at(least, end, unlike.astype(np.float32))
        closest = least[ends[0]] * least[ends[1]] / unlike**2
        return self.balanced(closest / (1 - unlike / math.log(HALF_WEIGHT)), len(walks))


def related_pairs(places: Places, scale: float) -> Pairs:
    every, references = np.arange(len(places.walks)), places.references
    similarity = places.similarity(references, every)
    once = (references[:, None] < every) | ~np.isin(every, references)
    apart = places.walks[references, None] != places.walks
    rows, columns = np.nonzero(once & apart & (similarity > RELATED))
    similarity, same = similarity[rows, columns].astype(float), _unlikeness(np.array(SAME_PLACE))
    ranges = ACROSS_WALKS * scale * (_unlikeness(similarity) - same).clip(0) / (1 - same)
    return Pairs(references[rows], np.ascontiguousarray(columns), similarity, ranges)


def _unlikeness(similarity: Array) -> Array:
    return (-np.log(similarity)) ** RANGE_POWER


def similarity_range(places: Places, points: Array) -> float:
    """The metres at a similarity of 1/e, learnt within walks, where steps measure them."""
    found = [np.empty(0)]
    for own in places.by_walk():
        first, second = np.triu_indices(len(own), 2)
        distances = abs(points[own[first]] - points[own[second]])
        similarity = places.similarity(own, own)[first, second].astype(float)
        usable = (distances > CALIBRATING_DISTANCE) & (similarity > CALIBRATING_SIMILARITY)
        found.append(np.log(distances[usable] / _unlikeness(similarity[usable]) / USUAL_RANGE))
    logs = np.concatenate(found)
    own_figure = float(np.median(logs)) if len(logs) >= FEWEST_PAIRS else 0.0
    return USUAL_RANGE * math.exp(own_figure - np.clip(own_figure, -RANGE_SIGMA, RANGE_SIGMA))
