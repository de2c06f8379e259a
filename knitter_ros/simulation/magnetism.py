"""The Earth's field as a steel-framed building bends it, and a phone's magnetometer."""

import math
from collections.abc import Iterator

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import MagneticField
from knitter_ros.simulation.body import START, Motion

PERIOD_TICKS = 4  # 50 Hz
LEVEL, DOWN = 20e-6, 44e-6  # T
WAVES, WAVELENGTHS = 60, (2.5, 40.0)  # m; a log-uniform spread
ANOMALY = 4.5e-6  # T on each axis
HARD_IRON, NOISE = 1.2e-6, 0.5e-6  # T; what the phone's own calibration leaves, and each reading


def magnetic_readings(
    motion: Motion, frame: str, building: np.random.Generator, random: np.random.Generator
) -> Iterator[MagneticField]:
    """`building` decides the field, north included; `random`, the sensor's faults."""
    places = motion.positions[::PERIOD_TICKS, :2]
    north = building.uniform(-math.pi, math.pi)
    numbers = math.tau / np.exp(building.uniform(*map(math.log, WAVELENGTHS), size=WAVES))
    bearings, phases = building.uniform(0, math.tau, (2, WAVES))
    waves: Array = np.array([np.cos(bearings), np.sin(bearings)]) * numbers
    strengths = building.normal(0, ANOMALY * math.sqrt(2 / WAVES), (WAVES, 3))
    field = np.sin(places @ waves + phases) @ strengths
    field += (LEVEL * math.cos(north), LEVEL * math.sin(north), -DOWN)
    read = motion.rotations[::PERIOD_TICKS].inv().apply(field) + random.normal(0, HARD_IRON, 3)
    read += random.normal(0, NOISE, read.shape)
    for time, (x, y, z) in zip(motion.times[::PERIOD_TICKS].tolist(), read.tolist(), strict=True):
        yield MagneticField(START + time, frame, (x, y, z))
