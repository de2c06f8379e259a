"""From walks with photos to landmarks: the filter, cleaning, and batch optimisation."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from knitter_ros.errors import Notices
from knitter_ros.maps.radio.places import Places
from knitter_ros.model.building import Landmark, Loop, View
from knitter_ros.model.geometry import Array, Pose, turned_covariance, wrap
from knitter_ros.slam.landmarks.doubts import judge_map
from knitter_ros.slam.landmarks.fastslam import LandmarkFilter
from knitter_ros.slam.landmarks.graph import STRIDE_SIGMA, LandmarkGraph
from knitter_ros.slam.landmarks.loops import Round, clean, compass_bias, find_rounds
from knitter_ros.slam.landmarks.names import numbered, with_labels
from knitter_ros.slam.landmarks.observations import SIGMAS, observations_of
from knitter_ros.slam.landmarks.review import reclaim, review
from knitter_ros.slam.landmarks.segments import SegmentConstraints
from knitter_ros.slam.landmarks.straightening import find_lines
from knitter_ros.slam.walks.loop_closing import close_loops
from knitter_ros.slam.walks.marks import add_marks
from knitter_ros.slam.walks.walk_graph import WalkGraph, compass_headings
from knitter_ros.vision.recognition import Method

PATH_SIGMAS = np.array([0.4, 0.4, np.radians(0.7)])  # of where one photo was taken
WHOLE_METHOD = Method()
DOUBTFUL_SIZE = 0.03  # standard deviation of the map's size that is worth a note


@dataclass(frozen=True)
class Fused:
    """`trusted` is false for the nodes of dropped loops, and of stretches that went astray.

    `unrecognised` has the stamps of photos that only a dropped loop took for a landmark.
    `floors` has the number of each landmark's floor.
    """

    landmarks: list[Landmark]
    loops: tuple[Loop, ...]
    trusted: Array
    unrecognised: tuple[float, ...]
    floors: tuple[int, ...] = ()


def fuse(
    graph: WalkGraph,
    particles: int,
    notices: Notices,
    method: Method = WHOLE_METHOD,
    places: Places | None = None,
) -> Fused:
    """Add the landmarks to a graph whose walks have a sighting or more, and solve it.

    With `places`, loops are then closed as in a walk with no photos. With no marks, y is along
    walls, near north.
    """
    landmark_filter = LandmarkFilter(particles, method, np.random.default_rng(0))
    for index, walk in enumerate(graph.walks):
        bias = compass_bias(walk)
        graph.biases[index] = bias or graph.biases[index]
        landmark_filter.begin_walk(graph.poses[graph.firsts[index]], bias)
        for shot in observations_of(walk, index, method.hypotheses):
            landmark_filter.update(walk, shot, graph.north or 0.0)
    return settle(graph, landmark_filter, notices, places)


def settle(
    graph: WalkGraph, found: LandmarkFilter, notices: Notices, places: Places | None
) -> Fused:
    """Clean and optimise what the filter has made of the graph's walks."""
    state, method = LandmarkGraph(graph, found.shots, found.best()), found.method
    marked, segments = len(add_marks(graph, notices)[0]), SegmentConstraints(graph)
    graph.constraints["inertial segments"] = segments.term
    rounds: list[Round] = []
    if method.batch:
        state.solve(3, rough=True)
        review(state, found.likeness, method.pose)
        if method.pose and reclaim(state, found.likeness):
            state.bend_paths()
            state.solve(3, rough=True)
            review(state, found.likeness, method.pose)
        rounds = _rounds(state)
        if method.cleaning:
            clean(rounds)
        for each in rounds:
            if each.dropped:
                graph.split(state.dropped)[each.walk][each.first + 1 : each.last + 1] = True
        for _ in range(2):
            state.solve(3)
            review(state, found.likeness, method.pose, method.cleaning)
        # Every pass meets the same steel, so the compass's errors do not average out.
        graph.constraints["compass"] = compass_headings(graph.walks, math.sqrt(state.passes))
        state.solve(2)
        state.hold_size(1.0 if marked else segments.resizing(STRIDE_SIGMA)[0])
        if places is not None:
            close_loops(graph, places, state.errors())
            state.adopt()
        review(state, found.likeness, method.pose, method.cleaning)
        state.solve(2, lines=find_lines(graph, state.landmarks, state.nodes, state.floors))
    _name_the_untied(state, notices)
    factor, sigma = segments.resizing(STRIDE_SIGMA)
    if not marked:
        state.resize(factor)
        state.square_up()
    if not marked and sigma > DOUBTFUL_SIZE:
        notices.inform(
            "scale",
            f"The map's size may be {100 * sigma:.0f} % off. Take more photos, and stand still for "
            "a second at each, so that the accelerometer can measure your stride.",
        )
    if state.doorless.any():
        notices.inform(
            "camera height",
            "Too few photos show a whole door to measure how high the camera was. If it was not "
            "within 10 cm of camera_height, set that and map again.",
        )
    judge_map(state, notices)
    for number, each in enumerate(rounds, start=1):
        if each.dropped:
            notices.warn(f"loop {number}", f"Loop {number} was dropped: {each.dropped}.")
    landmarks, believed = _landmarks(state), set(state.labels[~state.dropped[state.nodes]].tolist())
    named = with_labels(list(landmarks.values()), [walk.log for walk in graph.walks], notices)
    kept = {
        n: each for n, each in zip(landmarks, named, strict=True) if each.named or n in believed
    }
    unrecognised = sorted(stamp for n in landmarks.keys() - kept for stamp in landmarks[n].stamps)
    loops = tuple(_loop(graph, each) for each in rounds)
    floors = tuple(state.floors[list(kept)].tolist())
    return Fused(numbered(list(kept.values())), loops, state.trusted, tuple(unrecognised), floors)


