"""What a plan says of a step: whether it goes through a wall, and which way the walls run."""

import math

import numpy as np
from scipy import ndimage

from knitter_ros.compiled import kernel
from knitter_ros.maps.occupancy import FREE, trinary
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array

# Plans are a little wrong, so no step is impossible. These are likelihoods against a free step.
ENTERING, INSIDE, BRUSHING = 0.003, 0.3, 0.5
ELBOW_ROOM = 0.4  # m from a wall, within which a step brushes it
CREEP = 0.7  # cells that a step is followed at a time, near a wall's face
DIRECTION_CELL, DIRECTION_BLUR = 1.0, 3.0  # m


@kernel("f8[::1](f4[:, ::1], f8, f8, f8, f8[:, ::1], f8[:, ::1])")
def _likelihoods(
    clearance: Array, left: float, bottom: float, cell: float, before: Array, after: Array
) -> Array:
    """Inside a wall, `clearance` is zero, or less by the distance to free space."""
    result, cells = np.empty(len(before)), 1 / cell
    for index in range(len(before)):
        x, y = (before[index, 0] - left) * cells, (before[index, 1] - bottom) * cells
        dx, dy = (after[index, 0] - left) * cells - x, (after[index, 1] - bottom) * cells - y
        length = math.sqrt(dx * dx + dy * dy) + 1e-9
        dx, dy = dx / length, dy / length
        travelled, was_free, likelihood = 0.0, False, 1.0
        while True:
            column, row = x + dx * travelled, y + dy * travelled
            inside = 0 <= row < clearance.shape[0] and 0 <= column < clearance.shape[1]
            room = clearance[int(row), int(column)] if inside else 0.0
            if was_free and room <= 0:
                likelihood *= ENTERING
            was_free = room > 0
            if travelled >= length:
                break
            safe = abs(room) * cells - 1.5
            if not was_free:
                safe = CREEP * math.floor(safe / CREEP)
            travelled = min(travelled + max(safe, CREEP), length)
        if not was_free:
            likelihood *= INSIDE
        elif room < ELBOW_ROOM:
            likelihood *= BRUSHING + (1 - BRUSHING) * room / ELBOW_ROOM
        result[index] = likelihood
    return result


class Walls:
    def __init__(self, grid: OccupancyGrid) -> None:
        self._grid = grid
        self.free = trinary(grid) == FREE
        self.free_area = float(self.free.sum()) * grid.resolution**2
        clearance = ndimage.distance_transform_edt(np.pad(self.free, 1))[1:-1, 1:-1]
        clearance = np.ascontiguousarray(clearance * grid.resolution, np.float32)
        depths = ndimage.distance_transform_cdt(~self.free)  # cells; never above the true distance
        self._clearance = clearance - depths.clip(0).astype(np.float32) * np.float32(
            grid.resolution
        )
        self._stride = max(round(DIRECTION_CELL / grid.resolution), 1)
        self._directions = self._square_directions(clearance)

    def likelihoods(self, before: Array, after: Array) -> Array:
        """For steps between rows that start with (x, y)."""
        return _likelihoods(
            self._clearance, *self._grid.origin, self._grid.resolution, before, after
        )

    def direction_at(self, points: Array) -> Array:
        """Four times the bearing of the walls near each point, as a complex number.

        Its size falls from 1 to 0 as the walls there stop being square to each other.
        """
        cells = (points - self._grid.origin) / (self._grid.resolution * self._stride)
        columns, rows = cells.astype(int).clip(0, np.array(self._directions.shape[::-1]) - 1).T
        return self._directions[rows, columns]

    def free_points(self, count: int, random: np.random.Generator) -> Array:
        cells = random.choice(np.flatnonzero(self.free), count)
        rows, columns = np.divmod(cells, self.free.shape[1])
        places = np.column_stack([columns, rows]) + random.random((count, 2))
        return places * self._grid.resolution + self._grid.origin

    def _square_directions(self, clearance: Array) -> Array:
        smooth = ndimage.gaussian_filter(clearance, 2.0)
        up, right = np.gradient(smooth)
        normals = (right + 1j * up)[self.free]
        votes = np.zeros(self.free.shape, np.complex64)
        votes[self.free] = (normals / self._grid.resolution) ** 4
        height, width = (-(-side // self._stride) for side in votes.shape)
        votes = np.pad(votes, [(0, -side % self._stride) for side in votes.shape])
        blocks = votes.reshape(height, self._stride, width, self._stride)
        total, size = (
            ndimage.gaussian_filter(part.sum(axis=(1, 3)), DIRECTION_BLUR / DIRECTION_CELL)
            for part in (blocks, abs(blocks))
        )
        return total / (size + 1e-9)
