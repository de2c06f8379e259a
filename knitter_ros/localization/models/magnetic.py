"""How well a step's magnetic field fits each place that the map's own walks passed."""

import math

import numpy as np
from scipy import ndimage

from knitter_ros.compiled import kernel
from knitter_ros.localization.particle_filter import ParticleFilter, SensorModel
from knitter_ros.model.estimates import Increment
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.inertial.compass import signatures
from knitter_ros.odometry.walk import WalkLog

CELL = 0.5  # m
NEARBY = 1.2  # m; the standard deviation within which steps are pooled
NOISE = 2e-6  # T between two passes
UNKNOWN_STEPS = 0.7  # pooled steps at which the map counts as much as no map
POWER = 0.1  # of a step's likelihood ratio, as neighbouring steps err together
MOST_TRUST = 0.95  # share of the likelihood that the map may decide
REMEMBERED = 8192  # cells whose likelihood is kept during a step, as particles crowd together


@kernel("f8(f8, f8, f8, f8)")
def _density(level: float, up: float, level_variance: float, up_variance: float) -> float:
    """Of errors under a Student's t with four degrees of freedom, up to a constant."""
    tails = 1 + (level * level / level_variance + up * up / up_variance) / 4
    return 1 / (tails * tails * tails * math.sqrt(level_variance * up_variance))


@kernel("f8[::1](f8[:, :, ::1], f8, f8, f8[:, ::1], f8, f8, f8)")
def _likelihoods(
    table: Array,
    left: float,
    bottom: float,
    places: Array,
    level: float,
    up: float,
    anywhere: float,
) -> Array:
    """`table` has each cell's trust, two means and two variances."""
    result = np.empty(len(places))
    cells, values = np.full(REMEMBERED, -1), np.empty(REMEMBERED)
    for index in range(len(places)):
        x = min(max(int((places[index, 0] - left) / CELL), 0), table.shape[0] - 1)
        y = min(max(int((places[index, 1] - bottom) / CELL), 0), table.shape[1] - 1)
        cell = x * table.shape[1] + y
        slot = cell % REMEMBERED
        if cells[slot] != cell:
            trust = MOST_TRUST * table[x, y, 0]
            cells[slot], values[slot] = cell, 1.0
            if trust > 0:
                errors = level - table[x, y, 1], up - table[x, y, 2]
                here = _density(errors[0], errors[1], table[x, y, 3], table[x, y, 4])
                values[slot] = (1 - trust + trust * here / anywhere) ** POWER
        result[index] = values[slot]
    return result


class MagneticMap:
    """`samples` has rows of (x, y, level size, up), which are the same from any heading."""

    def __init__(self, samples: Array) -> None:
        self._corner = samples[:, :2].min(axis=0) - 4 * NEARBY
        cells = tuple(((samples[:, :2] - self._corner) / CELL).astype(int).T)
        shape = [side.max() + round(4 * NEARBY / CELL) for side in cells]
        self._usual = samples[:, 2:].mean(axis=0)
        self._spread = samples[:, 2:].var(axis=0) + NOISE**2
        fields = samples[:, 2:] - self._usual
        sums = np.zeros((*shape, 5))
        np.add.at(sums, cells, np.column_stack([np.ones(len(fields)), fields, fields**2]))
        sums = ndimage.gaussian_filter(sums, (NEARBY / CELL, NEARBY / CELL, 0), mode="constant")
        sums *= 2 * np.pi * (NEARBY / CELL) ** 2
        means, squares = np.split(sums[..., 1:] / (sums[..., :1] + 1e-9), 2, axis=-1)
        trust = sums[..., :1] / (sums[..., :1] + UNKNOWN_STEPS)
        self._table = np.concatenate(
            [trust, means, (squares - means**2).clip(0) + NOISE**2], axis=-1
        )

    def likelihoods(self, signature: Array, places: Array) -> Array:
        """Against that of a place with no map."""
        level, up = signature - self._usual
        anywhere = _density(level, up, *self._spread)
        left, bottom = self._corner
        return _likelihoods(self._table, left, bottom, places, level, up, anywhere)


def magnetic_model(field: MagneticMap, log: WalkLog) -> SensorModel:
    def weigh(particles: ParticleFilter, step: Increment) -> float:
        if (measured := log.steps[step.index - 1].field) is None:
            return 1.0
        return particles.weigh(field.likelihoods(signatures(np.array(measured)), particles.states))

    return weigh
