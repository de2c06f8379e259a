"""Keeps reported positions out of walls."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from knitter_ros.maps.occupancy import FREE, OCCUPIED, trinary
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array


class FreeSpace:
    """With `or_unknown`, only occupied cells are ruled out, as a laser can leave its map."""

    def __init__(self, grid: OccupancyGrid, or_unknown: bool = False) -> None:
        self._grid, self._or_unknown, states = grid, or_unknown, trinary(grid)
        self._free = states != OCCUPIED if or_unknown else states == FREE
        edges = np.argwhere(self._free & ~ndimage.binary_erosion(self._free))[:, ::-1]
        self._edges = KDTree((edges + 0.5) * grid.resolution + grid.origin)

    def holds(self, places: Array) -> Array:
        cells = np.floor((places[:, :2] - self._grid.origin) / self._grid.resolution).astype(int)
        inside = cells.clip(0, np.array(self._free.shape[::-1]) - 1)
        return np.where(
            (cells == inside).all(axis=1), self._free[inside[:, 1], inside[:, 0]], self._or_unknown
        )

    def freed(self, poses: Array) -> Array:
        """Rows that start with (x, y), each moved to the nearest free cell if it is in none."""
        poses, stuck = poses.copy(), ~self.holds(poses)
        if stuck.any():
            poses[stuck, :2] = self._edges.data[self._edges.query(poses[stuck, :2])[1]]
        return poses
