"""The one particle filter. It is handed a motion model and a list of sensor models."""

from collections.abc import Callable, Sequence

import numpy as np

from knitter_ros.localization.ancestry import Ancestry
from knitter_ros.localization.resampling import Bins, effective_share, needed_count, systematic
from knitter_ros.model.estimates import Increment
from knitter_ros.model.geometry import Array, wrap

RESAMPLE_BELOW = 0.5  # effective share of the particles
ESTIMATING = 1000  # particles that a reported pose and its covariance are taken from
LEAST_WEIGHT = 1e-300  # keeps the weights finite after a measurement that rules all out
# Moves rows that start with (x, y, yaw), in place.
MotionModel = Callable[[Array, Increment, np.random.Generator], None]
# Weighs the particles by what was measured during an increment, and returns how likely that was:
# 1 if nothing was measured.
SensorModel = Callable[["ParticleFilter", Increment], float]


class ParticleFilter:
    """`states` has a row for each particle, and `before` its (x, y) before the last increment.

    A measurement that comes late is given to `weigh`, judged by the poses in `ancestry`. `notes`
    has a row of whole numbers for each particle, which a sensor model may widen for its own use.
    """

    def __init__(
        self,
        states: Array,
        motion: MotionModel,
        sensors: Sequence[SensorModel],
        bins: Bins,
        most: int,
        random: np.random.Generator,
    ) -> None:
        self.states, self.random = np.ascontiguousarray(states), random
        self.weights = np.full(len(states), 1 / len(states))
        self.before, self.notes = self.states[:, :2].copy(), np.zeros((len(states), 0), int)
        self.misfits: list[bool] = []  # of recent increments; whoever moves the cloud clears them
        self.collapses: list[int] = []  # the increments at which it had to recover
        self.ancestry = Ancestry()
        self.ancestry.add(self.states[:, :3], None)
        self._motion, self._sensors, self._bins, self._most = motion, sensors, bins, most

    def update(self, increment: Increment) -> list[float]:
        """Resample if the weights call for it, move, and weigh by each sensor model in turn.

        Returns how likely each one's measurement was.
        """
        parents = None
        if effective_share(self.weights) < RESAMPLE_BELOW:
            parents = systematic(self.weights, len(self.weights), self.random)
            count = min(needed_count(self.states[parents], self._bins), self._most)
            if count != len(parents):
                parents = systematic(self.weights, count, self.random)
            self.states, self.notes = self.states[parents], self.notes[parents]
            self.weights = np.full(count, 1 / count)
        self.before = self.states[:, :2].copy()
        self._motion(self.states, increment, self.random)
        self.ancestry.add(self.states[:, :3], parents)
        return [sensor(self, increment) for sensor in self._sensors]

    def weigh(self, likelihoods: Array) -> float:
        """Apply a measurement, and return how likely it was."""
        weights = self.weights * likelihoods + LEAST_WEIGHT
        total = float(weights.sum())
        self.weights = weights / total
        return total

    def regenerate(self, parents: Array) -> None:
        """Make the particles copies of these of them, weights and all."""
        self.states, self.notes = self.states[parents], self.notes[parents]
        self.before, self.weights = self.before[parents], self.weights[parents]
        self.weights /= self.weights.sum()
        self.ancestry.reorder(parents)

    def sample(self, count: int, trust: Array | float = 1.0) -> Array:
        """Rows of (x, y, yaw), drawn by weight times `trust`. It leaves the filter as it is."""
        weights = self.weights * trust
        return self.states[systematic(weights / weights.sum(), count, np.random.default_rng(0)), :3]


def recovering(
    model: SensorModel, least: float, steps: int, recover: Callable[[ParticleFilter], None]
) -> SensorModel:
    """`model`, which calls `recover` once it has fitted worse than `least` on `steps` of the last
    twice as many increments."""

    def weigh(particles: ParticleFilter, increment: Increment) -> float:
        fit = model(particles, increment)
        particles.misfits = [*particles.misfits[1 - 2 * steps :], fit < least]
        if sum(particles.misfits) >= steps:
            particles.collapses.append(increment.index)
            recover(particles)
        return fit

    return weigh


def spread_about(pose: Array, poses: Array) -> Array:
    """The covariance of rows of (x, y, yaw) about `pose`."""
    offsets = poses - pose
    offsets[:, 2] = wrap(offsets[:, 2])
    return offsets.T @ offsets / len(poses)
