"""Reads a scan or a cloud as beams, whatever conventions its driver keeps."""

import functools
import math
from typing import NamedTuple

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import LaserScan, PointCloud, Sweep
from knitter_ros.settings import Settings

LONGEST_SWEEP = 1.0  # s; a sweep that claims to last longer has a wrong time_increment


class Beams(NamedTuple):
    """Beam ends in the scanner's frame, their seconds after the stamp, and which are returns."""

    ends: Array
    delays: Array
    returned: Array


def sweep_span(sweep: Sweep) -> tuple[float, float]:
    """Seconds after the stamp at which the sweep starts and ends."""
    if isinstance(sweep, LaserScan):
        start, end = sorted((0.0, sweep.time_increment * max(len(sweep.ranges) - 1, 0)))
    elif len(sweep.delays):
        start, end = float(sweep.delays.min()), float(sweep.delays.max())
    else:
        return 0.0, 0.0
    return (start, end) if max(abs(start), abs(end)) <= LONGEST_SWEEP else (0.0, 0.0)


def read_beams(sweep: Sweep, settings: Settings) -> Beams:
    """The usable beams. One with no return ends at `empty_ray_clearing`, or is left out."""
    if isinstance(sweep, PointCloud):
        ranges = np.linalg.norm(sweep.points, axis=1)
        kept = (ranges >= settings.min_range) & (ranges <= settings.max_range) & (ranges > 0)
        ends = np.ascontiguousarray(sweep.points[kept], float)
        return Beams(ends, sweep.delays[kept].astype(float), np.ones(len(ends), bool))
    longest = min(sweep.range_max if sweep.range_max > 0 else math.inf, settings.max_range)
    longest *= 1 - 1e-4  # the maximum itself means no return, also after rounding to 32 bits
    shortest = max(sweep.range_min, settings.min_range, 1e-3)
    angles = sweep.angle_min, sweep.angle_max, sweep.angle_increment
    limits = shortest, longest, min(settings.empty_ray_clearing, longest)
    directions = _directions(*angles, len(sweep.ranges))
    return Beams(*_usable(sweep.ranges.astype(float), directions, sweep.time_increment, *limits))


@kernel("Tuple((f8[:, ::1], f8[::1], b1[::1]))(f8[::1], f8[:, ::1], f8, f8, f8, f8)")
def _usable(
    ranges: Array,
    directions: Array,
    period: float,
    shortest: float,
    longest: float,
    clearing: float,
) -> tuple[Array, Array, Array]:
    ends, delays = np.empty((len(ranges), 3)), np.empty(len(ranges))
    returned, count = np.empty(len(ranges), np.bool_), 0
    for beam in range(len(ranges)):
        hit = shortest <= ranges[beam] < longest
        if hit or (clearing > 0 and ranges[beam] >= longest):
            for axis in range(3):
                ends[count, axis] = directions[beam, axis] * (ranges[beam] if hit else clearing)
            delays[count], returned[count] = beam * period, hit
            count += 1
    return ends[:count], delays[:count], returned[:count]


@functools.lru_cache(maxsize=16)
def _directions(first: float, last: float, increment: float, count: int) -> Array:
    """Unit vectors of the beams.

    A negative increment runs down from the higher limit, whichever field holds it. An increment
    that is zero or at odds with the limits by more than two beams gives way to them.
    """
    if increment < 0 and last > first:
        first, last = last, first
    if last != first and abs(first + increment * (count - 1) - last) > 2.01 * abs(increment):
        increment = (last - first) / max(count - 1, 1)
    angles = first + increment * np.arange(count)
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])
