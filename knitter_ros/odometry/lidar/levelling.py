"""Puts a sweep's beams where a level scanner at rest would have seen them."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.odometry.lidar.beams import Beams
from knitter_ros.odometry.lidar.headroom import Headroom

KNOTS = 7  # orientations across a sweep; odd, so that one is at its middle
SLICE_BINS = 1080  # bearings in the level slice of a 3D cloud
SLICE_HALF_HEIGHT = 0.15  # m above and below a 3D lidar, widened by the angle below
SLICE_HALF_ANGLE = math.radians(1.2)  # of elevation, so that a ring near level counts at any range


class LevelSweep(NamedTuple):
    """In the base's level frame: the scanner, hits in beam order, and ends of other beams."""

    origin: tuple[float, float]
    hits: Array
    clear: Array


@kernel("f8[:, ::1](f8[:, ::1], f8[::1], f8, f8, f8[:, ::1], f8[:, ::1], f8, f8, f8)")
def _place(
    ends: Array,
    delays: Array,
    start: float,
    end: float,
    mounting: Array,
    quaternions: Array,
    heading: float,
    travel_x: float,
    travel_y: float,
) -> Array:
    """Rows of (x, y, height over the scanner) for each beam, and last for the scanner itself."""
    placed = np.empty((len(ends) + 1, 3))
    cos, sin = math.cos(heading), math.sin(heading)
    for index in range(len(placed)):
        is_beam = index < len(ends)
        phase = (delays[index] - start) / (end - start) if is_beam and end > start else 0.5
        position = phase * (len(quaternions) - 1)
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
            for column in range(3 * is_beam):
                beam += mounting[axis, column] * ends[index, column]
            level_x += east[axis] * (beam + mounting[axis, 3])
            level_y += north[axis] * (beam + mounting[axis, 3])
            height += up[axis] * beam
        placed[index, 0] = cos * level_x + sin * level_y + travel_x * (phase - 0.5)
        placed[index, 1] = cos * level_y - sin * level_x + travel_y * (phase - 0.5)
        placed[index, 2] = height
    return placed


@kernel("Tuple((f8[:, ::1], f8[:, ::1], b1, b1))(f8[:, ::1], f8[:, ::1], b1[::1], f8, f8)")
def _sort_out(
    ends: Array, placed: Array, returned: Array, below: float, above: float
) -> tuple[Array, Array, bool, bool]:
    """Hits within the slice, the ends of other beams, and whether it is 3D, and not level."""
    hits, clear = np.empty((len(ends), 2)), np.empty((len(ends), 2))
    hit_count = clear_count = 0
    spatial = tilted = False
    for index in range(len(ends)):
        height = placed[index, 2]
        spatial, tilted = spatial or ends[index, 2] != 0, tilted or height != 0
        if returned[index] and -below < height < above:
            hits[hit_count, 0], hits[hit_count, 1] = placed[index, 0], placed[index, 1]
            hit_count += 1
            continue
        limit = above if height > 0 else below
        share = limit / max(abs(height), limit)  # the way there is free as far as the slice goes
        for axis in range(2):
            reach = placed[index, axis] - placed[-1, axis]
            clear[clear_count, axis] = placed[-1, axis] + share * reach
        clear_count += 1
    return hits[:hit_count], clear[:clear_count], spatial, tilted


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
    placed = _place(
        beams.ends, beams.delays, *span, base_from_laser, quaternions, heading, travel.x, travel.y
    )
    limits = headroom.below, headroom.above
    hits, clear, spatial, tilted = _sort_out(beams.ends, placed, beams.returned, *limits)
    if spatial:
        inside = placed[:-1][(placed[:-1, 2] > -limits[0]) & (placed[:-1, 2] < limits[1])]
        hits, clear = _slice(inside[:, :2], inside[:, 2], placed[-1, :2]), clear[:0]
    elif tilted:
        headroom.observe(placed[:-1, 2][beams.returned])
    return LevelSweep((placed.item(-1, 0), placed.item(-1, 1)), hits, clear)


def _slice(points: Array, heights: Array, origin: Array) -> Array:
    """The nearest point at each bearing among those level with a 3D lidar."""
    rays = (points - origin) @ (1, 1j)
    level = abs(heights) < SLICE_HALF_HEIGHT + SLICE_HALF_ANGLE * abs(rays)
    points, rays = points[level], rays[level]
    bins = ((np.angle(rays) + math.pi) / math.tau * SLICE_BINS).astype(int)
    order = np.lexsort((abs(rays), bins))
    return points[order[np.unique(bins[order], return_index=True)[1]]]
