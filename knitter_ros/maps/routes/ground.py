"""Where a walker fits on a map, and how far each such place is from a wall."""

import math

import numpy as np
from scipy import ndimage

from knitter_ros.maps.distance_field import clearance_of
from knitter_ros.maps.occupancy import FREE, OCCUPIED, coarsened, trinary
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array

CELL = 0.1  # m at least
BODY = 0.2  # m that a walker keeps from a wall
GAP_BODY = 0.4  # m; the same among a sparse cloud's walls, whose gaps it shuts
SPECK = 0.25  # m^2 of unknown that is walked over
ISLAND = 2.0  # m^2 of floor that is ignored


class Ground:
    """Cells are (row, column). `parts` numbers the connected pieces of floor; 0 is none."""

    def __init__(self, grid: OccupancyGrid, has_gaps: bool = False) -> None:
        states = trinary(grid)
        patches = ndimage.label(states != FREE, np.ones((3, 3)))[0]
        sizes = np.bincount(patches.ravel(), 1 + states.size * (states == OCCUPIED).ravel())
        blocked = (states != FREE) & (sizes * grid.resolution**2 > SPECK)[patches]
        factor = max(round(CELL / grid.resolution), 1)
        self.cell, self.origin = grid.resolution * factor, np.array(grid.origin)
        self.clearance = clearance_of(~coarsened(blocked, factor), self.cell)
        self.parts = ndimage.label(self.clearance >= (GAP_BODY if has_gaps else BODY) - 1e-3)[0]
        areas = np.bincount(self.parts.ravel(), minlength=2)[1:] * self.cell**2
        self.parts[np.append(False, areas < min(ISLAND, areas.max()))[self.parts]] = 0

    def places(self, cells: Array) -> Array:
        return (np.asarray(cells)[..., ::-1] + 0.5) * self.cell + self.origin

    def cells_within(self, low: Array, high: Array) -> Array:
        """The walkable cells in a box of places."""
        size = self.parts.shape[::-1]
        (west, south), (east, north) = (
            np.clip((each - self.origin) / self.cell, 0, size).astype(int) for each in (low, high)
        )
        return np.argwhere(self.parts[south : north + 1, west : east + 1]) + np.array([south, west])

    def room_along(self, first: Array, second: Array) -> float:
        """The least clearance on the straight line between two cells; 0 if it leaves the floor."""
        count = 2 * math.ceil(math.dist(first, second)) + 2
        cells = tuple(np.linspace(first, second, count).round().astype(int).T)
        return float(self.clearance[cells].min()) if self.parts[cells].all() else 0.0
