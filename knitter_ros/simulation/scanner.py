"""A planar laser scanner like Hokuyo's UTM-30LX, which moves while it sweeps."""

import math
from collections.abc import Iterator

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import LaserScan
from knitter_ros.simulation.body import START, Motion
from knitter_ros.simulation.rays import Traceable, block_by_people
from knitter_ros.simulation.walker import TICK

BEAMS = 1080  # in a sweep of 270 degrees
INCREMENT = math.radians(0.25)  # between beams
PERIOD_TICKS = 5  # between sweeps, for 40 Hz
RANGE_LIMITS = (0.1, 30.0)  # m; the least and the most that it measures
NOISE = 0.012  # m; sigma of a range
RELATIVE_NOISE = 0.001  # m more for each metre of range
DROPOUT_SHARE = 0.01  # of beams that report nothing
GHOST_SHARE = 0.0005  # of beams that report any range at all
MIXED_SHARE = 0.3  # of beams at an edge that report a range between its two sides
EDGE = 0.5  # m between neighbouring ranges that make an edge
SHOULDER_BEAMS = 30  # at each end of the sweep that strike the carrier
SHOULDER_RANGE = 0.28  # m at which they do


def laser_scans(
    scene: Traceable,
    motion: Motion,
    people: Array,
    frame: str,
    random: np.random.Generator,
    every: int = 1,
) -> Iterator[LaserScan]:
    """`people` has (x, y, height) for each tick and person. One sweep in `every` is made."""
    angles = INCREMENT * (np.arange(BEAMS) - (BEAMS - 1) / 2)
    beams = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(BEAMS)])
    time_increment = PERIOD_TICKS * TICK * INCREMENT / math.tau
    layout = float(angles[0]), float(angles[-1]), INCREMENT, time_increment
    ticks = np.arange(BEAMS) * time_increment / TICK
    # Row i spreads beam i over the two ticks on either side of its firing.
    weights = np.maximum(1 - abs(ticks[:, None] - np.arange(PERIOD_TICKS)), 0)
    spread = (weights[:, :, None] * beams[:, None, :]).reshape(BEAMS, -1)
    axes = motion.rotations.as_matrix().transpose(0, 2, 1)
    for tick in range(PERIOD_TICKS, len(motion.times) - 2 * PERIOD_TICKS, every * PERIOD_TICKS):
        sweep = slice(tick, tick + PERIOD_TICKS)
        origins, directions = weights @ motion.positions[sweep], spread @ axes[sweep].reshape(-1, 3)
        ranges = scene.trace(origins, directions, RANGE_LIMITS[1], tick + ticks)
        block_by_people(ranges, origins, directions, np.ascontiguousarray(people[tick]))
        ranges[:SHOULDER_BEAMS] = ranges[-SHOULDER_BEAMS:] = SHOULDER_RANGE
        stamp, read = START + float(motion.times[tick]), _with_faults(ranges, random)
        yield LaserScan(stamp, frame, *layout, *RANGE_LIMITS, read.astype(np.float32))


def _with_faults(ranges: Array, random: np.random.Generator) -> Array:
    finite = np.minimum(ranges, RANGE_LIMITS[1])
    luck = random.random(BEAMS)
    jumps = np.append(np.diff(finite), 0.0)
    mixed = (abs(jumps) > EDGE) & (luck > 1 - MIXED_SHARE)
    ranges = ranges + random.standard_normal(BEAMS) * (NOISE + RELATIVE_NOISE * finite)
    ranges[mixed] += jumps[mixed] * random.random(mixed.sum())
    ranges[luck < DROPOUT_SHARE] = math.nan
    ghosts = luck < GHOST_SHARE
    ranges[ghosts] = random.uniform(*RANGE_LIMITS, ghosts.sum())
    return ranges
