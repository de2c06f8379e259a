"""A consumer-grade inertial unit."""

import math
from collections.abc import Iterator

import numpy as np

from knitter_ros.model.sensors import ImuSample
from knitter_ros.simulation.body import Motion
from knitter_ros.simulation.walker import TICK, smooth_noise

GRAVITY = 9.81  # m/s^2
# Standard deviations of the gyro (rad/s) and of the accelerometer (m/s^2).
BIAS = (math.radians(0.3), 0.08)
BIAS_DRIFT = (math.radians(0.03), 0.01)
NOISE = (0.004, 0.04)
BIAS_TIME = 60.0  # s over which a bias drifts
SCALE_ERROR = 0.004  # also of the coupling between axes
STAMP_JITTER = 0.0003  # s


def imu_samples(
    motion: Motion, frame: str, start: float, random: np.random.Generator, every: int = 1
) -> Iterator[ImuSample]:
    """A reading at every `every`th tick, on a clock that shows `start` at the first."""
    rotations = motion.rotations
    rates = (rotations[:-2].inv() * rotations[2:]).as_rotvec() / (2 * TICK)
    forces = np.diff(motion.positions, 2, axis=0) / TICK**2 + (0, 0, GRAVITY)
    readings = []
    for sensor, true in enumerate((rates, rotations[1:-1].inv().apply(forces))):
        drift = [smooth_noise(len(true), BIAS_TIME / TICK, random) for _ in range(3)]
        scaled = true @ (np.eye(3) + random.normal(0, SCALE_ERROR, (3, 3)))
        bias = random.normal(0, BIAS[sensor], 3) + BIAS_DRIFT[sensor] * np.column_stack(drift)
        readings.append(scaled + bias + random.normal(0, NOISE[sensor], true.shape))
    stamps = start + motion.times[1:-1] + random.normal(0, STAMP_JITTER, len(rates))
    for row in np.column_stack([stamps, *readings])[::every]:
        stamp, a, b, c, x, y, z = row.tolist()
        yield ImuSample(stamp, frame, (a, b, c), (x, y, z))
