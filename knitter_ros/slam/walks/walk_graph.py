"""The one graph of phone walks: their steps, and whatever each source of constraints adds."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from knitter_ros.model.geometry import Array, wrap
from knitter_ros.odometry.inertial.compass import GYRO_BIAS
from knitter_ros.odometry.walk import Walk, dead_reckoning
from knitter_ros.slam.walks.least_squares import Jacobian, Linearised, cauchy

SCALE_SIGMA = 0.06  # of a walker's stride scale
COMPASS_STEPS = 70  # over which the compass is averaged for a first guess
SETTLED = 0.02  # m or rad; a solution that moves less has converged

Term = Callable[["WalkGraph", Linearised], None]


class WalkGraph:
    """Nodes of all walks are numbered in one run. Each walk has a stride scale and a gyro bias.

    It starts as dead reckoning, with every walk from the origin and turned to its compass.
    Each source adds to `constraints` under its own name, and every later solution keeps them all.
    `others` are further unknowns for them to use. `inflation` widens the error of each step.
    `closures` are the pairs of nodes that the magnetic field has joined. Walks that
    nothing ties together have different `groups`. `floors` has the number of each node's floor;
    no closure joins two floors, however alike they are.
    """

    def __init__(self, walks: Sequence[Walk]) -> None:
        self.walks = walks
        sizes = [len(walk) for walk in walks]
        self.firsts = np.cumsum([0, *sizes])
        self.walk_of = np.repeat(np.arange(len(walks)), sizes)
        self.scales, self.biases = np.ones(len(walks)), np.zeros(len(walks))
        self.usual_scale, self.scale_sigma = 1.0, SCALE_SIGMA
        self.others, self.inflation = np.empty(0), np.ones(sum(sizes))
        self.constraints: dict[str, Term] = {"compass": compass_headings(walks)}
        self.groups = np.zeros(len(walks), int)
        self.closures = np.empty((0, 2), int)
        self.north: float | None = 0.0  # what to add to a compass heading; None if unknown
        self.poses = np.concatenate([_first_guess(walk) for walk in walks])
        self.lengths = np.concatenate([walk.lengths for walk in walks])
        self.floors = np.concatenate([walk.floors for walk in walks])
        self.moves = np.concatenate([walk.moves for walk in walks])
        self.fields = np.concatenate([walk.fields for walk in walks])
        forward, left, _, turn = np.concatenate([walk.variances for walk in walks]).T
        self.step_sigmas, self._turn_sigmas = np.sqrt(forward + left), np.sqrt(turn)
        self._turns = np.concatenate([walk.turns for walk in walks])
        self._elapsed = np.concatenate([walk.elapsed for walk in walks])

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
        """`terms` hold for this solution alone."""
        nodes, walks = len(self.poses), len(self.walks)
        for _ in range(iterations):
            step = self.linearised(terms).step()
            self.poses += step[: 3 * nodes].reshape(-1, 3)
            self.scales += step[3 * nodes :][:walks]
            self.biases += step[3 * nodes :][walks : 2 * walks]
            self.others += step[self.first_other :]
            if abs(step[: 3 * nodes]).max() < SETTLED:
                break

    def linearised(self, terms: Sequence[Term] = ()) -> Linearised:
        problem = Linearised(self.first_other + len(self.others))
        self._add_motion(problem)
        for term in (*self.constraints.values(), *terms):
            term(self, problem)
        return problem

    def _add_motion(self, problem: Linearised) -> None:
        node = np.flatnonzero(np.diff(self.walk_of, prepend=-1) == 0)
        walk = self.walk_of[node]
        scale_columns = self.poses.size + np.arange(len(self.walks))
        bias_columns = scale_columns + len(self.walks)
        moved = self.poses[node] - self.poses[node - 1]
        steps = self.moves[node] * np.exp(1j * self.poses[node, 2])
        strides = steps * self.scales[walk]
        # Errors count in strides: in metres, a smaller map would be cheaper to bend.
        step_sigmas = self.step_sigmas[node] * self.inflation[node] * self.scales[walk]
        for axis, part in enumerate((np.real, np.imag)):
            jacobian: Jacobian = [
                (3 * node + axis, 1.0),
                (3 * node - 3 + axis, -1.0),
                (3 * node + 2, -part(1j * strides)),
                (scale_columns[walk], -moved[:, axis] / self.scales[walk]),
            ]
            problem.add(moved[:, axis] - part(strides), step_sigmas, jacobian)
        elapsed = self._elapsed[node]
        errors = wrap(moved[:, 2] - self._turns[node] + self.biases[walk] * elapsed)
        jacobian = [(3 * node + 2, 1.0), (3 * node - 1, -1.0), (bias_columns[walk], elapsed)]
        problem.add(errors, self._turn_sigmas[node], jacobian)
        problem.add(self.scales - self.usual_scale, self.scale_sigma, [(scale_columns, 1.0)])
        problem.add(self.biases, cauchy(self.biases, GYRO_BIAS), [(bias_columns, 1.0)])


def _first_guess(walk: Walk) -> Array:
    offsets, variances = walk.compass
    votes = np.exp(1j * offsets) / variances
    nearby = ndimage.gaussian_filter1d(votes, COMPASS_STEPS, mode="constant") + 1e-9 * votes.sum()
    return dead_reckoning(walk, walk.gyro_headings + np.unwrap(np.angle(nearby)))


def compass_headings(walks: Sequence[Walk], inflation: float = 1.0) -> Term:
    """Holds each heading to the compass, once the graph knows north."""
    headings = np.concatenate([walk.gyro_headings + walk.compass[0] for walk in walks])
    sigmas = np.sqrt(np.concatenate([walk.compass[1] for walk in walks]))
    factors = np.concatenate([np.full(len(walk), walk.compass_fit.inflation) for walk in walks])
    factors *= inflation
    nodes = np.flatnonzero(np.isfinite(sigmas))

    def term(graph: WalkGraph, problem: Linearised) -> None:
        if graph.north is not None:
            errors = wrap(graph.poses[nodes, 2] - headings[nodes] - graph.north)
            problem.add(
                errors, factors[nodes] * cauchy(errors, sigmas[nodes]), [(3 * nodes + 2, 1.0)]
            )

    return term


def anchored(nodes: Array, places: Array, sigma: Array | float, robust: bool = False) -> Term:
    """Holds `nodes` at `places`."""

    def term(graph: WalkGraph, problem: Linearised) -> None:
        errors = graph.poses[nodes, :2] - places
        widths = cauchy(np.hypot(*errors.T), sigma) if robust else sigma
        for axis in range(2):
            problem.add(errors[:, axis], widths, [(3 * nodes + axis, 1.0)])

    return term


def distance_jacobian(first: Array, second: Array, directions: Array) -> Jacobian:
    """Of the distances between nodes; `directions` are the unit vectors from second to first."""
    return [
        (3 * nodes + axis, sign * directions[:, axis])
        for nodes, sign in ((first, 1), (second, -1))
        for axis in range(2)
    ]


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
            jacobian = [(3 * first + 2, 1.0), (3 * second + 2, -1.0)]
            problem.add(skew, cauchy(skew, sigma_heading), jacobian)

    return term
