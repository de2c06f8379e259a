"""Traces rays through a building: upright faces, floor, ceiling and people."""

import math
from typing import Protocol

import numpy as np
import shapely

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array
from knitter_ros.simulation.building import Building

CELL = 1.5  # m; side of the squares by which faces are looked up
PERSON_RADIUS = 0.2  # m; a passer-by is an upright cylinder


@kernel("f8[::1](f8[:, ::1], f8[:, ::1], f8[:, ::1], i8[:, ::1], i8[::1], f8, f8)")
def _trace(
    origins: Array,
    directions: Array,
    faces: Array,
    starts: Array,
    members: Array,
    ceiling: float,
    longest: float,
) -> Array:
    ranges = np.empty(len(origins))
    for ray in range(len(origins)):
        x, y, z = origins[ray, 0], origins[ray, 1], origins[ray, 2]
        dx, dy, dz = directions[ray, 0] + 1e-12, directions[ray, 1] + 1e-12, directions[ray, 2]
        best = (ceiling - z) / dz if dz > 0 else z / max(-dz, 1e-12)
        column, row, reached = int(x / CELL), int(y / CELL), 0.0
        while reached < min(best, longest):
            if not (0 <= row < starts.shape[0] and 0 <= column < starts.shape[1] - 1):
                break
            for member in range(starts[row, column], starts[row, column + 1]):
                face = members[member]
                ex, ey = faces[face, 2] - faces[face, 0], faces[face, 3] - faces[face, 1]
                fx, fy = faces[face, 0] - x, faces[face, 1] - y
                cross = dx * ey - dy * ex
                if cross != 0 and 0 <= (fx * dy - fy * dx) / cross <= 1:
                    distance = (fx * ey - fy * ex) / cross
                    if 0 < distance < best and z + dz * distance <= faces[face, 4]:
                        best = distance
            to_column = ((column + (dx > 0)) * CELL - x) / dx
            to_row = ((row + (dy > 0)) * CELL - y) / dy
            reached = min(to_column, to_row)
            if to_column < to_row:
                column += 1 if dx > 0 else -1
            else:
                row += 1 if dy > 0 else -1
        ranges[ray] = best if best < longest else math.inf
    return ranges


@kernel("void(f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def block_by_people(ranges: Array, origins: Array, directions: Array, people: Array) -> None:
    """Shorten `ranges` where a ray meets a person, a row of (x, y, height)."""
    for ray in range(len(ranges)):
        dx, dy = directions[ray, 0], directions[ray, 1]
        level = dx * dx + dy * dy + 1e-12
        for person in range(len(people)):
            px, py = people[person, 0] - origins[ray, 0], people[person, 1] - origins[ray, 1]
            nearest = (px * dx + py * dy) / level
            inside = nearest**2 - (px * px + py * py - PERSON_RADIUS**2) / level
            if inside > 0:
                distance = nearest - math.sqrt(inside)
                height = origins[ray, 2] + directions[ray, 2] * distance
                if 0 < distance < ranges[ray] and height < people[person, 2]:
                    ranges[ray] = distance


class Traceable(Protocol):
    def trace(self, origins: Array, directions: Array, longest: float, ticks: Array) -> Array:
        """Each unit ray's range, infinite beyond `longest`. `ticks` says when each is fired."""


class Scene:
    """A building, indexed for tracing."""

    def __init__(self, building: Building) -> None:
        self._faces = np.ascontiguousarray(building.faces)
        self._ceiling = building.layout.ceiling
        columns, rows = (int(side / CELL) + 2 for side in building.layout.size)
        y, x = np.mgrid[:rows, :columns].reshape(2, -1) * CELL
        tree = shapely.STRtree(shapely.linestrings(self._faces[:, :4].reshape(-1, 2, 2)))
        cells, members = tree.query(shapely.box(x, y, x + CELL, y + CELL), "intersects")
        self._members = np.ascontiguousarray(members)
        firsts = np.arange(rows)[:, None] * columns + np.arange(columns + 1)
        self._starts = np.searchsorted(cells, firsts)

    def trace(
        self, origins: Array, directions: Array, longest: float, ticks: Array | None = None
    ) -> Array:
        """Each unit ray's range, infinite beyond `longest`. Nothing here moves with `ticks`."""
        index = self._faces, self._starts, self._members
        return _trace(origins, directions, *index, self._ceiling, longest)
