"""The motion of something carried by a walker."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import SensorRecord
from knitter_ros.simulation.walker import TICK, Walk, smooth_noise

START = 1_700_000_000.0  # s; the clock at the start of every simulated walk


@dataclass(frozen=True)
class Carriage:
    """How a thing is carried. Triples are (roll, pitch, yaw) in degrees; lengths are in metres."""

    height: float
    bounce: float
    surge: float
    side_sway: float
    lean: tuple[float, float, float]
    swing: tuple[float, float, float]
    wander: tuple[float, float, float]
    tilt: tuple[float, float, float] = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Motion:
    """A frame's position and orientation at each tick."""

    times: Array
    positions: Array
    rotations: Rotation

    def track(self) -> Array:
        """Rows of (stamp, x, y, yaw), at 50 Hz."""
        yaws = self.rotations.as_euler("xyz")[:, 2]
        return np.column_stack([START + self.times, self.positions[:, :2], yaws])[::4]

    def mounted(self, translation: Array, rotation: Rotation) -> "Motion":
        """The motion of a frame fixed to this one."""
        positions = self.positions + self.rotations.apply(translation)
        return Motion(self.times, positions, self.rotations * rotation)


def carried(walk: Walk, carriage: Carriage, random: np.random.Generator) -> Motion:
    """Bounce, surge and pitch come with every step; sway, roll and yaw with every second one."""
    step, stride = math.tau * walk.phase, math.pi * walk.phase
    rhythm = np.column_stack([np.sin(stride), np.sin(step + 0.6), np.sin(stride + 1.1)])
    drift = np.column_stack([smooth_noise(len(step), 4.0 / TICK, random) for _ in range(3)])
    rocking = walk.vigour[:, None] * (rhythm * carriage.swing + carriage.lean)
    angles = np.radians(rocking + drift * carriage.wander)
    angles += np.radians(carriage.tilt)
    angles[:, 2] += walk.headings
    sway = carriage.surge * np.cos(step) + 1j * carriage.side_sway * np.sin(stride)
    offset = walk.vigour * sway
    offset = offset * np.exp(1j * walk.headings)
    bounce = walk.vigour * carriage.bounce * (np.sin(step) + 0.06 * np.sin(2 * step))
    places = walk.positions + np.column_stack([offset.real, offset.imag])
    positions = np.column_stack([places, carriage.height + bounce])
    return Motion(walk.times, positions, Rotation.from_euler("xyz", angles))


def in_order(*streams: Iterator[SensorRecord]) -> Iterator[tuple[float, SensorRecord]]:
    """The records of all `streams`, each arriving at its own stamp."""
    return ((each.stamp, each) for each in heapq.merge(*streams, key=lambda each: each.stamp))
