"""3D lidars that move while they sweep: one like Velodyne's VLP-16, one like Livox's Mid-360."""

import math
from collections.abc import Iterator

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import PointCloud
from knitter_ros.simulation.body import START, Motion
from knitter_ros.simulation.rays import Traceable, block_by_people
from knitter_ros.simulation.walker import TICK

POINTS = 20_000  # beams fired in a sweep
RATE = 10.0  # Hz
NOISE = 0.02  # m; sigma of a range
DROPOUT_SHARE = 0.01  # of beams that report nothing
RANGE_LIMITS = (0.3, 70.0)  # m; the least and the most that it measures
RINGS = np.radians(np.linspace(-15, 15, 16))  # the elevations of a spinning lidar's lasers
LIVOX_ELEVATIONS = np.radians([-7.0, 52.0])  # the lowest and the highest
LIVOX_LASERS = 4  # that fire in turn
LIVOX_TURNS = 13 + math.sqrt(2) / 10  # about the axis in a sweep; irrational, so it never repeats
LIVOX_NODS = (1 + math.sqrt(5)) / 2  # of each laser in a sweep; likewise


def spinning(count: int, random: np.random.Generator) -> Iterator[Array]:
    """Each sweep's unit beams. The head turns clockwise, and starts anywhere within one column."""
    fired = np.arange(count)
    beams = _beams(-math.tau * fired / count, RINGS[fired % len(RINGS)])
    while True:
        turn = random.uniform(0, math.tau * len(RINGS) / count)
        cos, sin = math.cos(turn), math.sin(turn)
        yield beams @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


def livox(count: int, random: np.random.Generator) -> Iterator[Array]:
    """Each sweep's unit beams. The lasers circle quickly while they nod slowly."""
    fired = np.arange(count)
    sweeps, stagger = fired / count + random.random(), fired % LIVOX_LASERS / LIVOX_LASERS
    low, high = LIVOX_ELEVATIONS
    while True:
        nods, turns = LIVOX_NODS * sweeps + stagger, LIVOX_TURNS * sweeps
        elevations = low + (high - low) * 2 * abs(nods - np.rint(nods))
        azimuths = math.tau * (turns - np.rint(turns))
        yield _beams(azimuths.astype(np.float32), elevations.astype(np.float32))  # for speed
        sweeps += 1


PATTERNS = {"spinning": spinning, "livox": livox}


def point_clouds(
    scene: Traceable,
    motion: Motion,
    people: Array,
    frame: str,
    pattern: Iterator[Array],
    rate: float,
    random: np.random.Generator,
) -> Iterator[PointCloud]:
    """`people` has (x, y, height) for each tick and person. Each point is in the frame that the
    lidar had when it was measured, and beams with no return are left out."""
    positions, axes = np.ascontiguousarray(motion.positions), motion.rotations.as_matrix()
    for sweep, beams in zip(range(1, int(motion.times[-1] * rate) - 1), pattern, strict=False):
        delays = np.arange(len(beams)) / (len(beams) * rate)
        ticks = (sweep / rate + delays) / TICK
        origins, directions = _rays(positions, axes, ticks, beams)
        ranges = scene.trace(origins, directions, RANGE_LIMITS[1], ticks)
        block_by_people(ranges, origins, directions, np.ascontiguousarray(people[int(ticks[0])]))
        ranges += NOISE * random.standard_normal(len(ranges), np.float32)
        returned = random.random(len(ranges), np.float32) > DROPOUT_SHARE
        kept = np.flatnonzero(returned & (ranges > RANGE_LIMITS[0]) & (ranges < RANGE_LIMITS[1]))
        points = (beams.take(kept, axis=0) * ranges[kept, None]).astype(np.float32)
        yield PointCloud(START + sweep / rate, frame, points, delays[kept].astype(np.float32))


def _beams(azimuths: Array, elevations: Array) -> Array:
    level = np.cos(elevations)
    parts = level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)
    return np.stack(parts, axis=1, dtype=float)


@kernel("UniTuple(f8[:, ::1], 2)(f8[:, ::1], f8[:, :, :], f8[::1], f8[:, ::1])", fast=True)
def _rays(positions: Array, axes: Array, ticks: Array, beams: Array) -> tuple[Array, Array]:
    """Each beam's origin and direction in the world, between the ticks on either side of it."""
    origins, directions = np.empty_like(beams), np.empty_like(beams)
    for beam in range(len(beams)):
        tick = int(ticks[beam])
        late = ticks[beam] - tick
        for row in range(3):
            origins[beam, row] = (1 - late) * positions[tick, row] + late * positions[tick + 1, row]
            total = 0.0
            for column in range(3):
                axis = (1 - late) * axes[tick, row, column] + late * axes[tick + 1, row, column]
                total += axis * beams[beam, column]
            directions[beam, row] = total
    return origins, directions
