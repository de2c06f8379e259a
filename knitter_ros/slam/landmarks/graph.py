"""The landmarks' constraints on the walk graph, started from the filter's best particle."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from knitter_ros.model.building import BETWEEN_FLOORS
from knitter_ros.model.geometry import Array, between_rows, compose_rows, off_square, wrap
from knitter_ros.slam.landmarks.camera_height import HEIGHT_SIGMA, height_prior
from knitter_ros.slam.landmarks.fastslam import Hypothesis
from knitter_ros.slam.landmarks.observations import Observation, photo_sigmas
from knitter_ros.slam.landmarks.straightening import Line, offsets, on_lines
from knitter_ros.slam.walks.least_squares import Jacobian, Linearised, cauchy
from knitter_ros.slam.walks.walk_graph import Term, WalkGraph

HELD = (30.0, 30.0, 0.3)  # m and rad; enough to keep a map that nothing else places where it is
STRIDE_SIGMA = 0.1  # of a walker's stride scale
HELD_SHARE = 0.001  # sigma of a stride scale or a camera's height that is held
YAW_SIGMA = math.radians(4)  # a phone held a little askew, and the gyro's drift as it is raised
MAP_SHARE = 0.8  # of a line of sight that is the map's; steps err about twice as much as photos
ROUGH = 3.0  # factor on the photos' standard deviations in a rough solution
ASTRAY = 3.0  # standard deviations by which a stretch's steps miss before they are inflated
FEWEST_STEPS = 15  # a shorter stretch errs as much, by its stops
DROPPED = 8.0  # inflation of a dropped loop's steps; it is still drawn, but follows the others
MOST_INFLATION = 20.0
BLUNDER = 6.0  # squared standard deviations at which a photo's weight is halved
SQUARE_SIGMA = math.radians(0.4)  # between corridors that were built square to each other
SQUARE_WITHIN = math.radians(10)  # from which on they were not meant to be
PASS_NOISE = math.radians(2)  # of a corridor's direction as one pass measures it
TIED_ERROR = 0.5  # m by which a photo of a known landmark leaves the walker off
DRIFT_SHARE = 0.05  # of the way walked from there, that is added
FEWEST_SQUARE = 3  # walls that show a direction of the building


class LandmarkGraph:
    """`labels` has each shot's landmark, and `choices` its true hypothesis, or -1.

    `cameras` has two unknowns for each walk, which `shots` already allow for: the logarithm of
    the camera's height as a share of the setting, and the error of its heading against the steps.
    """

    def __init__(self, graph: WalkGraph, shots: list[Observation], start: Hypothesis) -> None:
        self.graph, self.shots = graph, shots
        means, sigmas = np.transpose([height_prior(walk.sightings) for walk in graph.walks])
        self.doorless = sigmas == HEIGHT_SIGMA
        self._camera_means = np.outer(means, (1, 0))
        self._camera_sigmas = np.array([(each, YAW_SIGMA) for each in sigmas])
        self._calibrate(self._camera_means.copy())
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

    @property
    def floors(self) -> Array:
        """The number of each landmark's floor, which all its photos share."""
        floors = np.full(len(self.landmarks), BETWEEN_FLOORS)
        floors[self.labels] = self.graph.floors[self.nodes]
        return floors

    def measured(self) -> tuple[Array, Array]:
        """The shots that have a true hypothesis, and that hypothesis."""
        fitted = np.flatnonzero(self.choices >= 0)
        poses = [self.shots[index].poses[self.choices[index]] for index in fitted]
        return fitted, np.reshape(poses, (-1, 3))

    @property
    def heights(self) -> Array:
        return np.exp(self.cameras[:, 0])

    @property
    def passes(self) -> float:
        """How often a landmark was photographed, on average."""
        return len(self.shots) / len(self.landmarks)

    def solve(self, iterations: int, rough: bool = False, lines: Sequence[Line] = ()) -> None:
        """A `rough` solution trusts photos little, so that false hypotheses stand out in it.

        Corridors that have `lines` are first solved at any angle, which shows how square the
        building is, and then drawn towards square by that much.
        """
        graph = self.graph
        graph.inflation = np.maximum(self._inflation(), np.where(self.dropped, DROPPED, 1.0))
        placed = [offsets(graph.poses, self.landmarks, line).mean() for line in lines]
        bearings = list({line.corridor: cmath.phase(line.along) for line in lines}.values())
        graph.others = np.r_[self.landmarks.ravel(), self.cameras.ravel(), placed, bearings]
        graph.constraints |= {
            "cameras": self._usual_cameras,
            "starts": self._held,
            "landmarks": self._photos(ROUGH if rough else 1.0),
            "corridors": on_lines(lines, self.landmarks.size + self.cameras.size),
        }
        graph.solve(iterations=iterations)
        if lines:
            graph.solve([_squared(graph, len(bearings), self.passes)], iterations)
        self.adopt()

    def adopt(self) -> None:
        """Take the landmarks and the cameras from the graph's last solution."""
        size = self.landmarks.size
        self.landmarks = self.graph.others[:size].reshape(-1, 3).copy()
        self._calibrate(self.graph.others[size:][: self.cameras.size].reshape(-1, 2).copy())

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

    def misses(self) -> tuple[Array, Array]:
        """Each node's stretch between two photos, and the metres by which each one's steps miss."""
        graph = self.graph
        strides = graph.moves * graph.scales[graph.walk_of] * np.exp(1j * graph.poses[:, 2])
        errors = np.diff(graph.poses[:, :2] @ (1, 1j), prepend=0) - strides
        errors[graph.firsts[:-1]] = 0
        cuts = np.union1d(self.nodes[self.choices >= 0], graph.firsts[1:] - 1)
        stretch = np.searchsorted(cuts, np.arange(len(errors)))
        return stretch, np.hypot(
            np.bincount(stretch, errors.real), np.bincount(stretch, errors.imag)
        )

    def resize(self, factor: float) -> None:
        self.graph.poses[:, :2] *= factor
        self.graph.scales *= factor
        self.landmarks[:, :2] *= factor

    def hold_size(self, factor: float) -> None:
        """Resize the map, and keep the strides and the cameras' heights as they then are.

        Closures and lines draw places together, which would pass for shorter steps and a lower
        camera.
        """
        self.resize(factor)
        self.graph.constraints["size"] = _held_scales(self.graph.scales.copy())
        self._camera_means[:, 0], self._camera_sigmas[:, 0] = self.cameras[:, 0], HELD_SHARE

    def square_up(self) -> None:
        """Turn the map about its origin by the least that lays most walls along x and y."""
        directions = square_directions(self.landmarks[:, 2])[0]
        turn = float(off_square(-[*directions, self.landmarks[0, 2]][0]))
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

    def _calibrate(self, cameras: Array) -> None:
        self.cameras = cameras
        self.shots = [
            shot.calibrated(math.exp(cameras[shot.walk, 0]), cameras[shot.walk, 1])
            for shot in self.shots
        ]

    def _inflation(self) -> Array:
        """For each node, how much looser its steps must be to lead from one photo to the next.

        A phone held askew sends a stretch metres off, which must not bend the rest of the map.
        """
        graph, (stretch, misses) = self.graph, self.misses()
        sigma = graph.step_sigmas[graph.floors != BETWEEN_FLOORS].max()
        allowed = ASTRAY * sigma * np.sqrt(np.bincount(stretch).clip(FEWEST_STEPS))
        return np.maximum((misses / allowed)[stretch] ** 2, 1.0).clip(max=MOST_INFLATION)

    def _held(self, graph: WalkGraph, problem: Linearised) -> None:
        firsts = graph.firsts[:-1]
        for axis, sigma in enumerate(HELD):
            errors = graph.poses[firsts, axis] - self._starts[:, axis]
            problem.add(errors, sigma, [(3 * firsts + axis, 1.0)])

    def _usual_cameras(self, graph: WalkGraph, problem: Linearised) -> None:
        slots = self.landmarks.size + np.arange(self.cameras.size)
        errors = graph.others[slots] - self._camera_means.ravel()
        problem.add(errors, self._camera_sigmas.ravel(), [(graph.first_other + slots, 1.0)])

    def _photos(self, inflation: float) -> Term:
        fitted, poses = self.measured()
        nodes, slots = 3 * self.nodes[fitted], 3 * self.labels[fitted]
        walks, sigmas = self.graph.walk_of[nodes // 3], photo_sigmas(poses)
        cameras, (heights, yaws) = self.landmarks.size + 2 * walks, self.cameras[walks].T

        def term(graph: WalkGraph, problem: Linearised) -> None:
            walkers, columns = graph.poses[nodes // 3], graph.first_other + slots
            landmarks = graph.others[slots[:, None] + np.arange(3)]
            factors, own = np.exp(graph.others[cameras] - heights), graph.first_other + cameras
            walkers[:, 2] += graph.others[cameras + 1] - yaws
            seen = compose_rows(walkers, poses * np.c_[factors, factors, np.ones(len(poses))])
            errors = between_rows(landmarks, seen)
            blunders = ((errors / sigmas) ** 2).sum(axis=1, keepdims=True) / BLUNDER
            widths, into = sigmas * np.sqrt(inflation**2 + blunders), np.exp(-1j * landmarks[:, 2])
            # The photo's own distance would bias the height down, and the map's would bias it up.
            sight = (seen + MAP_SHARE * (landmarks - seen) - walkers)[:, :2] @ (1, 1j) * into
            for axis, part in enumerate((np.real, np.imag)):
                jacobian = [(nodes + n, part(into * 1j**n)) for n in (0, 1)]
                jacobian += [(columns + n, -part(into * 1j**n)) for n in (0, 1)]
                jacobian += [(own + n, part(sight * 1j**n)) for n in (0, 1)]
                jacobian += [(nodes + 2, part(1j * sight))]
                problem.add(errors[:, axis], widths[:, axis], jacobian)
            turning: Jacobian = [(nodes + 2, 1.0), (own + 1, 1.0), (columns + 2, -1.0)]
            problem.add(errors[:, 2], widths[:, 2], turning)

        return term


def square_directions(facings: Array) -> tuple[Array, Array]:
    """The directions, up to quarter turns, that several walls share; and each wall's, or -1."""
    members = np.full(len(facings), -1)
    directions: list[float] = []
    errors = off_square(facings[:, None] - facings)
    while len(facings):
        free = members < 0
        near = (abs(errors) < SQUARE_WITHIN) & free & free[:, None]
        best = near.sum(axis=1).argmax()
        if near[best].sum() < FEWEST_SQUARE:
            break
        members[near[best]] = len(directions)
        directions.append(facings[best] - errors[best, near[best]].mean())
    return np.array(directions), members


def _held_scales(scales: Array) -> Term:
    def term(graph: WalkGraph, problem: Linearised) -> None:
        columns = graph.poses.size + np.arange(len(scales))
        problem.add(graph.scales - scales, HELD_SHARE, [(columns, 1.0)])

    return term


def _squared(graph: WalkGraph, count: int, passes: float) -> Term:
    """Draws the last `count` of `others`, the corridors' directions, towards square.

    The prior is as wide as the part of their scatter that noise does not explain.
    """
    directions, members = square_directions(graph.others[-count:])
    own = len(graph.others) - count + np.flatnonzero(members >= 0)
    shared = len(graph.others) + members[members >= 0]
    graph.others = np.concatenate([graph.others, directions])
    scatter = (off_square(graph.others[own] - graph.others[shared]) ** 2).sum()
    variance = scatter / max(len(own) - len(directions), 1) - PASS_NOISE**2 / passes
    sigma = math.sqrt(max(variance, SQUARE_SIGMA**2))

    def term(graph: WalkGraph, problem: Linearised) -> None:
        errors = off_square(graph.others[own] - graph.others[shared])
        jacobian = [(graph.first_other + own, 1.0), (graph.first_other + shared, -1.0)]
        problem.add(errors, cauchy(errors, sigma), jacobian)

    return term
