"""Walks as one least-squares problem: steps, gyro, compass, and whatever ties places together."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from knitter_ros.model.geometry import Array, wrap
from knitter_ros.odometry.inertial.compass import GYRO_BIAS
from knitter_ros.odometry.walk import Walk, turn_sigmas
from knitter_ros.slam.walks.least_squares import Linearised, cauchy

STEP_SIGMA = 0.12  # m
SCALE_SIGMA = 0.06
COMPASS_STEPS = 70  # over which the compass is averaged for a first guess
SETTLED = 0.02  # m

Term = Callable[["WalkGraph", Linearised], None]


class WalkGraph:
    """Nodes of all walks are numbered in one run. Each walk has a stride scale and a gyro bias.

    It starts as dead reckoning, with every walk from the origin and turned to its compass.
    `others` are further unknowns for terms to use. `looseness` widens the error of each step,
    and `compass_doubt` that of the compass.
    """

    def __init__(self, walks: Sequence[Walk]) -> None:
        self.walks = walks
        sizes = [len(walk) for walk in walks]
        self.firsts = np.cumsum([0, *sizes])
        self.walk_of = np.repeat(np.arange(len(walks)), sizes)
        self.scales, self.biases = np.ones(len(walks)), np.zeros(len(walks))
        self.usual_scale, self.scale_sigma = 1.0, SCALE_SIGMA
        self.others, self.looseness = np.empty(0), np.ones(sum(sizes))
        self.compass_doubt = 1.0
        self.north: float | None = 0.0  # what to add to a compass heading; None if unknown
        self.poses = np.concatenate([_dead_reckoning(walk) for walk in walks])
        self.lengths = np.concatenate([walk.lengths for walk in walks])
        self.fields = np.concatenate([walk.fields for walk in walks])
        self._turns = np.concatenate([walk.turns for walk in walks])
        self._turn_sigmas = np.concatenate([turn_sigmas(walk) for walk in walks])
        self._stamps = np.concatenate([walk.stamps for walk in walks])
        self._compass = np.concatenate([walk.gyro_headings + walk.compass[0] for walk in walks])
        self._compass_sigmas = np.sqrt(np.concatenate([walk.compass[1] for walk in walks]))

    def split(self, rows: Array) -> list[Array]:
        """Rows for all nodes, as a view for each walk."""
        return np.split(rows, self.firsts[1:-1])

    def nodes_at(self, walks: Array, stamps: Array) -> Array:
        """The node nearest to each time in each walk."""
        nodes = np.zeros(len(walks), int)
        for walk in np.unique(walks):
            own = self.walks[walk].nodes_at(stamps[walks == walk]).round()
            nodes[walks == walk] = self.firsts[walk] + own
        return nodes

    @property
    def first_other(self) -> int:
        """The column of the first of `others`."""
        return self.poses.size + 2 * len(self.walks)

    def tracks(self) -> list[Array]:
        return [w.track(poses) for w, poses in zip(self.walks, self.split(self.poses), strict=True)]

    def solve(self, terms: Sequence[Term] = (), iterations: int = 8) -> None:
        nodes, walks = len(self.poses), len(self.walks)
        for _ in range(iterations):
            problem = Linearised(self.first_other + len(self.others))
            self._add_motion(problem)
            for term in terms:
                term(self, problem)
            step = problem.step()
            self.poses += step[: 3 * nodes].reshape(-1, 3)
            self.scales += step[3 * nodes :][:walks]
            self.biases += step[3 * nodes :][walks : 2 * walks]
            self.others += step[self.first_other :]
            if abs(step[: 3 * nodes]).max() < SETTLED:
                break

    def _add_motion(self, problem: Linearised) -> None:
        node = np.flatnonzero(np.diff(self.walk_of, prepend=-1) == 0)
        walk, lengths = self.walk_of[node], self.lengths[node]
        scale_columns = self.poses.size + np.arange(len(self.walks))
        bias_columns = scale_columns + len(self.walks)
        moved, facing = self.poses[node] - self.poses[node - 1], np.exp(1j * self.poses[node, 2])
        strides = lengths * self.scales[walk]
        step_sigmas = STEP_SIGMA * self.looseness[node]
        for axis, part in enumerate((np.real, np.imag)):
            slopes = [
                (3 * node + axis, 1.0),
                (3 * node - 3 + axis, -1.0),
                (3 * node + 2, -strides * part(1j * facing)),
                (scale_columns[walk], -lengths * part(facing)),
            ]
            problem.add(moved[:, axis] - strides * part(facing), step_sigmas, slopes)
        elapsed = self._stamps[node] - self._stamps[node - 1]
        errors = wrap(moved[:, 2] - self._turns[node] + self.biases[walk] * elapsed)
        slopes = [(3 * node + 2, 1.0), (3 * node - 1, -1.0), (bias_columns[walk], elapsed)]
        problem.add(errors, self._turn_sigmas[node], slopes)
        problem.add(self.scales - self.usual_scale, self.scale_sigma, [(scale_columns, 1.0)])
        problem.add(self.biases, cauchy(self.biases, GYRO_BIAS), [(bias_columns, 1.0)])
        if self.north is not None:
            node = np.flatnonzero(np.isfinite(self._compass_sigmas))
            errors = wrap(self.poses[node, 2] - self._compass[node] - self.north)
            sigmas = self.compass_doubt * cauchy(errors, self._compass_sigmas[node])
            problem.add(errors, sigmas, [(3 * node + 2, 1.0)])


def _dead_reckoning(walk: Walk) -> Array:
    offsets, variances = walk.compass
    votes = np.exp(1j * offsets) / variances
    nearby = ndimage.gaussian_filter1d(votes, COMPASS_STEPS, mode="constant") + 1e-9 * votes.sum()
    headings = walk.gyro_headings + np.unwrap(np.angle(nearby))
    places = np.cumsum(walk.lengths * np.exp(1j * headings))
    return np.column_stack([places.real, places.imag, headings])


def anchored(nodes: Array, places: Array, sigma: Array | float, robust: bool = False) -> Term:
    """Holds `nodes` at `places`."""

    def term(graph: WalkGraph, problem: Linearised) -> None:
        errors = graph.poses[nodes, :2] - places
        widths = cauchy(np.hypot(*errors.T), sigma) if robust else sigma
        for axis in range(2):
            problem.add(errors[:, axis], widths, [(3 * nodes + axis, 1.0)])

    return term


def coinciding(pairs: Array, sigma: Array | float, sigma_heading: float = math.inf) -> Term:
    """Draws the two nodes of each pair together, and onto one line whichever way they face."""
    first, second = pairs.T

    def term(graph: WalkGraph, problem: Linearised) -> None:
        errors = graph.poses[first] - graph.poses[second]
        widths = cauchy(np.hypot(errors[:, 0], errors[:, 1]), sigma)
        for axis in range(2):
            problem.add(
                errors[:, axis], widths, [(3 * first + axis, 1.0), (3 * second + axis, -1.0)]
            )
        if math.isfinite(sigma_heading):
            skew = wrap(2 * errors[:, 2]) / 2
            slopes = [(3 * first + 2, 1.0), (3 * second + 2, -1.0)]
            problem.add(skew, cauchy(skew, sigma_heading), slopes)

    return term
