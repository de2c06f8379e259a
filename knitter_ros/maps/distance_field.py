"""The walls of a grid, as distances. Sensor models and routes all ask this one field."""

import math
from functools import cached_property

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from knitter_ros.maps.occupancy import FREE, OCCUPIED, trinary
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array

DIRECTION_CELL = 1.0  # m between the places at which the walls' direction is kept
DIRECTION_BLUR = 3.0  # m; the standard deviation over which that direction is pooled


def clearance_of(mask: Array, cell: float) -> Array:
    """Metres from each cell to the nearest that is not set. What is off the mask is not set."""
    padded = np.pad(mask, 1).astype(np.uint8)
    cells = cv2.distanceTransform(padded, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)[1:-1, 1:-1]
    # OpenCV's last digit depends on its number of threads, but the squares are whole numbers.
    return np.sqrt(np.rint(cells * cells)) * cell


def skew_from(directions: Array, headings: Array) -> Array:
    """The angle from each heading to walls, or to those square to them. See `direction_at`."""
    return np.angle(np.exp(4j * headings) * directions.conj()) / 4


class DistanceField:
    """Each layer is an array like the grid's, and is worked out when it is first used.

    Points are rows that start with (x, y).
    """

    def __init__(self, grid: OccupancyGrid) -> None:
        self.grid, self.cell, self.origin = grid, grid.resolution, np.array(grid.origin)
        states = trinary(grid)
        self.free, self.occupied = states == FREE, states == OCCUPIED
        self.free_area = float(self.free.sum()) * self.cell**2
        self._edges: dict[bool, KDTree] = {}

    @cached_property
    def clearance(self) -> Array:
        """For a walker: metres to the edge of free space, and negative outside it."""
        depths = ndimage.distance_transform_cdt(~self.free)  # cells; never above the true distance
        return clearance_of(self.free, self.cell) - depths.clip(0).astype(np.float32) * self.cell

    @cached_property
    def faces(self) -> Array:
        """The occupied cells that a laser can see."""
        return self.occupied & ndimage.binary_dilation(self.free)

    @cached_property
    def to_faces(self) -> Array:
        """For a laser: metres to the nearest face of a wall."""
        return (ndimage.distance_transform_edt(~self.faces) * self.cell).astype(np.float32)

    def occupied_in(self, cell: float) -> Array:
        """`occupied`, in cells of another size from the same origin."""
        rows, columns = np.nonzero(self.occupied)
        result = np.zeros(np.ceil(np.array(self.free.shape) * self.cell / cell).astype(int), bool)
        parts = math.ceil(self.cell / cell - 1e-6)
        for across, up in np.ndindex(parts, parts):
            inside = rows + (up + 0.5) / parts, columns + (across + 0.5) / parts
            result[tuple((each * self.cell / cell).astype(int) for each in inside)] = True
        return result

    def is_free(self, points: Array, or_unknown: bool = False) -> Array:
        """With `or_unknown`, only occupied cells are ruled out, as a laser can leave its map."""
        cells = np.floor((points[:, :2] - self.origin) / self.cell).astype(int)
        inside = cells.clip(0, np.array(self.free.shape[::-1]) - 1)
        at = inside[:, 1], inside[:, 0]
        found = ~self.occupied[at] if or_unknown else self.free[at]
        return np.where((cells == inside).all(axis=1), found, or_unknown)

    def freed(self, points: Array, or_unknown: bool = False) -> Array:
        """The points, each moved to the nearest free cell if it is in none."""
        points, stuck = points.copy(), ~self.is_free(points, or_unknown)
        if stuck.any():
            if or_unknown not in self._edges:
                free = ~self.occupied if or_unknown else self.free
                cells = np.argwhere(free & ~ndimage.binary_erosion(free))[:, ::-1]
                self._edges[or_unknown] = KDTree((cells + 0.5) * self.cell + self.origin)
            edges = self._edges[or_unknown]
            points[stuck, :2] = edges.data[edges.query(points[stuck, :2])[1]]
        return points

    def free_points(self, count: int, random: np.random.Generator) -> Array:
        cells = random.choice(np.flatnonzero(self.free), count)
        rows, columns = np.divmod(cells, self.free.shape[1])
        places = np.column_stack([columns, rows]) + random.random((count, 2))
        return places * self.cell + self.origin

    def direction_at(self, points: Array) -> Array:
        """Four times the bearing of the walls near each point, as a complex number.

        Its size falls from 1 to 0 as the walls there stop being square to each other.
        """
        stride, directions = self._directions
        cells = (points[:, :2] - self.origin) / (self.cell * stride)
        columns, rows = cells.astype(int).clip(0, np.array(directions.shape[::-1]) - 1).T
        return directions[rows, columns]

    @cached_property
    def _directions(self) -> tuple[int, Array]:
        stride = max(round(DIRECTION_CELL / self.cell), 1)
        up, right = np.gradient(ndimage.gaussian_filter(self.clearance.clip(0), 2.0))
        votes = np.zeros(self.free.shape, np.complex64)
        votes[self.free] = ((right + 1j * up)[self.free] / self.cell) ** 4
        votes = np.pad(votes, [(0, -side % stride) for side in votes.shape])
        blocks = votes.reshape(len(votes) // stride, stride, -1, stride)
        total, size = (
            ndimage.gaussian_filter(part.sum(axis=(1, 3)), DIRECTION_BLUR / DIRECTION_CELL)
            for part in (blocks, abs(blocks))
        )
        return stride, total / (size + 1e-9)
