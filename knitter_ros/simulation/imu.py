"""A consumer-grade inertial unit."""

import math
from collections.abc import Iterator

import numpy as np

from knitter_ros.model.sensors import ImuSample
from knitter_ros.simulation.body import START, Motion
from knitter_ros.simulation.walker import TICK, smooth_noise

GRAVITY = 9.81  # m/s^2
# Standard deviations of a sensor's bias, of the bias's drift, and of each reading's noise.
GYRO = (math.radians(0.3), math.radians(0.03), 0.004)  # rad/s
ACCELEROMETER = (0.08, 0.01, 0.04)  # m/s^2
BIAS_TIME = 60.0  # s over which a bias drifts
SCALE_ERROR = 0.004  # relative sigma of each axis's scale, and of the coupling between axes
STAMP_JITTER = 0.0003  # s; sigma of a stamp


def imu_samples(
    motion: Motion, frame: str, random: np.random.Generator, every: int = 1
) -> Iterator[ImuSample]:
    """A reading at every `every`th tick."""
    rotations = motion.rotations
    rates = (rotations[:-2].inv() * rotations[2:]).as_rotvec() / (2 * TICK)
    forces = np.diff(motion.positions, 2, axis=0) / TICK**2 + (0, 0, GRAVITY)
    felt, readings = rotations[1:-1].inv().apply(forces), []
    for true, (bias_sigma, drift_sigma, noise) in ((rates, GYRO), (felt, ACCELEROMETER)):
        drift = [smooth_noise(len(true), BIAS_TIME / TICK, random) for _ in range(3)]
        scaled = true @ (np.eye(3) + random.normal(0, SCALE_ERROR, (3, 3)))
        bias = random.normal(0, bias_sigma, 3) + drift_sigma * np.column_stack(drift)
        readings.append(scaled + bias + random.normal(0, noise, true.shape))
    stamps = START + motion.times[1:-1] + random.normal(0, STAMP_JITTER, len(rates))
    for row in np.column_stack([stamps, *readings])[::every]:
        stamp, a, b, c, x, y, z = row.tolist()
        yield ImuSample(stamp, frame, (a, b, c), (x, y, z))
