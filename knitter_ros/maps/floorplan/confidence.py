"""How sure we are that each cell can be walked on, from sparse traces and photos."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
import shapely
from scipy import ndimage

from knitter_ros.maps.occupancy import MAX_CELLS
from knitter_ros.model.building import Landmark
from knitter_ros.model.geometry import Array, resampled

CELL = 0.2  # m; the side of a cell of the confidence map
MARGIN = 6.0  # m of that map around the traces and walls
TRACE_FADE = 0.55  # m; sigma of the evidence across a trace
WALL_FADE = 1.0  # m in front of a wall over which its evidence falls by 1 / e
# Evidence adds up, and confidence is 1 - exp(-evidence).
TRACE = 1.5  # evidence on the line of one trace
WALL = 1.0  # evidence at a photographed wall
TRIANGLE = 1.0  # evidence between a camera and its wall
ACCESSIBLE = 0.6  # confidence above which a cell can be walked on
LONGEST_WALL = 10.0  # m beside a landmark that is believed
SUBPIXEL_BITS = 4  # of the fixed-point coordinates that OpenCV draws with


@dataclass(frozen=True)
class Raster:
    """Row 0 of `cells` is the lowest y."""

    cells: Array
    origin: Array
    cell: float

    @classmethod
    def around(cls, points: Array, cell: float, margin: float) -> "Raster":
        """Zeros. The cells are made larger if there would be too many."""
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        cell *= math.ceil(math.sqrt(np.prod(high - low) / (MAX_CELLS / 4)) / cell)
        low = np.floor(low / cell) * cell
        return cls(np.zeros(np.ceil((high - low) / cell).astype(int)[::-1], np.float32), low, cell)

    def at(self, points: Array) -> Array:
        columns, rows = ((points - self.origin) / self.cell - 0.5).T
        return ndimage.map_coordinates(self.cells, [rows, columns], order=1)

    def mask(self, shape: shapely.Geometry) -> Array:
        """The cells that polygons or lines touch."""
        mask = np.zeros(self.cells.shape, np.uint8)
        for part in shapely.get_parts(shape):
            lines = shapely.get_rings(part) if part.geom_type == "Polygon" else [part]
            corners = map(shapely.get_coordinates, lines)
            pixels = [(each - self.origin) / self.cell - 0.5 for each in corners if len(each)]
            fixed = [np.round(each * 2**SUBPIXEL_BITS).astype(np.int32) for each in pixels]
            if part.geom_type == "Polygon":
                cv2.fillPoly(mask, fixed, 1, shift=SUBPIXEL_BITS)
            else:
                cv2.polylines(mask, fixed, False, 1, shift=SUBPIXEL_BITS)
        return mask.astype(bool)

    def outline(self, mask: Array) -> shapely.Geometry:
        """The cells of `mask` as polygons."""
        rows, edges = np.nonzero(np.diff(np.pad(mask, ((0, 0), (1, 1))), axis=1))
        runs = shapely.box(edges[::2], rows[::2], edges[1::2], rows[::2] + 1)
        return shapely.transform(shapely.union_all(runs), lambda xy: xy * self.cell + self.origin)


def wall_ends(landmark: Landmark) -> Array:
    """The two ends of the wall that most photos of a landmark showed, left first."""
    lengths = [(view.left, view.right) for view in landmark.views] or [(0.5, 0.5)]
    left, right = np.median(lengths, axis=0).clip(0.5, LONGEST_WALL)
    return landmark.pose.apply(np.array([[0.0, -left], [0.0, right]]))


def triangles(landmark: Landmark) -> shapely.Geometry:
    """Between each camera and the wall: nothing stood there, or it would have hidden the wall."""
    ends = wall_ends(landmark).tolist()
    corners = [shapely.multipoints([(view.x, view.y), *ends]) for view in landmark.views]
    return shapely.union_all(shapely.convex_hull(corners)) if corners else shapely.Polygon()


def confidence(traces: Sequence[Array], landmarks: Sequence[Landmark]) -> Raster:
    """It fades away from each trace and from the front of each wall; triangles have a fixed one."""
    ends = [wall_ends(landmark) for landmark in landmarks]
    raster = Raster.around(np.concatenate([*traces, *ends]), CELL, MARGIN)
    evidence, cell = raster.cells, raster.cell
    for trace in traces:
        along = resampled(trace, cell / 2)
        columns, rows = ((along - raster.origin) / cell).astype(int).T
        np.add.at(evidence, (rows, columns), 0.5)
    fade = TRACE_FADE / cell
    evidence[:] = ndimage.gaussian_filter(evidence, fade) * TRACE * math.sqrt(math.tau) * fade
    if landmarks:
        walls = raster.mask(shapely.multilinestrings(ends))
        fronts = [shapely.LineString(end).buffer(-2 * WALL_FADE, single_sided=True) for end in ends]
        distances = ndimage.distance_transform_edt(~walls) * cell
        evidence += WALL * np.exp(-distances / WALL_FADE) * raster.mask(shapely.union_all(fronts))
        evidence += TRIANGLE * raster.mask(shapely.union_all(list(map(triangles, landmarks))))
    evidence[:] = 1 - np.exp(-evidence)
    return raster
