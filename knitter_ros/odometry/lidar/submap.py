"""A patch of map that scans are matched against: merged surfels with a spatial index."""

import math

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array, Pose

CELL = 0.3  # m; side of an index cell, and the distance within which a neighbour is always found
WRAP = 128  # cells, a power of two; the index wraps around, so coordinates do not set its size
MERGE_RADIUS = 0.06  # m within which a new surfel is averaged into an old one
SAME_FACING = 0.8  # cosine between normals that may be merged
OPPOSED = 0.0  # cosine between normals below which two surfels are different faces of a wall
TRUSTED_RANGE = 6.0  # m; at this range a hit weighs half as much as a near one
LOOSE, WEIGHT, SIGHTINGS, LAST_SEEN = range(5, 9)  # columns; a scan's surfels end with the first


@kernel("i8(f8)")
def _cell(metres: float) -> int:
    return math.floor(metres * (1 / CELL))


@kernel("i8(i8, i8)")
def _bucket(column: int, line: int) -> int:
    return (line & (WRAP - 1)) * WRAP + (column & (WRAP - 1))


@kernel("i8(f8[:, ::1], i4[::1], i4[::1], f8, f8, f8, f8, f8, f8)")
def _nearest(
    rows: Array,
    heads: Array,
    links: Array,
    x: float,
    y: float,
    normal_x: float,
    normal_y: float,
    radius: float,
    min_cosine: float,
) -> int:
    best, best_squared = -1, radius * radius
    for line in range(_cell(y - radius), _cell(y + radius) + 1):
        for column in range(_cell(x - radius), _cell(x + radius) + 1):
            row = heads[_bucket(column, line)]
            while row >= 0:
                squared = (rows[row, 0] - x) ** 2 + (rows[row, 1] - y) ** 2
                near = squared < best_squared
                if near and rows[row, 2] * normal_x + rows[row, 3] * normal_y > min_cosine:
                    best, best_squared = row, squared
                row = links[row]
    return best


@kernel("void(f8[:, ::1], i4[::1], i4[::1], i8, i8)")
def _index(rows: Array, heads: Array, links: Array, first: int, end: int) -> None:
    for row in range(first, end):
        bucket = _bucket(_cell(rows[row, 0]), _cell(rows[row, 1]))
        links[row], heads[bucket] = heads[bucket], row


@kernel("i8(f8[:, ::1], i4[::1], i4[::1], i8, f8[:, ::1], f8, f8, f8, f8)")
def _insert(
    rows: Array,
    heads: Array,
    links: Array,
    count: int,
    surfels: Array,
    pose_x: float,
    pose_y: float,
    yaw: float,
    serial: float,
) -> int:
    cos, sin = math.cos(yaw), math.sin(yaw)
    for index in range(len(surfels)):
        local_x, local_y = surfels[index, 0], surfels[index, 1]
        x, y = pose_x + cos * local_x - sin * local_y, pose_y + sin * local_x + cos * local_y
        normal_x = cos * surfels[index, 2] - sin * surfels[index, 3]
        normal_y = sin * surfels[index, 2] + cos * surfels[index, 3]
        weight = 1 / (1 + (local_x**2 + local_y**2) / TRUSTED_RANGE**2)
        row = _nearest(rows, heads, links, x, y, normal_x, normal_y, MERGE_RADIUS, SAME_FACING)
        fresh = row < 0
        if fresh:
            row, count = count, count + 1
            rows[row, :] = 0.0
        rows[row, WEIGHT] += weight
        share = weight / rows[row, WEIGHT]
        values = x, y, normal_x, normal_y, surfels[index, 4], surfels[index, LOOSE]
        for column, value in enumerate(values):
            rows[row, column] += share * (value - rows[row, column])
        length = math.hypot(rows[row, 2], rows[row, 3])
        rows[row, 2], rows[row, 3] = rows[row, 2] / length, rows[row, 3] / length
        rows[row, SIGHTINGS] += rows[row, LAST_SEEN] != serial
        rows[row, LAST_SEEN] = serial
        if fresh:
            _index(rows, heads, links, row, count)
    return count


@kernel("i8[::1](f8[:, ::1], i4[::1], i4[::1], f8[:, ::1], f8[::1])")
def _pair(rows: Array, heads: Array, links: Array, surfels: Array, pose: Array) -> Array:
    pose_x, pose_y, cos, sin = pose[0], pose[1], math.cos(pose[2]), math.sin(pose[2])
    partners = np.empty(len(surfels), np.int64)
    for index in range(len(surfels)):
        x = pose_x + cos * surfels[index, 0] - sin * surfels[index, 1]
        y = pose_y + sin * surfels[index, 0] + cos * surfels[index, 1]
        normal_x = cos * surfels[index, 2] - sin * surfels[index, 3]
        normal_y = sin * surfels[index, 2] + cos * surfels[index, 3]
        # Most points have a partner close by, which one or two cells hold.
        row = _nearest(rows, heads, links, x, y, normal_x, normal_y, MERGE_RADIUS, OPPOSED)
        if row < 0:
            row = _nearest(rows, heads, links, x, y, normal_x, normal_y, 1.5 * CELL, OPPOSED)
        partners[index] = row
    return partners


class Submap:
    """Surfels from several scans in one frame. Repeated sightings are averaged."""

    def __init__(self) -> None:
        self._rows = np.empty((0, LAST_SEEN + 1))
        self._links = np.empty(0, np.int32)
        self._heads = np.full(WRAP * WRAP, -1, np.int32)
        self._count = 0
        self._scans = 0

    @property
    def surfels(self) -> Array:
        """Rows that start with the columns of a scan's surfels, averaged."""
        return self._rows[: self._count]

    def insert(self, surfels: Array, pose: Pose) -> None:
        """Merge in a scan's surfels, seen from `pose`."""
        if self._count + len(surfels) > len(self._rows):
            self._keep(self.surfels, spare=self._count // 2 + len(surfels))
        self._scans += 1
        self._count = _insert(
            self._rows, self._heads, self._links, self._count, surfels, *pose, self._scans
        )

    def forget(self, scans: int) -> None:
        """Drop the surfels that none of the last `scans` scans has seen."""
        recent = self.surfels[self.surfels[:, LAST_SEEN] > self._scans - scans]
        self._keep(recent, spare=len(self._rows) - len(recent))

    def pair(self, surfels: Array, pose: Pose | Array) -> Array:
        """For each of a scan's surfels, the row of the nearest one that faces its way, or -1."""
        return _pair(self._rows, self._heads, self._links, surfels, np.asarray(pose, float))

    def _keep(self, rows: Array, spare: int) -> None:
        self._count = len(rows)
        self._rows = np.concatenate([rows, np.empty((spare, rows.shape[1]))])
        self._links = np.empty(len(self._rows), np.int32)
        self._heads.fill(-1)
        _index(self._rows, self._heads, self._links, 0, self._count)
