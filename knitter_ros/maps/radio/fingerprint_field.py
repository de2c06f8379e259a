"""A Gaussian-process map of whole scans, each as a unit vector with a part for each access point.

A level counts exponentially, so the vector is the same on a phone that reads all levels lower, and
an access point that was not heard counts as much as one that was.
"""

import numpy as np
from scipy import linalg, sparse

from knitter_ros.maps.radio.places import unit_rows
from knitter_ros.maps.radio.radio_map import matern
from knitter_ros.model.building import Readings
from knitter_ros.model.geometry import Array

TENFOLD = 35.0  # dB for a tenfold part; about the path loss of a tenfold distance indoors
RARITY = 1.5  # power of an access point's inverse frequency, as rare ones tell places apart
SELDOM = 4  # readings of an access point at which it counts half, as it may be a stray
TWINS = 0.8  # cosine between two addresses' levels from which they are one radio
TWIN_POWER = 0.25  # of the number of such addresses, by which each one's part is divided
POOLED = 2.5  # m; the side of the cells in which scans are averaged
LENGTH = 20.0  # m; of the Matérn 3/2 kernel
SCAN_NOISE = 0.2  # variance of one scan, against the field's; it averages out within a cell
CELL_NOISE = 0.08  # variance that does not
TILE = 120.0  # m; the side of the squares that are solved apart, so that work grows with the area
MARGIN = 2 * LENGTH  # m around a tile, from which scans count for it
FLOOR_DBM = -100.0  # below all that is heard


class FingerprintField:
    """`means` has the expected vector at each of `points`, as columns; far from the survey it fades
    to zero. `usual_misfit` is the median squared distance of a surveyed scan from what the other
    cells predict for it, and `usual_size` its median number of readings."""

    def __init__(self, readings: Readings, places: Array, points: Array) -> None:
        _, scan, sizes = np.unique(readings.scans, return_inverse=True, return_counts=True)
        shape = len(sizes), len(readings.access_points)
        levels = sparse.csr_matrix((readings.dbm - FLOOR_DBM, (scan, readings.sources)), shape)
        self._weights, self.usual_size = _source_weights(levels), float(np.median(sizes))
        parts = self._parts(readings.sources, readings.dbm)
        vectors = unit_rows(sparse.csr_matrix((parts, (scan, readings.sources)), shape))
        middles = np.column_stack([np.bincount(scan, axis) / sizes for axis in places.T])
        keys = np.floor(middles / POOLED) @ (1, 1j)
        _, cell, counts = np.unique(keys, return_inverse=True, return_counts=True)
        pooling = sparse.csr_matrix((1 / counts[cell], (cell, np.arange(len(cell)))))
        inputs, pooled = pooling @ middles, (pooling @ vectors).astype(np.float32)

        self.means, misfits = np.zeros((shape[1], len(points)), np.float32), np.ones(len(cell))
        tiles, cell_tiles = np.floor(points / TILE), np.floor(inputs / TILE)
        for tile in np.unique(tiles, axis=0):
            near = np.flatnonzero(abs(inputs - (tile + 0.5) * TILE).max(axis=1) < TILE / 2 + MARGIN)
            if not len(near):
                continue
            heard, inside = np.unique(pooled[near].indices), (tiles == tile).all(axis=1)
            values = pooled[near][:, heard].toarray()
            noise = np.diag(CELL_NOISE + SCAN_NOISE / counts[near]).astype(np.float32)
            precision = linalg.inv(matern(inputs[near], inputs[near], LENGTH) + noise)
            gains = precision @ values
            self.means[np.ix_(heard, inside)] = gains.T @ matern(
                inputs[near], points[inside], LENGTH
            )
            # What the other cells predict for each (Rasmussen and Williams, equation 5.12).
            left_out = values - gains / precision.diagonal()[:, None]
            own = np.flatnonzero((cell_tiles == tile).all(axis=1)[cell])
            predicted = left_out[np.searchsorted(near, cell[own])]
            misfits[own] = ((vectors[own][:, heard].toarray() - predicted) ** 2).sum(axis=1)
        self.usual_misfit = float(np.median(misfits))
        self._squares = np.einsum("ij,ij->j", self.means, self.means)

    def misfits(self, sources: Array, dbm: Array) -> Array:
        """A scan's squared distance from the field at each point: 1 where nothing is known."""
        parts = self._parts(sources, dbm)
        vector = (parts / np.linalg.norm(parts)).astype(np.float32)
        return np.asarray(1 - 2 * vector @ self.means[sources] + self._squares, float)

    def _parts(self, sources: Array, dbm: Array) -> Array:
        return np.asarray(self._weights[sources] * 10 ** ((dbm - FLOOR_DBM) / TENFOLD))


def _source_weights(levels: sparse.csr_matrix) -> Array:
    """From a row of levels for each scan. One radio often has several addresses."""
    histories = unit_rows(levels.T.tocsr())
    twins = (histories @ histories.T > TWINS).getnnz(axis=1).clip(1)
    heard = levels.getnnz(axis=0).clip(1)
    rarity = np.log1p(levels.shape[0] / heard)
    return np.asarray(rarity**RARITY / twins**TWIN_POWER * heard / (heard + SELDOM))
