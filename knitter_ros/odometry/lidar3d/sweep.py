"""Prepares a 3D sweep: tells it from a planar one, thins it and deskews it."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import PointCloud, Sweep

FEWEST_POINTS = 50  # from which a sweep's kind can be told
FEWEST_RINGS = 8  # degrees of elevation with points in them, in a sweep of a 3D lidar
FLAT = 0.05  # m of scatter about one plane, below which a cloud is a planar scanner's
EVEN_RANGE = 8.0  # m up to which thinning evens out the points on surfaces
COLUMN = 0.15  # m; the side of the upright columns in which points are looked for
TALL = 0.1  # m of height that the points of one column span on a wall


class Points(NamedTuple):
    """Rows of (x, y, z) from the lidar along the base's axes, and the seconds of each after the
    middle of its sweep."""

    places: Array
    times: Array


def is_spatial(sweep: Sweep) -> bool | None:
    """Whether a sweep can give all six degrees of freedom; None if it has too few points to say."""
    if not isinstance(sweep, PointCloud):
        return False
    if len(points := sweep.points.astype(float)) < FEWEST_POINTS:
        return None
    elevations = np.degrees(np.arctan2(points[:, 2], np.hypot(points[:, 0], points[:, 1])))
    is_flat = np.linalg.eigvalsh(np.cov(points.T))[0] < FLAT**2
    return not is_flat and len(np.unique(elevations.round())) >= FEWEST_RINGS


@kernel("i8[::1](f8[:, ::1], i8)", fast=True)
def _spread(places: Array, count: int) -> Array:
    weights, total = np.empty(len(places)), 0.0
    for index in range(len(places)):
        squared = places[index, 0] ** 2 + places[index, 1] ** 2 + places[index, 2] ** 2
        weights[index] = min(squared, EVEN_RANGE**2)
        total += weights[index]
    chosen, taken, draw = np.empty(len(places), np.int64), 0, 1
    scale = count / max(total, 1e-9) * (1 << 31)
    for index in range(len(places)):  # a fixed series of draws: any stride would pick out rings
        draw = (draw * 1103515245 + 12345) & 0x7FFFFFFF
        chosen[taken] = index
        taken += draw < weights[index] * scale
    return chosen[:taken]


def thinned(points: Points, count: int) -> Points:
    """About `count` at most. Near ones lie densest, and are kept least."""
    if len(points.times) <= count:
        return points
    chosen = _spread(points.places, count)
    return Points(points.places.take(chosen, axis=0), points.times[chosen])


@kernel("b1[::1](f8[:, ::1])", fast=True)
def on_walls(arms: Array) -> Array:
    """Which of a sweep's level `arms` have another point right above or below them. Those above
    the lidar and those below it are kept apart, as a ceiling lies over each floor."""
    cells, ends = np.empty(len(arms), np.int64), np.zeros((2 << 14, 2), np.float32)
    for index in range(len(arms)):
        x, y, z = arms[index, 0] / COLUMN, arms[index, 1] / COLUMN, arms[index, 2]
        cell = cells[index] = (math.floor(x) & 127) << 8 | (math.floor(y) & 127) << 1 | (z > 0)
        ends[cell, 0] = min(ends[cell, 0], abs(z)) if ends[cell, 1] else abs(z)
        ends[cell, 1] = max(ends[cell, 1], abs(z))
    flags = np.empty(len(arms), np.bool_)
    for index in range(len(arms)):
        flags[index] = ends[cells[index], 1] - ends[cells[index], 0] > TALL
    return flags


@kernel("Tuple((f8[:, ::1], f8[::1]))(f4[:, ::1], f4[::1], f8, f8, f8[:, ::1], f8, f8)", fast=True)
def _usable(
    points: Array,
    delays: Array,
    middle: float,
    half: float,
    rotation: Array,
    nearest: float,
    furthest: float,
) -> tuple[Array, Array]:
    places, times, count = np.empty((len(points), 3)), np.empty(len(points)), 0
    for index in range(len(points)):
        x, y, z = float(points[index, 0]), float(points[index, 1]), float(points[index, 2])
        for axis in range(3):
            turned = rotation[axis, 0] * x + rotation[axis, 1] * y + rotation[axis, 2] * z
            places[count, axis] = turned
        times[count] = min(max(delays[index] - middle, -half), half)
        count += nearest**2 < x * x + y * y + z * z <= furthest**2
    return places[:count], times[:count]


def read_points(
    cloud: Sweep, span: tuple[float, float], rotation: Array, limits: tuple[float, float]
) -> Points:
    """The points whose range is within `limits`. `rotation` is the lidar's on the base."""
    if not isinstance(cloud, PointCloud):
        return Points(np.empty((0, 3)), np.empty(0))
    points, delays = (np.ascontiguousarray(each, "f4") for each in (cloud.points, cloud.delays))
    if not math.isfinite(points.sum() + delays.sum()):
        kept = np.isfinite(points).all(axis=1) & np.isfinite(delays)
        points, delays = points[kept], delays[kept]
    half, rotation = (span[1] - span[0]) / 2, np.ascontiguousarray(rotation)
    points, delays = (np.require(each, requirements="W") for each in (points, delays))
    return Points(*_usable(points, delays, span[0] + half, half, rotation, *limits))


@kernel("f8[:, ::1](f8[:, ::1], f8[::1], f8[:, :, ::1], f8)", fast=True)
def _moved(places: Array, times: Array, knots: Array, half: float) -> Array:
    result = np.empty_like(places)
    rate = (len(knots) - 1) / max(2 * half, 1e-9)
    for index in range(len(places)):
        position = (times[index] + half) * rate
        first = min(int(position), len(knots) - 2)
        x, y, z, share = places[index, 0], places[index, 1], places[index, 2], position - first
        for axis in range(3):
            ends = 0.0
            for knot, weight in ((first, 1 - share), (first + 1, share)):
                turned = knots[knot, axis, 0] * x + knots[knot, axis, 1] * y
                ends += weight * (turned + knots[knot, axis, 2] * z + knots[knot, axis, 3])
            result[index, axis] = ends
    return result


def deskewed(points: Points, knots: Array, half: float) -> Points:
    """Each by the pose at its time. `knots` are 3 x 4 poses, evenly from -`half` to `half`."""
    return Points(_moved(*points, knots, half), points.times) if half else points
