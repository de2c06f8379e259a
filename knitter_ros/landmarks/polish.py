"""Steps and landmarks as one least-squares problem, started from the filter's best particle."""

import math

import numpy as np

from knitter_ros.geometry import Array, between_rows, compose_rows, wrap
from knitter_ros.landmarks.fastslam import Hypothesis
from knitter_ros.landmarks.shots import SIGMAS, Shot
from knitter_ros.survey.least_squares import Linearised, cauchy
from knitter_ros.survey.walk_graph import Term, WalkGraph, anchored

HELD = 100.0  # m; just enough to keep a map that nothing else places where it is
STRIDE_DOUBT = 0.1  # of a walker's stride scale
BLUNDER = 6.0  # squared standard deviations at which a photo's weight is halved
STOP_SIGMA, SHORTEST_LEG = 0.5, 5.0  # m of the half steps at a leg's ends; m
SQUARE_SIGMA, SQUARE_WITHIN = math.radians(0.4), math.radians(4)
FEWEST_SQUARE = 3  # landmarks that show a direction of the building


class LandmarkGraph:
    """`labels` has each shot's landmark, and `choices` its true hypothesis, or -1."""

    def __init__(self, graph: WalkGraph, shots: list[Shot], start: Hypothesis) -> None:
        self.graph, self.shots = graph, shots
        self.labels, self.choices = start.labels.copy(), start.choices.copy()
        self.landmarks = start.landmarks.copy()
        self.nodes = np.array([graph.firsts[shot.walk] + shot.node for shot in shots])
        graph.scale_sigma = STRIDE_DOUBT
        self._bend_paths()
        self._held = anchored(graph.firsts[:-1], graph.poses[graph.firsts[:-1], :2], HELD)

    def measured(self) -> tuple[Array, Array]:
        """The shots that have a true hypothesis, and that hypothesis."""
        fitted = np.flatnonzero(self.choices >= 0)
        poses = [self.shots[index].poses[self.choices[index]] for index in fitted]
        return fitted, np.reshape(poses, (-1, 3))

    def solve(self, terms: list[Term], iterations: int, squaring: bool = True) -> None:
        directions, members = square_directions(self.landmarks[:, 2] if squaring else np.empty(0))
        size = self.landmarks.size
        self.graph.others = np.concatenate([self.landmarks.ravel(), directions])
        terms = [*terms, self._held, self._photos(), _squared(members, size)]
        self.graph.solve(terms, iterations)
        self.landmarks = self.graph.others[:size].reshape(-1, 3).copy()

    def _bend_paths(self) -> None:
        """Lead each walk through the places from which its landmarks were seen."""
        graph, (fitted, poses) = self.graph, self.measured()
        walkers = compose_rows(self.landmarks[self.labels[fitted]], between_rows(poses, 0 * poses))
        for index, (walk, path) in enumerate(
            zip(graph.walks, graph.split(graph.poses), strict=True)
        ):
            own = graph.walk_of[self.nodes[fitted]] == index
            if not own.any():
                continue
            nodes, every = self.nodes[fitted][own] - graph.firsts[index], np.arange(len(walk))
            path[:, 2] += np.interp(every, nodes, np.unwrap(wrap(walkers[own, 2] - path[nodes, 2])))
            places = np.cumsum(walk.lengths * np.exp(1j * path[:, 2]))
            places += np.interp(every, nodes, walkers[own, :2] @ (1, 1j) - places[nodes])
            path[:, 0], path[:, 1] = places.real, places.imag

    def _photos(self) -> Term:
        fitted, poses = self.measured()
        nodes, slots = 3 * self.nodes[fitted], 3 * self.labels[fitted]

        def term(graph: WalkGraph, problem: Linearised) -> None:
            walkers, columns = graph.poses[nodes // 3], graph.first_other + slots
            landmarks = graph.others[slots[:, None] + np.arange(3)]
            seen = compose_rows(walkers, poses)
            errors = between_rows(landmarks, seen)
            widths = np.sqrt(1 + ((errors / SIGMAS) ** 2).sum(axis=1) / BLUNDER)
            into = np.exp(-1j * landmarks[:, 2])
            lever = 1j * ((seen - walkers)[:, :2] @ (1, 1j)) * into
            for axis, part in enumerate((np.real, np.imag)):
                slopes = [(nodes + n, part(into * 1j**n)) for n in (0, 1)]
                slopes += [(columns + n, -part(into * 1j**n)) for n in (0, 1)]
                problem.add(
                    errors[:, axis], SIGMAS[axis] * widths, [*slopes, (nodes + 2, part(lever))]
                )
            problem.add(errors[:, 2], SIGMAS[2] * widths, [(nodes + 2, 1.0), (columns + 2, -1.0)])

        return term


def square_directions(facings: Array) -> tuple[Array, Array]:
    """The directions, up to quarter turns, that several walls share; and each wall's, or -1."""
    members = np.full(len(facings), -1)
    directions: list[float] = []
    errors = wrap(4 * (facings[:, None] - facings)) / 4
    while len(facings):
        free = members < 0
        near = (abs(errors) < SQUARE_WITHIN) & free & free[:, None]
        best = near.sum(axis=1).argmax()
        if near[best].sum() < FEWEST_SQUARE:
            break
        members[near[best]] = len(directions)
        directions.append(facings[best] - errors[best, near[best]].mean())
    return np.array(directions), members


def _squared(members: Array, first_direction: int) -> Term:
    walls = 3 * np.flatnonzero(members >= 0) + 2
    directions = first_direction + members[members >= 0]

    def term(graph: WalkGraph, problem: Linearised) -> None:
        errors = wrap(4 * (graph.others[walls] - graph.others[directions])) / 4
        slopes = [(graph.first_other + walls, 1.0), (graph.first_other + directions, -1.0)]
        problem.add(errors, cauchy(errors, SQUARE_SIGMA), slopes)

    return term


def measured_legs(graph: WalkGraph) -> Term:
    """Holds the distance between standstills to what the accelerometer measured."""
    rows = [
        (index, leg.stamp - leg.duration, leg.stamp, leg.distance, leg.sigma)
        for index, walk in enumerate(graph.walks)
        for leg in walk.legs
    ]
    walks, begins, ends, distances, sigmas = np.reshape(rows, (-1, 5)).T
    first, last = (graph.nodes_at(walks.astype(int), stamps) for stamps in (begins, ends))
    kept = np.linalg.norm((graph.poses[last] - graph.poses[first])[:, :2], axis=1) > SHORTEST_LEG
    first, last, distances = first[kept], last[kept], distances[kept]
    sigmas = np.hypot(sigmas[kept], STOP_SIGMA)

    def term(graph: WalkGraph, problem: Linearised) -> None:
        moved = (graph.poses[last] - graph.poses[first])[:, :2]
        lengths = np.linalg.norm(moved, axis=1) + 1e-9
        slopes = [
            (3 * nodes + axis, sign * moved[:, axis] / lengths)
            for nodes, sign in ((last, 1), (first, -1))
            for axis in (0, 1)
        ]
        problem.add(lengths - distances, cauchy((lengths - distances) / 2, sigmas), slopes)

    return term
