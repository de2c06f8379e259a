"""Puts a sweep's beams where a level scanner at rest would have seen them."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.geometry import Array, Pose
from knitter_ros.lidar.beams import Beams
from knitter_ros.lidar.headroom import Headroom

KNOTS = 7  # orientations across a sweep; odd, so that one is at its middle
SLICE_BINS = 1080  # bearings in the level slice of a 3D cloud
SLICE_HALF_HEIGHT = 0.15  # m above and below a 3D lidar, widened by the angle below
SLICE_HALF_ANGLE = math.radians(1.2)


class LevelSweep(NamedTuple):
    """In the base's level frame: the scanner, hits in beam order, and ends of other beams."""

    origin: tuple[float, float]
    hits: Array
    clear: Array


@kernel("f8[:, ::1](f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], f8, f8, f8)")
def _place(
    ends: Array,
    phases: Array,
    mounting: Array,
    quaternions: Array,
    heading: float,
    travel_x: float,
    travel_y: float,
) -> Array:
    """Rows of (x, y, height over the scanner) for beams fired at `phases` 0..1 of a sweep."""
    placed = np.empty_like(ends)
    cos, sin = math.cos(heading), math.sin(heading)
    for index in range(len(ends)):
        position = phases[index] * (len(quaternions) - 1)
        knot = max(min(int(position), len(quaternions) - 2), 0)
        after = min(knot + 1, len(quaternions) - 1)
        share = position - knot
        x = quaternions[knot, 0] + share * (quaternions[after, 0] - quaternions[knot, 0])
        y = quaternions[knot, 1] + share * (quaternions[after, 1] - quaternions[knot, 1])
        z = quaternions[knot, 2] + share * (quaternions[after, 2] - quaternions[knot, 2])
        w = quaternions[knot, 3] + share * (quaternions[after, 3] - quaternions[knot, 3])
        two = 2 / (x * x + y * y + z * z + w * w)
        east = (1 - two * (y * y + z * z), two * (x * y - z * w), two * (x * z + y * w))
        north = (two * (x * y + z * w), 1 - two * (x * x + z * z), two * (y * z - x * w))
        up = (two * (x * z - y * w), two * (y * z + x * w), 1 - two * (x * x + y * y))
        level_x = level_y = height = 0.0
        for axis in range(3):
            beam = 0.0
            for column in range(3):
                beam += mounting[axis, column] * ends[index, column]
            level_x += east[axis] * (beam + mounting[axis, 3])
            level_y += north[axis] * (beam + mounting[axis, 3])
            height += up[axis] * beam
        placed[index, 0] = cos * level_x + sin * level_y + travel_x * (phases[index] - 0.5)
        placed[index, 1] = cos * level_y - sin * level_x + travel_y * (phases[index] - 0.5)
        placed[index, 2] = height
    return placed


def turning_level(turn: float) -> Array:
    """Orientations across a sweep of a level base that turns by `turn`, with no IMU to tell."""
    x, w = math.sin(turn / 4), math.cos(turn / 4)
    return np.array([[0.0, 0.0, -x, w], [0.0, 0.0, x, w]])


def level_sweep(
    beams: Beams,
    span: tuple[float, float],
    base_from_laser: Array,
    quaternions: Array,
    heading: float,
    travel: Pose,
    headroom: Headroom,
) -> LevelSweep:
    """Level and deskew `beams` to the middle of the sweep, leaving out floor and ceiling.

    `quaternions` are the base's orientations, evenly spread over `span`; `heading` is their yaw
    at its middle; `travel` is how far the base goes during it.
    """
    start, end = span
    phases = (
        (beams.delays - start) / (end - start) if end > start else np.full(len(beams.ends), 0.5)
    )
    ends = np.concatenate([beams.ends, [[0.0, 0.0, 0.0]]])
    placed = _place(
        ends, np.append(phases, 0.5), base_from_laser, quaternions, heading, travel.x, travel.y
    )
    origin, points, heights = placed[-1, :2], placed[:-1, :2], placed[:-1, 2]
    inside = (heights > -headroom.below) & (heights < headroom.above)
    centre = (float(origin[0]), float(origin[1]))
    if beams.ends[:, 2].any():
        return LevelSweep(centre, _slice(points[inside], heights[inside], origin), np.empty((0, 2)))
    upright = inside & beams.returned
    if heights.any():
        headroom.observe(heights[beams.returned])
    if upright.all():
        return LevelSweep(centre, np.ascontiguousarray(points), np.empty((0, 2)))
    # A beam that leaves the slice still shows that the way there is free.
    left = heights[~upright]
    limit = np.where(left > 0, headroom.above, headroom.below)
    share = limit / np.maximum(abs(left), limit)
    return LevelSweep(
        centre, points[upright], origin + (points[~upright] - origin) * share[:, None]
    )


def _slice(points: Array, heights: Array, origin: Array) -> Array:
    """The nearest point at each bearing among those level with a 3D lidar."""
    rays = (points - origin) @ (1, 1j)
    level = abs(heights) < SLICE_HALF_HEIGHT + SLICE_HALF_ANGLE * abs(rays)
    points, rays = points[level], rays[level]
    bins = ((np.angle(rays) + math.pi) / math.tau * SLICE_BINS).astype(int)
    order = np.lexsort((abs(rays), bins))
    return points[order[np.unique(bins[order], return_index=True)[1]]]
