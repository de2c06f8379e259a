"""The grid stage: keyframes at their poses in, an occupancy grid out."""

import math
from collections.abc import Sequence

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.errors import Notices
from knitter_ros.maps.occupancy import MAX_CELLS
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.estimates import KeyframeScan
from knitter_ros.model.geometry import Array, Pose, between_rows

CHUNK = 64  # cells by which the grid grows
HIT_WEIGHT = 3  # passes that one hit outweighs; walls are thin, and beams graze them
MARGIN = 1.5  # cells before its hit at which a beam stops clearing
REDRAW_ARM = 10.0  # m; the range at which a changed heading is judged
LONE = 0.15  # a hit is lone if the next is further off than this share of the range plus a metre
LONE_RANGE = 5.0  # m; the range beyond which that distance stops growing
FULL = 60_000  # count at which a cell's evidence is halved


@kernel("void(u2[:, :, ::1], f8, f8, f8[:, ::1], i8, u2)")
def _cast(cells: Array, x: float, y: float, ends: Array, hits: int, serial: int) -> None:
    """Count one scan into `cells` of (hits, passes, last scan); the first `hits` ends are hits.

    A scan counts once in a cell, and its hits come before its passes.
    """
    for layer in range(2):
        for beam in range(len(ends) if layer else hits):
            dx, dy = ends[beam, 0] - x, ends[beam, 1] - y
            steps = max(abs(dx), abs(dy), 1e-9)
            for step in range(max(int(steps - MARGIN) + 1, 0) if layer else 1):
                share = step / steps if layer else 1.0
                row, column = int(y + share * dy), int(x + share * dx)
                if cells[row, column, 2] != serial:
                    cells[row, column, 2] = serial
                    cells[row, column, layer] += 1
                    if cells[row, column, layer] >= FULL:
                        cells[row, column, 0] //= 2
                        cells[row, column, 1] //= 2


@kernel("i1[:, ::1](u2[:, :, ::1])")
def _percent(cells: Array) -> Array:
    percent = np.full(cells.shape[:2], -1, np.int8)
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            hits, passes = HIT_WEIGHT * cells[row, column, 0], cells[row, column, 1]
            if hits + passes:
                percent[row, column] = round(100 * hits / (hits + passes))
    return percent


@kernel("f8[:, ::1](f8[:, ::1], f8, f8)")
def _not_lone(ends: Array, x: float, y: float) -> Array:
    """The beam ends with a near neighbour. A lone one is noise, and would cut through walls."""
    kept, count = np.empty_like(ends), 0
    for index in range(len(ends)):
        own_x, own_y, gap = ends[index, 0], ends[index, 1], math.inf
        for other in (index - 1, (index + 1) % len(ends)):
            gap = min(gap, (ends[other, 0] - own_x) ** 2 + (ends[other, 1] - own_y) ** 2)
        distance = math.sqrt((own_x - x) ** 2 + (own_y - y) ** 2)
        if 0 < gap < (LONE * (1 + min(distance, LONE_RANGE))) ** 2:
            kept[count, 0], kept[count, 1], count = own_x, own_y, count + 1
    return kept[:count]


def _place(scan: KeyframeScan, pose: Array) -> tuple[Array, int]:
    """The scanner, its hits and its other beams' ends on the map; and how many hits there are."""
    beams = (np.array(ends, float, order="C") for ends in (scan.hits, scan.clear))
    hits, clear = (_not_lone(ends, *scan.origin) for ends in beams)
    return Pose(*pose.tolist()).apply(np.concatenate([[scan.origin], hits, clear])), len(hits)


def _box(points: Array) -> tuple[float, ...]:
    x, y = points.T
    return x.min(), y.min(), x.max(), y.max()


class GridMapper:
    """Adds new keyframes to the grid, and draws it anew when earlier ones have moved."""

    def __init__(self, resolution: float) -> None:
        self.notices = Notices()
        self.redraws = 0
        self._wanted_resolution = resolution
        self._poses: Array
        self._clear()

    def update(self, scans: Sequence[KeyframeScan], poses: Array) -> OccupancyGrid:
        """The grid of `scans` at `poses`, rows of (x, y, yaw): the whole path each time."""
        if self._moved(scans, poses):
            self._clear()
            self.redraws += 1
        fresh = range(len(self._stamps), len(scans))
        boxes = [_box(_place(scans[index], poses[index])[0]) for index in fresh]
        if boxes and not self._cover(np.min(boxes, axis=0)[:2], np.max(boxes, axis=0)[2:]):
            self._coarsen()
            return self.update(scans, poses)
        for index in fresh:  # placed again, as all scans at once would double the memory
            points, hits = _place(scans[index], poses[index])
            cells = np.ascontiguousarray(points / self._resolution - self._corner)
            x, y = cells[0]
            _cast(self._cells, x, y, cells[1:], hits, index % FULL + 1)
            self._stamps.append(scans[index].stamp)
        self._poses = np.concatenate([self._poses, poses[len(self._poses) :]])
        x, y = (self._corner * self._resolution).tolist()
        return OccupancyGrid(self._resolution, (x, y), _percent(self._cells))

    def _clear(self) -> None:
        self._resolution = self._wanted_resolution
        self._cells = np.zeros((0, 0, 3), np.uint16)
        self._corner = np.zeros(2, int)
        self._stamps: list[float] = []
        self._poses = np.empty((0, 3))

    def _coarsen(self) -> None:
        self._wanted_resolution *= 2
        self._clear()
        self.notices.warn(
            "coarse",
            f"The map would need more than {MAX_CELLS:,} cells, so they are made larger. Set a "
            "larger resolution, or map the site in parts.",
        )

    def _moved(self, scans: Sequence[KeyframeScan], poses: Array) -> bool:
        drawn = len(self._stamps)
        if [scan.stamp for scan in scans[:drawn]] != self._stamps:
            return True
        shift = between_rows(self._poses, poses[:drawn])
        error = np.hypot(shift[:, 0], shift[:, 1]) + REDRAW_ARM * abs(shift[:, 2])
        return bool((error > self._resolution).any())

    def _cover(self, low: Array, high: Array) -> bool:
        """Grow to hold the box from `low` to `high`; False if that takes too many cells."""
        first = np.floor((low / self._resolution - 1) / CHUNK).astype(int) * CHUNK
        end = np.ceil((high / self._resolution + 1) / CHUNK).astype(int) * CHUNK
        height, width = self._cells.shape[:2]
        if width:
            first = np.minimum(first, self._corner)
            end = np.maximum(end, np.add(self._corner, (width, height)))
        columns, rows = (end - first).tolist()
        if columns * rows > MAX_CELLS:
            return False
        if (rows, columns) != (height, width):
            grown = np.zeros((rows, columns, 3), np.uint16)
            if width:
                column, row = self._corner - first
                grown[row : row + height, column : column + width] = self._cells
            self._cells, self._corner = grown, first
        return True
