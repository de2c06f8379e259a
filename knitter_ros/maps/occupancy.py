"""The three states that map consumers know."""

import numpy as np

from knitter_ros.errors import KnitterError
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array

UNKNOWN, FREE, OCCUPIED = -1, 0, 100
MAX_CELLS = 64_000_000  # 400 m square at 5 cm
OCCUPIED_FROM = 50  # percent


def trinary(grid: OccupancyGrid) -> Array:
    """The grid's cells as -1, 0 or 100 only; Nav2 reads any other value as free."""
    states = np.where(grid.percent >= OCCUPIED_FROM, np.int8(OCCUPIED), np.int8(FREE))
    states[grid.percent < 0] = UNKNOWN
    return states


def coarsened(mask: Array, factor: int) -> Array:
    """Whether any cell of each square of `factor` cells a side is set."""
    padded = np.pad(mask, [(0, -side % factor) for side in mask.shape], mode="edge")
    return np.asarray(padded.reshape(len(padded) // factor, factor, -1, factor).any(axis=(1, 3)))


def check_start(grid: OccupancyGrid, x: float, y: float) -> None:
    west, south = grid.origin
    east, north = grid.origin + np.multiply(grid.percent.shape[::-1], grid.resolution)
    if not (west <= x <= east and south <= y <= north):
        raise KnitterError(
            f"start {x:g},{y:g} is outside the plan; give x from {round(west)} to {round(east)} "
            f"and y from {round(south)} to {round(north)}"
        )
