"""The local map of a 3D lidar: a plane for each voxel, at three sizes (Yuan et al. 2022)."""

import math

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array

FINEST = 0.4  # m; the side of the smallest voxels. Each size is twice the one before.
SIZES = 3  # of voxel; the largest span the rings of a 16-beam lidar on a ceiling
STAGGER = 0.37  # of a voxel by which each size is shifted, so that no wall lies on all their edges
FEWEST_POINTS = 6  # that make a plane
GROWTH = 1.1  # times the points of its last fit, at which a plane is fitted again
THICKEST = 0.035  # m of scatter across a plane; lidars scatter by 1 to 3 cm
ROUGHEST = 0.06  # m of scatter across the plane of a flight of stairs
FLIGHT = (0.75, 0.92)  # rise of that plane's normal, for slopes from 41 to 23 degrees
NARROWEST = 0.12  # of the voxel's side that its points must scatter by along the plane, either way
SLENDER = 0.3  # scatter across a plane over that along it, above which it has no clear normal
LEVEL = 0.95  # rise of a normal, from which its plane is a floor, a ceiling or a table
NOISE = 0.015  # m of scatter across a plane that does not lower its weight by much
PLUMB = 0.02  # m; a plane is made upright or level if that moves its points by less
# A row has a voxel's count, its sums of points and of their products about its first point, the
# sum of directions to the lidar, that first point, and then its plane. No plane has no weight.
SUM, PRODUCTS, VIEW, FIRST, CENTRE, NORMAL, WEIGHT, SEEN, STALE, DUE, COLUMNS = (
    1, 4, 10, 13, 16, 19, 22, 23, 24, 25, 26,
)  # fmt: skip


@kernel("i8(f8, f8, f8, i8)", fast=True)
def _key(x: float, y: float, z: float, size: int) -> int:
    """Even, and never zero. The odd number after it is the voxel as seen from behind."""
    scale, shift, key = 1 / (FINEST * (1 << size)), STAGGER * (size + 1), size + 1
    for value in (x, y, z):
        key = key << 19 | math.floor(value * scale + shift) & 0x7FFFF
    return key << 1


@kernel("i8(i8[:, ::1], i8)", fast=True)
def _slot(table: Array, key: int) -> int:
    """Where `key` is in a hash table of (key, row), or the empty place for it."""
    mask = len(table) - 1
    slot = (key ^ key >> 29) * 0x2545F4914F6CDD1D >> 32 & mask
    while table[slot, 0] and table[slot, 0] != key:
        slot = slot + 1 & mask
    return slot


