"""The landmarks' constraints on the walk graph, started from the filter's best particle."""

import math
from collections.abc import Sequence

import numpy as np

from knitter_ros.model.geometry import Array, between_rows, compose_rows, wrap
from knitter_ros.slam.landmarks.fastslam import Hypothesis
from knitter_ros.slam.landmarks.observations import SIGMAS, Observation
from knitter_ros.slam.landmarks.straightening import Line, offsets, on_lines
from knitter_ros.slam.walks.least_squares import Linearised, cauchy
from knitter_ros.slam.walks.walk_graph import Term, WalkGraph

HELD = (30.0, 30.0, 0.3)  # m and rad; enough to keep a map that nothing else places where it is
STRIDE_SIGMA = 0.1  # of a walker's stride scale
ROUGH = 3.0  # factor on the photos' standard deviations in a rough solution
ASTRAY = 3.0  # standard deviations by which a stretch's steps miss before they are inflated
FEWEST_STEPS = 15  # a shorter stretch errs as much, by its stops
DROPPED = 8.0  # inflation of a dropped loop's steps; it is still drawn, but follows the others
MOST_INFLATION = 20.0
BLUNDER = 6.0  # squared standard deviations at which a photo's weight is halved
SQUARE_SIGMA = math.radians(0.4)  # between walls that are square to each other
SQUARE_WITHIN = math.radians(4)  # from which on they are not
TIED_ERROR = 0.5  # m by which a photo of a known landmark leaves the walker off
DRIFT_SHARE = 0.05  # of the way walked from there, that is added
FEWEST_SQUARE = 3  # landmarks that show a direction of the building


