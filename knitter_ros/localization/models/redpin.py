"""Redpin's score (Bolliger 2008): shared access points, the others, and their levels."""

import math

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from knitter_ros.maps.radio.radio_map import scan_summary
from knitter_ros.model.building import RadioSurvey
from knitter_ros.model.geometry import Array

COMMON = 1.0  # score for an access point that both scans have
UNCOMMON = 0.4  # against one that only either has
LEVELS = 0.2  # for equal levels
LEVEL_SPAN = 10.0  # dB of difference that counts neither for nor against
POWER = 6.0  # log likelihood between no access point in common and all


class Redpin:
    """Each of `points` takes the score of the surveyed scan that is nearest to it."""

    def __init__(self, radio: RadioSurvey, points: Array) -> None:
        readings = radio.readings
        scans = np.unique(readings.scans, return_inverse=True)[1]
        shape = scans.max() + 1, len(readings.access_points)
        first = np.unique(scans * shape[1] + readings.sources, return_index=True)[1]
        cells = scans[first], readings.sources[first]
        self._levels = sparse.csc_matrix((readings.dbm[first], cells), shape)
        self._sizes = np.bincount(scans[first])
        self._nearest = KDTree(scan_summary(readings, radio.places)[0]).query(points)[1]

    def fit(self, sources: Array, levels: Array) -> Array:
        """Scores can be negative, so they serve as log likelihoods and not as weights."""
        shared = self._levels[:, sources].tocoo()
        common = np.bincount(shared.row, minlength=len(self._sizes))
        alike = (1 - abs(shared.data - levels[shared.col]) / LEVEL_SPAN).clip(-1)
        scores = COMMON * common + LEVELS * np.bincount(shared.row, alike, len(common))
        scores -= UNCOMMON * (self._sizes + len(sources) - 2 * common)
        return np.asarray(POWER * scores[self._nearest] / (math.sqrt(len(sources)) + len(sources)))