def _rounds(state: LandmarkGraph) -> list[Round]:
    rounds = []
    for index, walk in enumerate(state.graph.walks):
        own = np.flatnonzero(state.graph.walk_of[state.nodes] == index)
        shots = [state.shots[each] for each in own]
        rounds += find_rounds(
            walk, shots, state.labels[own], state.choices[own], state.graph.biases[index]
        )
    return rounds


def _loop(graph: WalkGraph, found: Round) -> Loop:
    walk = graph.walks[found.walk]
    start, end = walk.stamps[[found.first, found.last]].tolist()
    length = found.length * float(graph.scales[found.walk])
    return Loop(walk.name, start, end, length, found.photos, found.gap, found.dropped)


def _name_the_untied(state: LandmarkGraph, notices: Notices) -> None:
    """Walks that share no landmark with the main map stay where the other sources put them."""
    graph = state.graph
    sees = sparse.csr_matrix(
        (np.ones(len(state.nodes)), (graph.walk_of[state.nodes], state.labels)),
        (len(graph.walks), len(state.landmarks)),
    )
    groups = connected_components(sees @ sees.T, directed=False)[1]
    main = np.bincount(groups[graph.walk_of[state.nodes]]).argmax()
    for group in sorted(set(groups.tolist()) - {main}):
        names = [walk.name for walk, own in zip(graph.walks, groups, strict=True) if own == group]
        notices.doubt(
            f"apart {group}",
            f"{', '.join(names)}: no landmark in common with the main map, so placed by WiFi and "
            "compass alone, or drawn beside it. Photograph the same doors in every walk.",
            names,
        )


def _landmarks(state: LandmarkGraph) -> dict[int, Landmark]:
    """By label, in the order in which they were first seen, and as yet with no names."""
    landmarks = {}
    for label in dict.fromkeys(state.labels.tolist()):
        own, pose = np.flatnonzero(state.labels == label), state.landmarks[label]
        views = []
        for index in own[state.choices[own] >= 0]:
            shot, node = state.shots[index], state.graph.poses[state.nodes[index]]
            seen = shot.sighting.hypotheses[state.choices[index]]
            x, y = node[:2].tolist()
            lengths = state.heights[shot.walk] * np.array([seen.left, seen.right, seen.across])
            views.append(View(shot.stamp, x, y, *lengths.tolist()))
        variances = np.diag(SIGMAS**2 + PATH_SIGMAS**2) / max(len(views), 1)
        shots = [state.shots[index] for index in own]
        landmarks[label] = Landmark(
            "",
            Pose(float(pose[0]), float(pose[1]), float(wrap(pose[2]))),
            turned_covariance(variances, pose[2]),
            tuple(views),
            tuple(shot.stamp for shot in shots),
            walks=tuple(state.graph.walks[shot.walk].name for shot in shots),
        )
    return landmarks