class LandmarkGraph:
    """`labels` has each shot's landmark, and `choices` its true hypothesis, or -1."""

    def __init__(self, graph: WalkGraph, shots: list[Observation], start: Hypothesis) -> None:
        self.graph, self.shots = graph, shots
        self.labels, self.choices = start.labels.copy(), start.choices.copy()
        self.landmarks = start.landmarks.copy()
        self.nodes = np.array([graph.firsts[shot.walk] + shot.node for shot in shots])
        self.dropped = np.zeros(len(graph.poses), bool)
        graph.scale_sigma = STRIDE_SIGMA
        origin = graph.poses[0, :2].copy()
        self.bend_paths()
        self.landmarks[:, :2] += origin - graph.poses[0, :2]
        graph.poses[:, :2] += origin - graph.poses[0, :2]
        self._starts = graph.poses[graph.firsts[:-1]].copy()

    @property
    def trusted(self) -> Array:
        return self.graph.inflation < 2

    def measured(self) -> tuple[Array, Array]:
        """The shots that have a true hypothesis, and that hypothesis."""
        fitted = np.flatnonzero(self.choices >= 0)
        poses = [self.shots[index].poses[self.choices[index]] for index in fitted]
        return fitted, np.reshape(poses, (-1, 3))

    def solve(self, iterations: int, rough: bool = False, lines: Sequence[Line] = ()) -> None:
        """A `rough` solution trusts photos little, so that false hypotheses stand out in it."""
        graph, size = self.graph, self.landmarks.size
        directions, members = square_directions(np.empty(0) if rough else self.landmarks[:, 2])
        graph.inflation = np.maximum(self._inflation(), np.where(self.dropped, DROPPED, 1.0))
        placed = [offsets(graph.poses, self.landmarks, line).mean() for line in lines]
        graph.others = np.concatenate([self.landmarks.ravel(), directions, placed])
        graph.constraints |= {
            "starts": self._held,
            "landmarks": self._photos(ROUGH if rough else 1.0),
            "square walls": _squared(members, size, directions if lines else None),
            "corridors": on_lines(lines, size + len(directions)),
        }
        graph.solve(iterations=iterations)
        self.landmarks = graph.others[:size].reshape(-1, 3)

    def errors(self) -> Array:
        """Metres by which each node may be off: the drift from the nearest photo in its walk of
        a landmark that other photos show too. It is infinite in a walk that has none."""
        graph, errors = self.graph, np.full(len(self.graph.poses), math.inf)
        fitted, walked = self.choices >= 0, graph.lengths.cumsum()
        tied = fitted & (np.bincount(self.labels, fitted) > 1)[self.labels]
        for node in self.nodes[tied]:
            own = slice(*graph.firsts[graph.walk_of[node] :][:2])
            drift = TIED_ERROR + DRIFT_SHARE * abs(walked[own] - walked[node])
            errors[own] = np.minimum(errors[own], drift)
        return errors * graph.inflation

    def resize(self, factor: float) -> None:
        self.graph.poses[:, :2] *= factor
        self.graph.scales *= factor
        self.landmarks[:, :2] *= factor

    def square_up(self) -> None:
        """Turn the map about its origin by the least that lays most walls along x and y."""
        directions = square_directions(self.landmarks[:, 2])[0]
        turn = float(wrap(-4 * [*directions, self.landmarks[0, 2]][0])) / 4
        self.graph.poses = compose_rows(np.array([0.0, 0.0, turn]), self.graph.poses)
        self.landmarks = compose_rows(np.array([0.0, 0.0, turn]), self.landmarks)
        self.graph.north = (self.graph.north or 0.0) + turn

    def bend_paths(self) -> None:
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
            places = np.cumsum(walk.moves * np.exp(1j * path[:, 2]))
            places += np.interp(every, nodes, walkers[own, :2] @ (1, 1j) - places[nodes])
            path[:, 0], path[:, 1] = places.real, places.imag

    def _inflation(self) -> Array:
        """For each node, how much looser its steps must be to lead from one photo to the next.

        A phone held askew sends a stretch metres off, which must not bend the rest of the map.
        """
        graph = self.graph
        strides = graph.moves * graph.scales[graph.walk_of] * np.exp(1j * graph.poses[:, 2])
        errors = np.diff(graph.poses[:, :2] @ (1, 1j), prepend=0) - strides
        errors[graph.firsts[:-1]] = 0
        cuts = np.union1d(self.nodes[self.choices >= 0], graph.firsts[1:] - 1)
        stretch = np.searchsorted(cuts, np.arange(len(errors)))
        misses = np.hypot(np.bincount(stretch, errors.real), np.bincount(stretch, errors.imag))
        allowed = (
            ASTRAY * graph.step_sigmas.max() * np.sqrt(np.bincount(stretch).clip(FEWEST_STEPS))
        )
        return np.maximum((misses / allowed)[stretch] ** 2, 1.0).clip(max=MOST_INFLATION)

    def _held(self, graph: WalkGraph, problem: Linearised) -> None:
        firsts = graph.firsts[:-1]
        for axis, sigma in enumerate(HELD):
            errors = graph.poses[firsts, axis] - self._starts[:, axis]
            problem.add(errors, sigma, [(3 * firsts + axis, 1.0)])

    def _photos(self, inflation: float) -> Term:
        fitted, poses = self.measured()
        nodes, slots = 3 * self.nodes[fitted], 3 * self.labels[fitted]

        def term(graph: WalkGraph, problem: Linearised) -> None:
            walkers, columns = graph.poses[nodes // 3], graph.first_other + slots
            landmarks = graph.others[slots[:, None] + np.arange(3)]
            seen = compose_rows(walkers, poses)
            errors = between_rows(landmarks, seen)
            widths = np.sqrt(inflation**2 + ((errors / SIGMAS) ** 2).sum(axis=1) / BLUNDER)
            into = np.exp(-1j * landmarks[:, 2])
            lever = 1j * ((seen - walkers)[:, :2] @ (1, 1j)) * into
            for axis, part in enumerate((np.real, np.imag)):
                jacobian = [(nodes + n, part(into * 1j**n)) for n in (0, 1)]
                jacobian += [(columns + n, -part(into * 1j**n)) for n in (0, 1)]
                problem.add(
                    errors[:, axis], SIGMAS[axis] * widths, [*jacobian, (nodes + 2, part(lever))]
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


def _squared(members: Array, first_direction: int, held: Array | None) -> Term:
    """`held` keeps the directions as they are, for lines that were laid along them."""
    walls = 3 * np.flatnonzero(members >= 0) + 2
    directions = first_direction + members[members >= 0]

    def term(graph: WalkGraph, problem: Linearised) -> None:
        errors = wrap(4 * (graph.others[walls] - graph.others[directions])) / 4
        jacobian = [(graph.first_other + walls, 1.0), (graph.first_other + directions, -1.0)]
        problem.add(errors, cauchy(errors, SQUARE_SIGMA), jacobian)
        if held is not None:
            own = first_direction + np.arange(len(held))
            problem.add(
                graph.others[own] - held, SQUARE_SIGMA / 100, [(graph.first_other + own, 1.0)]
            )

    return term
