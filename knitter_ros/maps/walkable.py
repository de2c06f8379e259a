"""The grid of a map with no walls to go by: where people have walked."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from knitter_ros.maps.occupancy import FREE, MAX_CELLS, UNKNOWN
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array, resampled

FINEST = 0.2  # m; steps place nothing more exactly
BESIDE_PATH = 1.0  # m on each side of a path that is taken to be free
BETWEEN_PATHS = 2.0  # m more on each side, where two paths run close together


def walkable_grid(paths: Sequence[Array], resolution: float) -> OccupancyGrid:
    """Free along `paths`, rows of (x, y), and unknown elsewhere: no wall has been seen."""
    everything = np.concatenate(paths)
    margin = 2 * (BESIDE_PATH + BETWEEN_PATHS)
    low, high = everything.min(axis=0) - margin, everything.max(axis=0) + margin
    affordable = math.ceil(math.sqrt(np.prod(high - low) / (MAX_CELLS / 4)) * 10) / 10
    cell = max(resolution, FINEST, affordable)
    low = np.floor(low / cell) * cell
    untrodden = np.ones(np.ceil((high - low) / cell).astype(int)[::-1], bool)
    for path in paths:
        columns, rows = ((resampled(path, cell) - low) / cell).astype(int).T
        untrodden[rows, columns] = False
    widened = ndimage.distance_transform_edt(untrodden) * cell <= BESIDE_PATH + BETWEEN_PATHS
    free = ndimage.distance_transform_edt(widened) * cell > BETWEEN_PATHS
    cells = np.where(free, FREE, UNKNOWN).astype(np.int8)
    return OccupancyGrid(cell, (float(low[0]), float(low[1])), cells)
