"""Traces rays through the tower, whose lift and doors move."""

import itertools
import math

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array
from knitter_ros.simulation.tower.solids import car_boxes, fixed_boxes, landing_doors
from knitter_ros.simulation.tower.structure import Tower

CELL = 1.2  # m; side of the cubes by which boxes are looked up
SEAM = 1e-5  # m by which boxes grow, so that no ray slips between two
AT_FLOOR = 0.01  # m from a floor within which the car opens that floor's door
MISS = 1e9  # m; stands for infinity, which a fast kernel must not meet


@kernel(
    "f8[::1](f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1], i8, i4[:, :, ::1], i4[::1], f8)",
    fast=True,
)
def _trace(
    origins: Array,
    directions: Array,
    car_heights: Array,
    boxes: Array,
    in_car: int,
    starts: Array,
    members: Array,
    longest: float,
) -> Array:
    """Amanatides and Woo's grid traversal. The first `in_car` boxes ride with the car."""
    ranges = np.empty(len(origins))
    columns, rows, layers = starts.shape[0], starts.shape[1], starts.shape[2] - 1
    for ray in range(len(origins)):
        x, y, z = origins[ray, 0], origins[ray, 1], origins[ray, 2]
        dx, dy, dz = directions[ray, 0], directions[ray, 1], directions[ray, 2]
        per_x = 1 / dx if abs(dx) > 1 / MISS else MISS
        per_y = 1 / dy if abs(dy) > 1 / MISS else MISS
        per_z = 1 / dz if abs(dz) > 1 / MISS else MISS
        column, row, layer = int(x / CELL), int(y / CELL), int(z / CELL)
        to_column = ((column + (per_x > 0)) * CELL - x) * per_x
        to_row = ((row + (per_y > 0)) * CELL - y) * per_y
        to_layer = ((layer + (per_z > 0)) * CELL - z) * per_z
        best = longest
        while 0 <= column < columns and 0 <= row < rows and 0 <= layer < layers:
            for member in range(starts[column, row, layer], starts[column, row, layer + 1]):
                n = members[member]
                height = z - car_heights[ray] if n < in_car else z
                west, east = (boxes[n, 0] - x) * per_x, (boxes[n, 3] - x) * per_x
                south, north = (boxes[n, 1] - y) * per_y, (boxes[n, 4] - y) * per_y
                bottom, top = (boxes[n, 2] - height) * per_z, (boxes[n, 5] - height) * per_z
                enters = max(min(west, east), min(south, north), min(bottom, top))
                leaves = min(max(west, east), max(south, north), max(bottom, top))
                if 0 < enters <= min(leaves, best):
                    best = enters
            if best <= min(to_column, to_row, to_layer):
                break
            if to_column <= min(to_row, to_layer):
                column += 1 if per_x > 0 else -1
                to_column += CELL * abs(per_x)
            elif to_row <= to_layer:
                row += 1 if per_y > 0 else -1
                to_row += CELL * abs(per_y)
            else:
                layer += 1 if per_z > 0 else -1
                to_layer += CELL * abs(per_z)
        ranges[ray] = best
    return ranges


class TowerScene:
    """For each tick, `car` has the height of the lift's floor, and `doors` how far they are open,
    from 0 to 1."""

    def __init__(self, tower: Tower, car: Array, doors: Array) -> None:
        self._car, self._doors, self._elevations = car, doors, tower.elevations
        riding, landings = car_boxes(tower), landing_doors(tower)
        self._in_car = len(riding)
        self._boxes = np.vstack([riding, landings, fixed_boxes(tower)])
        self._boxes += np.repeat([-SEAM, SEAM], 3)
        self._leaves = self._boxes[len(riding) - 1 : len(riding) + len(landings)]  # a view
        self._widths = self._leaves[:, 3] - self._leaves[:, 0]
        swept = self._boxes.copy()
        swept[: len(riding), 5] += tower.elevations[-1]
        self._index = _index(swept)

    def trace(self, origins: Array, directions: Array, longest: float, ticks: Array) -> Array:
        """Each unit ray's range, infinite beyond `longest`. `ticks` rise, and say when each is
        fired. Doors stand as they do at the first."""
        first = int(ticks[0])
        known = np.arange(first, min(int(ticks[-1]) + 2, len(self._car)))
        heights = np.interp(ticks, known, self._car[known])
        opens = np.append(True, abs(self._elevations - heights[0]) < AT_FLOOR)
        self._leaves[:, 3] = self._leaves[:, 0] + self._widths * (1 - opens * self._doors[first])
        solids = self._boxes, self._in_car, *self._index
        ranges = _trace(origins, directions, heights, *solids, longest)
        ranges[ranges >= longest] = math.inf
        return ranges


def _index(boxes: Array) -> tuple[Array, Array]:
    """Where each cell's list of boxes starts, and those lists end to end."""
    lows, highs = np.hsplit((np.maximum(boxes, 0) / CELL).astype(int), 2)
    columns, rows, layers = highs.max(axis=0) + 1
    pairs = sorted(
        ((column * rows + row) * layers + layer, n)
        for n, (low, high) in enumerate(zip(lows, highs + 1, strict=True))
        for column, row, layer in itertools.product(*map(range, low, high))
    )
    cells, members = np.array(pairs).T
    firsts = np.arange(columns * rows).reshape(columns, rows, 1) * layers + np.arange(layers + 1)
    return np.searchsorted(cells, firsts).astype(np.int32), members.astype(np.int32)
