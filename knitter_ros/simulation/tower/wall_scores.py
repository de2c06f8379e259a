"""Scores one floor's occupied cells against the tower's true walls."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array
from knitter_ros.simulation.truth_files import reading

TOLERANCE = 0.1  # m between a cell's middle and a wall that it shows; two cells of a usual grid
SPACING = 0.02  # m between the points that stand for a wall
OCCUPIED_FROM = 50  # percent


class TrueWalls(NamedTuple):
    """Points along a floor's walls and furniture, and along its corridors' walls alone.

    `core` covers the stairwell and the lift's shaft, where treads and the car are seen.
    """

    surfaces: Array
    corridors: Array
    core: shapely.Geometry


def read_true_walls(path: Path) -> dict[str, TrueWalls]:
    with reading(path, "simulate") as tower:
        core = shapely.union_all([shapely.box(*tower[name]) for name in ("stairwell", "shaft")])
        hallway = shapely.union_all([shapely.box(*each) for each in tower["corridors"]])
        floors = {}
        for floor in tower["floors"]:
            walls = _along(shapely.linestrings(np.reshape(floor["walls"], (-1, 2, 2))))
            pieces = shapely.box(*np.reshape(floor["furniture"], (-1, 5))[:, :4].T)
            corridors = walls[shapely.contains_xy(hallway.buffer(SPACING), *walls.T)]
            floors[floor["name"]] = TrueWalls(np.vstack([walls, _along(pieces)]), corridors, core)
        return floors


def wall_scores(
    grid: OccupancyGrid, fit: tuple[complex, complex], true: TrueWalls
) -> dict[str, float]:
    """`fit` is the turn and shift that bring the trajectory onto the truth."""
    middles = (np.argwhere(grid.percent >= OCCUPIED_FROM)[:, ::-1] + 0.5) * grid.resolution
    places = fit[0] * ((middles + grid.origin) @ (1, 1j)) + fit[1]
    cells = np.column_stack([places.real, places.imag])
    cells = cells[~shapely.contains_xy(true.core, *cells.T)]
    if not len(cells):
        return {"wall_precision": 0.0, "wall_recall": 0.0}
    errors = KDTree(true.surfaces).query(cells)[0]
    return {
        "wall_p90_m": float(np.percentile(errors, 90)),
        "wall_precision": float(np.mean(errors <= TOLERANCE)),
        "wall_recall": float(np.mean(KDTree(cells).query(true.corridors)[0] <= TOLERANCE)),
    }


def _along(shapes: Array) -> Array:
    return np.asarray(shapely.get_coordinates(shapely.segmentize(shapes, SPACING)))
