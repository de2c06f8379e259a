"""Systematic resampling, with the number of particles from KLD sampling (Fox 2003)."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Array

KLD_ERROR = 0.0109238  # the survey paper's epsilon
KLD_QUANTILE = 2.326  # of the normal distribution, for its delta of 0.01


class Bins(NamedTuple):
    """Sizes of the bins whose number measures how spread the particles are: m and rad.

    `floor` raises the paper's least number of particles, for those that also have bias states.
    """

    distance: float
    angle: float
    floor: int = 0

    @property
    def fewest(self) -> int:
        """Particles for a cloud in one place that faces every way."""
        return max(kld_count(round(math.tau / self.angle)), self.floor)


def kld_count(bins: int) -> int:
    freedom = max(bins - 1, 1)
    spread = 2 / (9 * freedom)
    return round(freedom / (2 * KLD_ERROR) * (1 - spread + math.sqrt(spread) * KLD_QUANTILE) ** 3)


def needed_count(poses: Array, bins: Bins) -> int:
    """For rows of (x, y, yaw) that have equal weight."""
    x, y = np.floor(poses[:, :2] / bins.distance).astype(np.int64).T
    yaw = (poses[:, 2] % math.tau / bins.angle).astype(np.int64)
    keys = np.sort((x << 40) + (y << 12) + yaw)
    return max(kld_count(1 + int(np.count_nonzero(np.diff(keys)))), bins.fewest)


def systematic(weights: Array, count: int, random: np.random.Generator) -> Array:
    """Indices in rising order, each about `count` times its weight. Weights sum to one."""
    ends = np.floor(np.minimum(np.cumsum(weights), 1.0) * count + random.random()).astype(int)
    ends[-1] = count
    return np.repeat(np.arange(len(weights)), np.diff(np.minimum(ends, count), prepend=0))


def effective_share(weights: Array) -> float:
    return float(1 / (weights @ weights) / len(weights))
