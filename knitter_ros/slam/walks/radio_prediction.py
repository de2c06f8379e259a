"""Locates each place on the radio map of the others: a Gaussian process that leaves it out.

A distance from one alike place leaves the direction open. This puts a place between its neighbours,
or beyond them, as its levels lie between theirs or beyond.
"""

import math

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.maps.radio.places import RARITY, Places
from knitter_ros.model.geometry import Array

NEIGHBOURS = 16  # most alike places that predict a place; more cost time and gain nothing
NOISE = 0.1  # share of the levels' variance that differs between two visits to one place
VARIANCE_SHARE = 0.25  # with which the prediction's variance counts, against its error
OWN_SPAN = 120.0  # s; places of one walk that are further apart may have drifted apart


@kernel("void(f8[:, ::1], f8[::1])", fast=True)
def _solve(factor: Array, vector: Array) -> None:
    """In place, given a lower Cholesky factor whose diagonal is inverted."""
    for row in range(len(vector)):
        for column in range(row):
            vector[row] -= factor[row, column] * vector[column]
        vector[row] *= factor[row, row]
    for row in range(len(vector) - 1, -1, -1):
        vector[row] *= factor[row, row]
        for column in range(row):
            vector[column] -= factor[row, column] * vector[row]


@kernel("Tuple((f8, c16[::1]))(c16[::1], i8[:, ::1], f8[:, :, ::1], f8)", fast=True)
def prediction_errors(
    points: Array, neighbours: Array, products: Array, variance_share: float
) -> tuple[float, Array]:
    """The sum of the logarithms of the predictions' squared errors and variances, and its gradient.

    The covariance at distance d is 1 / (1 + d^2). For each place, `products` are the inner products
    of its neighbours' unit vectors of levels with each other and, in the last column, with its own.
    """
    count = neighbours.shape[1]
    total, gradient = 0.0, np.zeros_like(points)
    factor, between = np.empty((count, count)), np.empty((count, count))
    towards, by_share = np.empty(count), np.empty(count)
    for place in range(len(points)):
        near, inner = points[neighbours[place]] - points[place], products[place]
        for a in range(count):
            towards[a] = 1 / (1 + near[a].real ** 2 + near[a].imag ** 2)
            for b in range(a + 1):
                gap = near[a] - near[b]
                between[a, b] = rest = 1 / (1 + gap.real**2 + gap.imag**2)
                for c in range(b):
                    rest -= factor[a, c] * factor[b, c]
                factor[a, b] = 1 / math.sqrt(rest + NOISE) if a == b else rest * factor[b, b]
        shares = towards.copy()
        _solve(factor, shares)
        error, variance = 1.001, 1 + NOISE  # the error stays above zero if two places are equal
        for a in range(count):
            predicted = 0.0
            for b in range(count):
                predicted += inner[a, b] * shares[b]
            by_share[a] = 2 * (predicted - inner[a, count])
            error += shares[a] * (predicted - 2 * inner[a, count])
            variance -= shares[a] * towards[a]
        _solve(factor, by_share)
        total += math.log(error) + variance_share * math.log(variance)
        by_variance = 2 * variance_share / variance
        for a in range(count):
            pull = 2 * (by_variance * shares[a] - by_share[a] / error) * towards[a] ** 2 * near[a]
            gradient[place] -= pull
            for b in range(a):
                by_covariance = (by_share[a] * shares[b] + by_share[b] * shares[a]) / error
                by_covariance -= by_variance * shares[a] * shares[b]
                push = 2 * by_covariance * between[a, b] ** 2 * (near[a] - near[b])
                gradient[neighbours[place, b]] -= push
                pull += push
            gradient[neighbours[place, a]] += pull
    return total, gradient


class RadioPrediction:
    """The cost of places' positions, given as complex numbers, and its gradient."""

    def __init__(self, places: Places, levels: Array, length: float) -> None:
        """`levels` are above the sensitivity. They are correlated by a half at `length` metres."""
        vectors = levels * np.log1p(len(levels) / (levels > 0).sum(axis=0).clip(1)) ** RARITY
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        references, neighbours, products = places.references, [], []
        count, candidates = min(NEIGHBOURS, len(references) - 1), vectors[references].T
        for own in places.by_walk():
            drifted = abs(places.stamps[own, None] - places.stamps[references]) > OWN_SPAN
            drifted &= places.walks[references] == places.walks[own[0]]
            ranks = drifted + 3 * (own[:, None] == references) - vectors[own] @ candidates
            for place, best in zip(own, references[ranks.argsort(axis=1)[:, :count]], strict=True):
                neighbours.append(best)
                products.append(vectors[best] @ vectors[[*best, place]].T)
        self._neighbours, self._products = np.array(neighbours), np.array(products, float)
        self._length = length

    def __call__(self, points: Array) -> tuple[float, Array]:
        total, gradient = prediction_errors(
            points / self._length, self._neighbours, self._products, VARIANCE_SHARE
        )
        return total, gradient / self._length