@kernel("void(f8[::1], f8, f8)", fast=True)
def _fit(row: Array, side: float, plumb: float) -> None:
    """Find a voxel's plane, by the closed form for the eigenvalues of its covariance."""
    row[WEIGHT], row[STALE], row[DUE] = 0.0, 0.0, GROWTH * row[0]
    share = 1 / row[0]
    x, y, z = row[SUM] * share, row[SUM + 1] * share, row[SUM + 2] * share
    xx, xy = row[PRODUCTS] * share - x * x, row[PRODUCTS + 1] * share - x * y
    xz, yy = row[PRODUCTS + 2] * share - x * z, row[PRODUCTS + 3] * share - y * y
    yz, zz = row[PRODUCTS + 4] * share - y * z, row[PRODUCTS + 5] * share - z * z
    trace, minors = xx + yy + zz, xx * yy + xx * zz + yy * zz - xy * xy - xz * xz - yz * yz
    if minors < 1e-10:
        return
    determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    least = 0.0
    for _ in range(3):  # Newton's method from below, which is quick where the points are flat
        value = ((least - trace) * least + minors) * least - determinant
        least -= value / max((3 * least - 2 * trace) * least + minors, 1e-12)
    rest = (trace - least) / 2
    middle = rest - math.sqrt(max(rest * rest - minors + 2 * least * rest, 0.0))
    if least > min(ROUGHEST**2, SLENDER**2 * middle) or middle < (NARROWEST * side) ** 2:
        return
    xx, yy, zz = xx - least, yy - least, zz - least
    a, b, c = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
    if a >= max(b, c):
        b, c = xz * yz - xy * zz, xy * yz - xz * yy
    elif b >= c:
        a, c = xz * yz - xy * zz, xy * xz - yz * xx
    else:
        a, b = xy * yz - xz * yy, xy * xz - yz * xx
    facing = a * row[VIEW] + b * row[VIEW + 1] + c * row[VIEW + 2]
    scale = math.copysign(1 / math.sqrt(a * a + b * b + c * c), facing)
    a, b, c = a * scale, b * scale, c * scale
    if least > THICKEST**2 and not (side > FINEST and FLIGHT[0] < abs(c) < FLIGHT[1]):
        return
    lean = plumb / math.sqrt(middle)
    if abs(c) < lean:
        a, b, c = a / math.hypot(a, b), b / math.hypot(a, b), 0.0
    elif a * a + b * b < lean * lean:
        a, b, c = 0.0, 0.0, math.copysign(1.0, c)
    row[NORMAL], row[NORMAL + 1], row[NORMAL + 2] = a, b, c
    for axis, mean in enumerate((x, y, z)):
        row[CENTRE + axis] = row[FIRST + axis] + mean
    row[WEIGHT] = NOISE**2 / (NOISE**2 + max(least, 0.0) / 2) * row[0] / (row[0] + FEWEST_POINTS)


@kernel("i8(f8[:, ::1], i8[::1], i8[:, ::1], i8, f8[:, ::1], f8[::1], f8, f8)", fast=True)
def _insert(
    rows: Array,
    keys: Array,
    table: Array,
    count: int,
    points: Array,
    origin: Array,
    mark: float,
    plumb: float,
) -> int:
    changed, changes = np.empty(SIZES * len(points), np.int64), 0
    for index in range(len(points)):
        x, y, z = points[index, 0], points[index, 1], points[index, 2]
        u, v, w = origin[0] - x, origin[1] - y, origin[2] - z
        scale = 1 / math.sqrt(u * u + v * v + w * w + 1e-9)
        for size in range(SIZES):
            key = _key(x, y, z, size)
            slot = _slot(table, key)
            if table[slot, 0]:  # the two faces of a thin wall are kept apart
                at = table[slot, 1]
                front = NORMAL if rows[at, WEIGHT] else VIEW
                if u * rows[at, front] + v * rows[at, front + 1] + w * rows[at, front + 2] < 0:
                    key += 1
                    slot = _slot(table, key)
            if not table[slot, 0]:
                table[slot, 0], table[slot, 1], keys[count] = key, count, key
                rows[count] = 0.0
                rows[count, FIRST], rows[count, FIRST + 1], rows[count, FIRST + 2] = x, y, z
                count += 1
            at = table[slot, 1]
            a, b, c = x - rows[at, FIRST], y - rows[at, FIRST + 1], z - rows[at, FIRST + 2]
            sums = (1.0, a, b, c, a * a, a * b, a * c, b * b, b * c, c * c)
            for column in range(VIEW):
                rows[at, column] += sums[column]
            rows[at, VIEW] += u * scale
            rows[at, VIEW + 1] += v * scale
            rows[at, VIEW + 2] += w * scale
            rows[at, SEEN] = mark
            if not rows[at, STALE] and rows[at, 0] >= max(FEWEST_POINTS, rows[at, DUE]):
                rows[at, STALE], changed[changes] = 1.0, at
                changes += 1
    for at in changed[:changes]:
        _fit(rows[at], FINEST * (1 << (keys[at] >> 58) - 1), plumb)
    return count


@kernel("void(i8[::1], i8[:, ::1])")
def _index(keys: Array, table: Array) -> None:
    for at in range(len(keys)):
        slot = _slot(table, keys[at])
        table[slot, 0], table[slot, 1] = keys[at], at


