"""Turns the hits of one sweep into surfels: thinned points with the direction of their surface."""

import math

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array

SPACING = 0.035  # m across the beam within which hits are averaged
LONGEST_RUN = 0.1  # m in any direction within which they are
FIT_RADIUS = 0.2  # m of surface on each side that a normal is fitted to
FLATNESS = 0.02  # m; root mean square distance from the line, below which a surface is straight
OBJECT_GAP = 0.2  # m between neighbouring points that parts two objects
PERSON_WIDTH = 0.8  # m; a narrower object in front of its neighbours may move
LONGEST_GAP = 0.25  # between neighbours on one surface, as a share of their range


@kernel("f8[:, ::1](f8[:, ::1], f8, f8)")
def _thin(hits: Array, origin_x: float, origin_y: float) -> Array:
    """Average runs of hits. Runs are cut across the beam, where range noise cannot bias them."""
    thinned = np.empty_like(hits)
    count = first = 0
    while first < len(hits):
        last, x, y = first, 0.0, 0.0
        ray_x, ray_y = hits[first, 0] - origin_x, hits[first, 1] - origin_y
        distance = math.sqrt(ray_x * ray_x + ray_y * ray_y)
        while last < len(hits):
            dx, dy = hits[last, 0] - hits[first, 0], hits[last, 1] - hits[first, 1]
            aside = abs(dx * ray_y - dy * ray_x) > SPACING * distance
            if aside or dx * dx + dy * dy > LONGEST_RUN**2:
                break
            x, y, last = x + hits[last, 0], y + hits[last, 1], last + 1
        thinned[count, 0], thinned[count, 1] = x / (last - first), y / (last - first)
        count, first = count + 1, last
    return thinned[:count]


@kernel("UniTuple(f8, 3)(f8[:, ::1], i8, i8)")
def _fit_line(points: Array, first: int, last: int) -> tuple[float, float, float]:
    """The unit normal of the line through points first..last, and their scatter across it."""
    count = last - first + 1
    mean_x = mean_y = xx = xy = yy = 0.0
    for index in range(first, last + 1):
        mean_x, mean_y = mean_x + points[index, 0], mean_y + points[index, 1]
    mean_x, mean_y = mean_x / count, mean_y / count
    for index in range(first, last + 1):
        dx, dy = points[index, 0] - mean_x, points[index, 1] - mean_y
        xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
    across = 0.5 * (xx + yy - math.sqrt((xx - yy) ** 2 + 4 * xy * xy))
    scatter = math.sqrt(max(across, 0.0) / max(count - 2, 1))
    x, y = (-xy, xx - across) if xx > yy else (yy - across, -xy)  # that eigenvalue's vector
    length = math.sqrt(x * x + y * y)
    return (x / length, y / length, scatter) if length > 0 else (0.0, 1.0, scatter)


@kernel("i8(f8[:, ::1], i8, i8, f8, i8)")
def _reach(points: Array, index: int, step: int, longest_gap: float, at_least: int) -> int:
    """The last neighbour of `index` in one direction that may lie on the same surface."""
    end = index
    while 0 <= end + step < len(points):
        x, y = points[end + step, 0], points[end + step, 1]
        if (x - points[end, 0]) ** 2 + (y - points[end, 1]) ** 2 > longest_gap**2:
            break
        beyond = (x - points[index, 0]) ** 2 + (y - points[index, 1]) ** 2 > FIT_RADIUS**2
        if beyond and abs(end - index) >= at_least:
            break
        end += step
    return end


@kernel("f8[::1](f8[:, ::1], f8, f8)")
def _loose(points: Array, origin_x: float, origin_y: float) -> Array:
    """1 for points on something narrow that stands in front of its neighbours, as a person does."""
    ranges = (points[:, 0] - origin_x) ** 2 + (points[:, 1] - origin_y) ** 2  # squared
    loose = np.zeros(len(points))
    first = 0
    for end in range(1, len(points) + 1):
        last = end - 1
        if end < len(points):
            dx, dy = points[end, 0] - points[last, 0], points[end, 1] - points[last, 1]
            if dx * dx + dy * dy < OBJECT_GAP**2:
                continue
        width = math.hypot(points[last, 0] - points[first, 0], points[last, 1] - points[first, 1])
        in_front_of_previous = first == 0 or ranges[first - 1] > ranges[first]
        in_front_of_next = end == len(points) or ranges[end] > ranges[last]
        if width < PERSON_WIDTH and in_front_of_previous and in_front_of_next:
            loose[first:end] = 1.0
        first = end
    return loose


@kernel("f8[:, ::1](f8[:, ::1], f8, f8)")
def surfels_from_hits(hits: Array, origin_x: float, origin_y: float) -> Array:
    """Rows of (x, y, normal x, normal y, flat, loose) from hits in beam order.

    A line is tried on both sides of each point, then on either side alone, so that points
    beside a corner or an edge keep their wall's normal. The rest face the scanner.
    """
    points = _thin(hits, origin_x, origin_y)
    surfels = np.empty((len(points), 6))
    surfels[:, 5] = _loose(points, origin_x, origin_y)
    for index in range(len(points)):
        back_x, back_y = origin_x - points[index, 0], origin_y - points[index, 1]
        distance = max(math.sqrt(back_x * back_x + back_y * back_y), 1e-6)
        gap = max(FIT_RADIUS, LONGEST_GAP * distance)
        normal_x, normal_y, flat = back_x / distance, back_y / distance, 0.0
        for attempt in range(3):
            at_least = 1 if attempt == 0 else 2
            first = index if attempt == 1 else _reach(points, index, -1, gap, at_least)
            last = index if attempt == 2 else _reach(points, index, 1, gap, at_least)
            if last - first < 2:
                continue
            x, y, scatter = _fit_line(points, first, last)
            if scatter < FLATNESS:
                side = 1.0 if x * back_x + y * back_y > 0 else -1.0
                normal_x, normal_y, flat = side * x, side * y, 1.0
                break
        surfels[index, 0], surfels[index, 1] = points[index, 0], points[index, 1]
        surfels[index, 2], surfels[index, 3], surfels[index, 4] = normal_x, normal_y, flat
    return surfels
