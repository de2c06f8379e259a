"""The compass as a sensor model."""

import math
from collections.abc import Callable

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.localization.motion_model import YAW
from knitter_ros.localization.particle_filter import ParticleFilter, SensorModel
from knitter_ros.model.estimates import Increment
from knitter_ros.model.geometry import Array


@kernel("f8[::1](f8[:, ::1], f8, f8)")
def heading_likelihoods(states: Array, heading: float, variance: float) -> Array:
    """Of a compass reading. Its tails are heavy, as steel bends the field."""
    result = np.empty(len(states))
    for index in range(len(states)):
        error = states[index, YAW] - heading
        error -= math.tau * math.floor(error / math.tau + 0.5)
        result[index] = 1 / (1 + error * error / (2 * variance))
    return result


def compass_model(reading: Callable[[int], tuple[float, float]]) -> SensorModel:
    """`reading` gives an increment's heading on the map and its variance, by its index."""

    def weigh(particles: ParticleFilter, step: Increment) -> float:
        heading, variance = reading(step.index)
        if not math.isfinite(variance):
            return 1.0
        return particles.weigh(heading_likelihoods(particles.states, heading, variance))

    return weigh
