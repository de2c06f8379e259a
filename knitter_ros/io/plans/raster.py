"""Draws shapes in metres on a grid, with walls that nothing slips through."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import shapely
from shapely import Geometry

from knitter_ros.errors import KnitterError
from knitter_ros.maps.occupancy import FREE, MAX_CELLS, OCCUPIED
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array

CELL = 0.1  # m, the side of the cells that shapes are drawn on
MARGIN = 1.0  # m of grid round the drawing
SMALLEST_PLAN = 1.0  # m; anything smaller is in the wrong unit
FARTHEST = 1e8  # m from the origin; map projections stay below it
LONGEST_LINES = 1e6  # m of lines in all; bounds the memory that drawing them takes
HAIR = 1e-6  # m; settles which cell a shape on a cell's edge belongs to
THIN = 1.5 * CELL  # m; a thinner diagonal wall can pass between the centres of cells


def check_size(path: Path, columns: float, rows: float) -> None:
    if not columns * rows <= MAX_CELLS:
        raise KnitterError(
            f"{path}: would take {columns:,.0f} by {rows:,.0f} cells, and the limit is "
            f"{MAX_CELLS:,}; check its units or --scale, or crop it to one floor"
        )


def seal_diagonals(walls: Array) -> None:
    """Joins wall cells that touch only at a corner."""
    for view in (walls, walls[:, ::-1]):
        view[1:, :-1] |= view[:-1, :-1] & view[1:, 1:] & ~view[:-1, 1:]


def parts(shapes: Geometry | Iterable[Geometry], dimensions: int) -> list[Geometry]:
    """The single points (0), lines (1) or polygons (2) in `shapes`."""
    found = shapely.get_parts(shapes if isinstance(shapes, Geometry) else list(shapes))
    while (shapely.get_type_id(found) >= shapely.GeometryType.MULTIPOINT).any():
        found = shapely.get_parts(found)
    return list(found[(shapely.get_dimensions(found) == dimensions) & ~shapely.is_empty(found)])


class Canvas:
    """The cells that cover some shapes. Masks are arrays of bool whose row 0 is the lowest y."""

    def __init__(self, path: Path, shapes: list[Geometry]) -> None:
        self._path = path
        bounds = shapely.total_bounds(shapes)
        if not np.abs(bounds).max() < FARTHEST:
            raise KnitterError(
                f"{path}: has points over {FARTHEST:g} m from its origin; check its units or "
                "--scale"
            )
        size = max(bounds[2:] - bounds[:2])
        if size < SMALLEST_PLAN:
            raise KnitterError(f"{path}: is only {size:.3g} m across; check its units or --scale")
        low = np.floor((bounds[:2] - MARGIN + HAIR) / CELL)
        columns, rows = np.ceil((bounds[2:] + MARGIN - HAIR) / CELL) - low
        check_size(path, columns, rows)
        self.origin = np.round(low * CELL, 6)
        self.shape = (int(rows), int(columns))

    def inside(self, area: Geometry) -> Array:
        """The cells whose centres are in `area`: a row flips at each edge that it crosses."""
        points, ring = shapely.get_coordinates(self._rings(area), return_index=True)
        points = (points - self.origin + HAIR) / CELL - 0.5
        joined = ring[1:] == ring[:-1]
        starts, ends = points[:-1][joined], points[1:][joined]
        first = np.ceil(np.minimum(starts[:, 1], ends[:, 1])).astype(int)
        counts = np.ceil(np.maximum(starts[:, 1], ends[:, 1])).astype(int) - first
        rows = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
        starts, steps = np.repeat(starts, counts, 0), np.repeat(ends - starts, counts, 0)
        crossings = starts[:, 0] + (rows - starts[:, 1]) / steps[:, 1] * steps[:, 0]
        flips = np.zeros(self.shape, bool)
        np.logical_xor.at(flips, (rows, np.ceil(crossings).astype(int)), True)
        return np.logical_xor.accumulate(flips, axis=1)

    def along(self, lines: list[Geometry]) -> Array:
        """The cells that `lines` pass through, each sharing a side with the next."""
        mask = np.zeros(self.shape, bool)
        if not lines:
            return mask
        if shapely.length(lines).sum() > LONGEST_LINES:
            raise KnitterError(
                f"{self._path}: has over {LONGEST_LINES / 1000:,.0f} km of lines; check its "
                "units or --scale, or export the walls only"
            )
        points, line = shapely.get_coordinates(lines, return_index=True)
        joined = line[1:] == line[:-1]
        starts, steps = points[:-1][joined], np.diff(points, axis=0)[joined]
        counts = np.ceil(np.abs(steps).max(axis=1) / (CELL / 2)).astype(int) + 2
        segment = np.repeat(np.arange(len(counts)), counts)
        sample = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
        share = sample / (counts - 1)[segment]
        samples = starts[segment] + share[:, None] * steps[segment]
        columns, rows = np.floor((samples - self.origin + HAIR / 2) / CELL).astype(np.int32).T
        mask[rows, columns] = True
        follows = sample[1:] > 0
        mask[rows[:-1][follows], columns[1:][follows]] = True
        return mask

    def solid(self, area: Geometry) -> Array:
        """Like `inside`, but parts of `area` that are thinner than a cell are not lost."""
        with np.errstate(all="ignore"):  # GEOS meets edges of no length at a mitre, and copes
            core = area.buffer(-THIN / 2, join_style="mitre")
            thin = area.difference(core.buffer(THIN / 2 + CELL / 100, join_style="mitre"))
            thin = thin.buffer(-HAIR, join_style="mitre")
        return self.inside(area) | self.along(self._rings(thin))

    def outside(self, area: Geometry) -> Array:
        """Everything but `area` as a solid, so that narrow gaps in it are walls."""
        surround = shapely.box(*area.bounds).buffer(MARGIN / 2, join_style="mitre")
        return ~self.inside(area) | self.solid(surround.difference(area))

    def grid(self, walls: Array) -> OccupancyGrid:
        seal_diagonals(walls)
        percent = np.where(walls, np.int8(OCCUPIED), np.int8(FREE))
        return OccupancyGrid(CELL, (float(self.origin[0]), float(self.origin[1])), percent)

    @staticmethod
    def _rings(area: Geometry) -> list[Geometry]:
        return list(shapely.get_rings(np.array(parts(area, 2), object)))
