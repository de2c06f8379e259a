"""What a surveyor wants from a radio map: weak spots, and where to walk again."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from knitter_ros.maps.distance_field import DistanceField
from knitter_ros.maps.occupancy import FREE, trinary
from knitter_ros.maps.radio.radio_map import CELL, SURVEYED, regress, surveyed_points
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array

WEAK = -70.0  # dBm; below it calls and video start to suffer
PERCENT_RANGE = (-90.0, -40.0)  # dBm shown as 0 and 100
LIVE_POINTS = 600
SMALLEST_AREA = 12.0  # m^2
MOST_SPOTS = 10


class Spot(NamedTuple):
    """A point inside an area, and the area in square metres."""

    x: float
    y: float
    area: float


def raster(points: Array, values: Array, cell: float, blank: float) -> tuple[Array, Array]:
    """Values at the middles of cells as an array with row 0 lowest, and its corner."""
    cells = np.floor(points / cell).astype(int)
    corner = cells.min(axis=0)
    columns, rows = (cells - corner).T
    table = np.full((rows.max() + 1, columns.max() + 1), blank, values.dtype)
    table[rows, columns] = values
    return table, corner * cell


def coverage_grid(places: Array, strongest: Array) -> OccupancyGrid:
    """The strongest level of each scan, spread over the surveyed area as a percentage."""
    points = surveyed_points(places)
    levels = regress(places, strongest, points, LIVE_POINTS)[0]
    table, (x, y) = raster(
        points, np.interp(levels, PERCENT_RANGE, (0, 100)).astype(np.int8), CELL, -1
    )
    return OccupancyGrid(CELL, (float(x), float(y)), table)


def spots(points: Array, cell: float) -> list[Spot]:
    """The largest connected areas among cells, largest first."""
    if not len(points):
        return []
    table, corner = raster(points, np.ones(len(points), bool), cell, False)
    labels, _ = ndimage.label(table)
    areas = np.bincount(labels.ravel())[1:] * cell**2
    largest = [int(n) + 1 for n in np.argsort(-areas)[:MOST_SPOTS] if areas[n] >= SMALLEST_AREA]
    depth = ndimage.distance_transform_edt(np.pad(table, 1))[1:-1, 1:-1]
    found = []
    for label in largest:
        row, column = ndimage.maximum_position(depth, labels, label)
        x, y = corner + (np.array([column, row]) + 0.5) * cell
        found.append(Spot(float(x), float(y), float(areas[label - 1])))
    return found


def in_the_open(grid: OccupancyGrid, points: Array) -> Array:
    """Which points are on free ground."""
    return DistanceField(grid).is_free(points)


def unsurveyed(grid: OccupancyGrid, places: Array) -> tuple[list[Spot], float]:
    """Free areas far from every scan, and the share of the free space that is near one."""
    stride = max(round(1 / grid.resolution), 1)
    cells = np.argwhere(trinary(grid)[::stride, ::stride] == FREE)[:, ::-1]
    if not len(cells):
        return [], 0.0
    cell = stride * grid.resolution
    far = KDTree(places).query(cells * cell + grid.origin)[0] > SURVEYED
    shift = np.array(grid.origin) - cell / 2
    found = spots((cells[far] + 0.5) * cell, cell)
    return [Spot(x + shift[0], y + shift[1], area) for x, y, area in found], float(1 - far.mean())
