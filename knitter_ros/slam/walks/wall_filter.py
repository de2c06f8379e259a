"""Follows one walk over a plan with a particle filter: the paper's PF1 and PF2."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from knitter_ros.localization.models.straight_lines import line_likelihoods, straight_headings
from knitter_ros.localization.models.walls import ENTERING, Walls
from knitter_ros.localization.particle_filter import (
    BIAS,
    SCALE,
    YAW,
    ParticleFilter,
    heading_likelihoods,
)
from knitter_ros.localization.resampling import Bins
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.inertial.compass import GYRO_BIAS
from knitter_ros.odometry.walk import Walk, turn_sigmas
from knitter_ros.slam.walks.walk_graph import SCALE_SIGMA

CLOSURE_SIGMA = 1.0  # m
FALSE_CLOSURE = 0.3  # likelihood of a closure that is far off, against one that fits
MARK_SIGMA = 0.7  # m
STRUGGLING = 0.35  # mean likelihood of a step under the walls
STRUGGLE_STEPS = 12  # of the last twice as many, after which the filter has collapsed
SCATTER = (3.0, math.radians(15))  # m and rad by which a collapsed cloud is spread

Observation = Callable[[Array], Array]  # rows of (x, y, ...) to likelihoods


@dataclass
class Evidence:
    """What is known of a walk besides its steps, by node."""

    marks: dict[int, Array] = field(default_factory=dict)
    closures: defaultdict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    observations: defaultdict[int, list[Observation]] = field(
        default_factory=lambda: defaultdict(list)
    )
    north: float | None = None  # as in `WalkGraph`
    traits: tuple[float, float] = (1.0, 0.0)  # expected stride scale and gyro bias
    doubt: float = 1.0  # widens their usual spread
    straight_lines: bool = False


class Followed(NamedTuple):
    """A pose and its spread for each node, and the nodes at which the filter collapsed."""

    poses: Array
    spreads: Array
    scale: float
    bias: float
    collapses: list[int]


class WallFilter:
    def __init__(
        self,
        walls: Walls,
        starts: Array,
        evidence: Evidence,
        bins: Bins,
        most: int,
        random: np.random.Generator,
    ) -> None:
        """`starts` has a row of (x, y, yaw) for each particle."""
        self._walls, self.evidence, self._random = walls, evidence, random
        sigmas = np.multiply((SCALE_SIGMA, GYRO_BIAS), evidence.doubt)
        traits = random.normal(evidence.traits, sigmas, (len(starts), 2))
        self.walkers = ParticleFilter(np.column_stack([starts, traits]), bins, most, random)
        self.node = 0
        self._fits: list[float] = []
        self._collapses: list[int] = []

    def follow(self, walk: Walk) -> None:
        """Take the steps of `walk` that have not been taken yet."""
        sigmas, (offsets, variances) = turn_sigmas(walk), walk.compass
        lines = straight_headings(walk.turns)
        walkers, evidence = self.walkers, self.evidence
        for node in range(self.node + 1, len(walk)):
            self.node = node
            elapsed = walk.stamps[node] - walk.stamps[node - 1]
            walkers.step(walk.lengths[node], walk.turns[node], sigmas[node], elapsed)
            states = walkers.states
            self._watch(walkers.weigh(self._walls.likelihoods(walkers.before, states)))
            if evidence.north is not None and math.isfinite(variances[node]):
                compass = walk.gyro_headings[node] + offsets[node] + evidence.north
                walkers.weigh(heading_likelihoods(states, compass, variances[node]))
            if evidence.straight_lines and math.isfinite(lines[node]):
                directions = self._walls.direction_at(states[:, :2])
                walkers.weigh(line_likelihoods(states[:, YAW] + lines[node], directions))
            for earlier in evidence.closures.get(node, ()):
                then = walkers.ancestry.poses_at(earlier)
                walkers.weigh(FALSE_CLOSURE + closeness(states, then, CLOSURE_SIGMA))
            for observation in evidence.observations.get(node, ()):
                walkers.weigh(observation(states))
            if node in evidence.marks:
                self._pass_mark(evidence.marks[node])

    def result(self) -> Followed:
        walkers = self.walkers
        scale, bias = (walkers.weights @ walkers.states[:, [SCALE, BIAS]]).tolist()
        return Followed(*walkers.ancestry.smoothed(walkers.weights), scale, bias, self._collapses)

    def _pass_mark(self, mark: Array) -> None:
        """A mark outranks the filter: a cloud that has missed it is put there."""
        walkers = self.walkers
        likelihoods = closeness(walkers.states, mark, MARK_SIGMA)
        if walkers.weights @ likelihoods > ENTERING:
            walkers.weigh(likelihoods)
        else:
            self._scatter(mark, MARK_SIGMA)

    def _watch(self, fit: float) -> None:
        self._fits = [*self._fits[1 - 2 * STRUGGLE_STEPS :], fit]
        if sum(each < STRUGGLING for each in self._fits) >= STRUGGLE_STEPS:
            self._collapses.append(self.node)
            self._scatter(self.walkers.states[:, :2], SCATTER[0])

    def _scatter(self, around: Array, sigma: float) -> None:
        states = self.walkers.states
        states[:, :2] = self._random.normal(around, sigma, (len(states), 2))
        states[:, YAW] += self._random.normal(0.0, SCATTER[1], len(states))
        self._fits.clear()


def closeness(points: Array, others: Array, sigma: float) -> Array:
    dx, dy = points[:, 0] - others[..., 0], points[:, 1] - others[..., 1]
    return np.exp((dx * dx + dy * dy) * (-0.5 / sigma**2))
