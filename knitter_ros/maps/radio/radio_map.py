"""A Gaussian-process map of each access point's level, with its uncertainty."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from knitter_ros.maps.radio.readings import heard_at
from knitter_ros.model.building import RadioMap, RadioSurvey, Readings
from knitter_ros.model.geometry import Array

CELL = 2.0  # m between the points at which levels are given
SURVEYED = 5.0  # m from a scan, within which they are given at all
AUDIBLE = 10.0  # m from where an access point was heard, beyond which it counts as absent
ABSENT = -100.0  # dBm given where an access point is not heard
LENGTH = 8.0  # m; of the Matérn 3/2 kernel
LEAST_SIGNAL = 3.0  # dB; the least prior sigma of an access point's level over the map
FADING = 4.0  # dB; sigma of one reading, which averages out
SHADOWING = 2.5  # dB; sigma that does not average out within a cell
MOST_POINTS = 150  # for one access point; beyond it, readings are pooled in larger cells
FEWEST_READINGS = 3  # of an access point, for it to be mapped


def matern(first: Array, second: Array, length: float = LENGTH) -> Array:
    scaled = cdist(first, second).astype(np.float32) * np.float32(math.sqrt(3) / length)
    return (1 + scaled) * np.exp(-scaled)


def pooled(places: Array, dbm: Array, most: int = MOST_POINTS) -> tuple[Array, Array, Array]:
    """Mean place, mean level and count in square cells, made larger until at most `most` remain."""
    size = CELL
    while True:
        keys = np.floor(places / size).astype(np.int64) @ (1 << 32, 1)
        _, cell, counts = np.unique(keys, return_inverse=True, return_counts=True)
        if len(counts) <= most:
            x, y, levels = (np.bincount(cell, part) / counts for part in (*places.T, dbm))
            return np.column_stack([x, y]), levels, counts
        size *= max(math.sqrt(len(counts) / most), 1.2)


def regress(
    places: Array, dbm: Array, points: Array, most: int = MOST_POINTS
) -> tuple[Array, Array]:
    """The mean level at `points`, and its standard deviation without a single reading's fading."""
    inputs, levels, counts = pooled(places, dbm, most)
    # Places where an access point is heard are its better ones, so the level falls away from them.
    prior, variance = np.percentile(levels, 25), max(levels.var(), LEAST_SIGNAL**2)
    noise = (SHADOWING**2 + FADING**2 / counts) / variance
    covariance = matern(inputs, inputs) + np.diag(noise)
    factor = linalg.cholesky(covariance, lower=True, check_finite=False)
    whiten = linalg.solve_triangular(factor, np.eye(len(inputs)), lower=True, check_finite=False)
    cross = whiten.astype(np.float32) @ matern(inputs, points)
    explained = np.einsum("ij,ij->j", cross, cross).clip(max=1.0)
    mean = prior + (whiten @ (levels - prior)) @ cross
    return mean, np.sqrt(variance * (1 - explained) + SHADOWING**2)


def surveyed_points(places: Array) -> Array:
    """The middles of the cells near any of `places`."""
    reach = math.ceil(SURVEYED / CELL)
    around = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
    cells = np.unique(np.floor(places / CELL).astype(int), axis=0)
    points = (np.unique((cells[:, None] + around).reshape(-1, 2), axis=0) + 0.5) * CELL
    return points[KDTree(places).query(points)[0] <= SURVEYED]


def scan_summary(readings: Readings, places: Array) -> tuple[Array, Array]:
    """For each scan, where its strongest reading was heard, and that level."""
    order = np.lexsort((-readings.dbm, readings.scans))
    strongest = order[np.unique(readings.scans[order], return_index=True)[1]]
    return places[strongest], readings.dbm[strongest]


def survey_radio(readings: Readings, tracks: Sequence[Array]) -> RadioSurvey | None:
    """Hang the readings on each walk's rows of (stamp, x, y, ...), and map them."""
    if not len(readings):
        return None
    places = heard_at(readings, tracks)
    return RadioSurvey(readings, places, build_radio_map(readings, places))


def build_radio_map(readings: Readings, places: Array) -> RadioMap:
    """`places` says where each reading was heard."""
    points = surveyed_points(scan_summary(readings, places)[0])
    shape = len(readings.access_points), len(points)
    means, sigmas = np.full(shape, ABSENT, np.float16), np.zeros(shape, np.float16)
    order = np.argsort(readings.sources, kind="stable")
    groups = np.split(order, np.searchsorted(readings.sources[order], np.arange(1, shape[0])))
    for source, heard in enumerate(groups):
        if len(heard) >= FEWEST_READINGS:
            distances = KDTree(places[heard]).query(points, distance_upper_bound=AUDIBLE)[0]
            near = np.isfinite(distances)
            mean, sigma = regress(places[heard], readings.dbm[heard], points[near])
            means[source, near], sigmas[source, near] = mean.clip(min=ABSENT), sigma
    return RadioMap(CELL, points, means, sigmas)