@kernel("f8[:, ::1](f8[:, ::1], i8[:, ::1], f8[:, ::1], f8[::1], f8, b1[::1])", fast=True)
def _pair(
    rows: Array, table: Array, points: Array, origin: Array, reach: float, on_walls: Array
) -> Array:
    planes = np.zeros((len(points), 5))
    for index in range(len(points)):
        x, y, z = points[index, 0], points[index, 1], points[index, 2]
        for size in range(SIZES):
            key = _key(x, y, z, size)
            for face in range(2):
                slot = _slot(table, key + face)
                if not table[slot, 0]:
                    break
                at = table[slot, 1]
                if rows[at, WEIGHT] <= planes[index, 4]:
                    continue
                a, b, c = rows[at, NORMAL], rows[at, NORMAL + 1], rows[at, NORMAL + 2]
                if on_walls[index] and abs(c) > LEVEL:
                    continue
                offset = a * rows[at, CENTRE] + b * rows[at, CENTRE + 1] + c * rows[at, CENTRE + 2]
                in_front = a * origin[0] + b * origin[1] + c * origin[2] > offset
                if in_front and abs(a * x + b * y + c * z - offset) < reach:
                    planes[index, 0], planes[index, 1], planes[index, 2] = a, b, c
                    planes[index, 3], planes[index, 4] = offset, rows[at, WEIGHT]
    return planes


class PlaneMap:
    """A voxel whose points are not flat, as at a corner, has no plane; a smaller one may.

    In a map that `is_level`, planes that are nearly upright or level are made so. Else a lidar that
    sees a narrow band of a stairwell would carry a tilt up with it.
    """

    def __init__(self, is_level: bool = True) -> None:
        self._is_level = is_level
        self._rows, self._keys = np.empty((0, COLUMNS)), np.empty(0, np.int64)
        self._table, self._count = np.zeros((2, 2), np.int64), 0

    def __len__(self) -> int:
        return self._count

    def insert(self, points: Array, origin: Array, mark: float = 0.0) -> None:
        """Add rows of (x, y, z) that were seen from `origin`. `mark` is for `forget`."""
        if self._count + SIZES * len(points) > len(self._rows):
            self._keep(np.arange(self._count), 2 * self._count + 2 * SIZES * len(points))
        self._count = _insert(
            self._rows,
            self._keys,
            self._table,
            self._count,
            points,
            origin,
            mark,
            PLUMB * self._is_level,
        )

    def forget(self, mark: float) -> None:
        """Drop the voxels that have had no point since `mark`."""
        self._keep(np.flatnonzero(self._rows[: self._count, SEEN] >= mark), len(self._rows))

    def pair(self, points: Array, origin: Array, reach: float, on_walls: Array) -> Array:
        """For each point, the flattest plane within `reach` that faces `origin`: its normal, its
        offset along that, and its weight up to 1. Zeros where there is none.

        Points `on_walls` get no level plane. The foot of a wall would else pull the lidar down to
        the floor, wherever little of the floor itself is in view.
        """
        return _pair(self._rows, self._table, points, origin, reach, on_walls)

    def planes(self) -> tuple[Array, Array, Array]:
        """The centre, the normal and the weight of each."""
        rows = self._rows[np.flatnonzero(self._rows[: self._count, WEIGHT])]
        return rows[:, CENTRE:NORMAL], rows[:, NORMAL:WEIGHT], rows[:, WEIGHT]

    def _keep(self, kept: Array, room: int) -> None:
        rows, keys, self._count = self._rows[kept], self._keys[kept], len(kept)
        if room != len(self._rows):
            self._rows, self._keys = np.empty((room, COLUMNS)), np.empty(room, np.int64)
        self._rows[: len(kept)], self._keys[: len(kept)] = rows, keys
        self._table = np.zeros((1 << (room + 1).bit_length(), 2), np.int64)
        _index(keys, self._table)
