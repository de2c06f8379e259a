"""The Earth's field as a steel-framed building bends it, and a phone's magnetometer."""

import math
from collections.abc import Iterator

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import MagneticField
from knitter_ros.simulation.body import START, Motion

PERIOD_TICKS = 4  # between readings, for 50 Hz
LEVEL = 20e-6  # T; the Earth's field towards north
DOWN = 44e-6  # T; and downwards
WAVES = 60  # plane waves whose sum is the building's anomaly
WAVELENGTHS = (2.5, 40.0)  # m; theirs have a log-uniform spread
ANOMALY = 4.5e-6  # T; its sigma on each axis
HARD_IRON = 1.2e-6  # T; sigma of the offset that the phone's own calibration leaves
NOISE = 0.5e-6  # T; sigma of each reading


def magnetic_readings(
    motion: Motion,
    frame: str,
    building: np.random.Generator,
    random: np.random.Generator,
    storeyed: bool = False,
) -> Iterator[MagneticField]:
    """`building` decides the field, north included; `random`, the sensor's faults.

    Only in a `storeyed` building does the field change with height.
    """
    places = motion.positions[::PERIOD_TICKS, :2]
    north = building.uniform(-math.pi, math.pi)
    shortest, longest = map(math.log, WAVELENGTHS)
    numbers = math.tau / np.exp(building.uniform(shortest, longest, WAVES))
    bearings, phases = building.uniform(0, math.tau, (2, WAVES))
    waves: Array = np.array([np.cos(bearings), np.sin(bearings)]) * numbers
    strengths = building.normal(0, ANOMALY * math.sqrt(2 / WAVES), (WAVES, 3))
    if storeyed:
        places = motion.positions[::PERIOD_TICKS]
        waves = np.vstack([waves, numbers * building.uniform(-1, 1, WAVES)])
    field = np.sin(places @ waves + phases) @ strengths
    field += (LEVEL * math.cos(north), LEVEL * math.sin(north), -DOWN)
    read = motion.rotations[::PERIOD_TICKS].inv().apply(field) + random.normal(0, HARD_IRON, 3)
    read += random.normal(0, NOISE, read.shape)
    for time, (x, y, z) in zip(motion.times[::PERIOD_TICKS].tolist(), read.tolist(), strict=True):
        yield MagneticField(START + time, frame, (x, y, z))
