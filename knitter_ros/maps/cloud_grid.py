"""A grid from a point cloud, by the height and density rules of Dong et al."""

import numpy as np
from scipy import ndimage

from knitter_ros.errors import Notices
from knitter_ros.maps.occupancy import FREE, OCCUPIED, UNKNOWN
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array

CELL = 0.15  # m; the side of a cell of the grid
FLOOR = 0.2  # m from the floor, and from the ceiling, within which points are no obstacle
CEILING = 2.5  # m above the floor, beyond which they are none either
DENSE = 3  # points that make a cell occupied
STRAY = 0.5  # per cent of the points at each end that set no extent
WIDEST = 600.0  # m; a wider cloud is taken to be in other units
FLATTER = 0.8  # share of z's extent, below which y is taken to be the vertical
LAYER = 0.1  # m; the height of the layers in which points are counted
LAYER_FACTOR = 2.0  # times the median layer's points that make one a floor or a ceiling
SURROUNDED = 4.0  # m from any point, within which empty space is floor


def cloud_grid(points: Array, notices: Notices) -> OccupancyGrid:
    """`points` has rows of (x, y, z). A ValueError says why they make no plan."""
    points = points[(abs(points) < 1e9).all(axis=1)]
    if len(points) < 10 * DENSE:
        raise ValueError(f"has only {len(points)} points; give a cloud of a whole floor")
    low, high = np.percentile(points, (STRAY, 100 - STRAY), axis=0)
    extent = high - low
    points = points[(abs(points - (low + high) / 2) <= 0.6 * extent + CELL).all(axis=1)]
    if extent.max() > WIDEST:
        raise ValueError(f"is {extent.max():,.0f} units wide; give --scale, the metres in a unit")
    if extent[1] < FLATTER * extent[2]:
        notices.inform(
            "up", "The cloud is flattest along y, so y is taken to point down, as a camera's does."
        )
        points = points[:, [0, 2, 1]] * (1, 1, -1)
    floor, ceiling = _levels(points[:, 2])
    notices.inform("floor", f"The cloud's floor is taken to be at a height of {floor:.2f} m.")
    if not 1.5 < ceiling - floor < 30:
        notices.warn(
            "height",
            f"The cloud is {ceiling - floor:.1f} m high. If it is not in metres, give --scale.",
        )
    origin = np.floor(points[:, :2].min(axis=0) / CELL - 1) * CELL
    columns, rows = ((points[:, :2] - origin) / CELL).astype(int).T
    counts = np.zeros((rows.max() + 2, columns.max() + 2), int)
    empty = np.ones(counts.shape, bool)
    top = min(floor + CEILING, ceiling - FLOOR)
    between = (points[:, 2] > floor + FLOOR) & (points[:, 2] < top)
    np.add.at(counts, (rows[between], columns[between]), 1)
    empty[rows, columns] = False
    near = ndimage.distance_transform_edt(empty) * CELL < SURROUNDED
    cells = np.where(counts >= DENSE, OCCUPIED, np.where(near, FREE, UNKNOWN)).astype(np.int8)
    return OccupancyGrid(CELL, (float(origin[0]), float(origin[1])), cells)


def _levels(heights: Array) -> tuple[float, float]:
    """The floor and the ceiling: a dense layer near the bottom or the top, or else the end."""
    low, high = np.percentile(heights, (1, 99))
    counts, edges = np.histogram(heights, np.arange(low - LAYER, high + 2 * LAYER, LAYER))
    third, dense = max(len(counts) // 3, 1), LAYER_FACTOR * np.median(counts)
    lower, upper = counts[:third].argmax(), len(counts) - third + counts[-third:].argmax()
    floor = edges[lower] + LAYER / 2 if counts[lower] > dense else low
    return float(floor), float(edges[upper] if counts[upper] > dense else high + FLOOR)
