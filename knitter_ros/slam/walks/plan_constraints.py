"""What passes between the walk graph and the survey's filter, so that walks correct each other."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from knitter_ros.localization.models.positions import (
    FALSE_CLOSURE,
    Nearby,
    closure_model,
    nearby_model,
)
from knitter_ros.localization.particle_filter import SensorModel
from knitter_ros.maps.radio.places import Places
from knitter_ros.model.geometry import Array
from knitter_ros.slam.walks.magnetic_closures import magnetic_closures
from knitter_ros.slam.walks.marks import by_node
from knitter_ros.slam.walks.plan_survey import UNSURE, Followed, PlanSurvey
from knitter_ros.slam.walks.walk_graph import WalkGraph, anchored

REACH = 3.0  # m between stretches that may be one
CLOSURE_EVERY = 3  # steps; neighbouring closures err together
SHARED_SIGMA = 1.5  # m between two walks with the same magnetic field
WIFI_SIGMA = 5.0  # m between two walks with the same WiFi
WIFI_SIMILARITY = 0.5  # from which it is the same
WIFI_NEIGHBOURS = 5  # most alike places that count
WIFI_FLOOR = 0.1  # likelihood far from all of them
SCALE_DEAD_BAND = 0.08  # walls favour short strides, so a smaller common error is not believed
PLAN_SIGMA = 0.7  # m between a node and where the filter put it
MARK_SIGMA = 0.1  # m between a node and its mark


def adopt(graph: WalkGraph, results: Sequence[Followed], north_up: bool) -> None:
    """Put the walks where a first pass found them, and learn north and the stride from them all."""
    graph.poses = np.concatenate([result.poses for result in results])
    scale = float(np.median([result.scale for result in results]))
    graph.usual_scale = scale + float(np.clip(1 - scale, -SCALE_DEAD_BAND, SCALE_DEAD_BAND))
    if not north_up:
        compass = np.concatenate([walk.gyro_headings + walk.compass[0] for walk in graph.walks])
        variances = np.concatenate([walk.compass[1] for walk in graph.walks])
        sure = np.concatenate([result.spreads for result in results]) < UNSURE
        votes = np.exp(1j * (graph.poses[:, 2] - compass)) / variances * sure
        agreed = abs(votes.sum()) > abs(votes).sum() / 2
        graph.north = float(np.angle(votes.sum())) if agreed else None


def closure_models(
    graph: WalkGraph, places: Places, results: Sequence[Followed]
) -> list[list[SensorModel]]:
    """Find the graph's closures, and give them as sensor models for each walk.

    Within a walk a particle answers to its own ancestor; between walks, to the other's path.
    """
    graph.closures = magnetic_closures(graph, REACH)
    spreads = np.concatenate([result.spreads for result in results])
    own: list[dict[int, list[int]]] = [defaultdict(list) for _ in results]
    nearby: list[dict[int, list[Nearby]]] = [defaultdict(list) for _ in results]
    matches = defaultdict(list)

    def add(node: int, others: Array, sigma: float, floor: float) -> None:
        walk, sigmas = graph.walk_of[node], np.hypot(sigma, spreads[others])
        nearby[walk][node - graph.firsts[walk]].append(Nearby(graph.poses[others], sigmas, floor))

    for earlier, later in graph.closures.tolist():
        walk = graph.walk_of[later]
        if graph.walk_of[earlier] != walk:
            matches[earlier].append(later)
            matches[later].append(earlier)
        elif later % CLOSURE_EVERY == 0:
            own[walk][later - graph.firsts[walk]].append(earlier - graph.firsts[walk])
    for node in (node for node in matches if node % CLOSURE_EVERY == 0):
        add(node, np.array(matches[node]), SHARED_SIGMA, FALSE_CLOSURE)
    nodes = graph.nodes_at(places.walks, places.stamps)
    sure = places.references[spreads[nodes[places.references]] < UNSURE]
    table = places.similarity(np.arange(len(nodes)), sure)
    for node, walk, similarity in zip(nodes, places.walks, table, strict=True):
        usable = (places.walks[sure] != walk) & (similarity > WIFI_SIMILARITY)
        if len(alike := nodes[sure[usable][np.argsort(-similarity[usable])[:WIFI_NEIGHBOURS]]]):
            add(node, alike, WIFI_SIGMA, WIFI_FLOOR)
    return [[closure_model(a), nearby_model(b)] for a, b in zip(own, nearby, strict=True)]


def add_plan(graph: WalkGraph, results: Sequence[Followed], survey: PlanSurvey) -> None:
    """Hold the graph where the filter has put it on the plan, and to its marks, and solve.

    Pruning leaves few lines at a long walk's start; the steps smooth out their noise.
    """
    graph.poses = np.concatenate([result.poses for result in results])
    graph.scales = np.array([result.scale for result in results])
    places, sigmas = graph.poses[:, :2].copy(), np.full(len(graph.poses), PLAN_SIGMA)
    for first, walk in zip(graph.firsts, graph.walks, strict=False):
        for node, mark in by_node(walk, survey.marks_of(walk.log)).items():
            places[first + node], sigmas[first + node] = mark, MARK_SIGMA
    graph.constraints["plan"] = anchored(np.arange(len(places)), places, sigmas)
    graph.solve(iterations=3)
