"""Puts walks into one frame with no plan: by compass, WiFi, magnetic closures and any marks."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from knitter_ros.errors import Notices
from knitter_ros.maps.floorplan.plan import Georeference, metres_in_degree
from knitter_ros.maps.radio.places import Places
from knitter_ros.model.geometry import Array, compose_rows
from knitter_ros.model.sensors import WGS84
from knitter_ros.odometry.walk import Walk
from knitter_ros.slam.walks.magnetic_closures import magnetic_closures
from knitter_ros.slam.walks.starts import credible, marks_by_node
from knitter_ros.slam.walks.walk_graph import Term, WalkGraph, anchored, coinciding
from knitter_ros.slam.walks.wifi_layout import RELATED, WifiLayout

REACHES = (16.0, 8.0, 4.0)  # m within which closures are sought, round by round
CLOSURE_SIGMA, CLOSURE_SKEW = 1.5, 0.3  # m, rad
SHARED_SIGMA = 6.0  # m between two walks, which seldom tread one line
REVISIT_SIMILARITY, REVISIT_GAP, REVISIT_SIGMA = 0.85, 60.0, 8.0  # none, s, m
LAYOUT_SIGMA, MARK_SIGMA = 1.0, 0.3  # m
FIRM_LIKENESS = 0.25
TURNING_SPAN = 5.0  # m that marks must spread over to show how their frame is turned
BESIDE = 10.0  # m between the map and a walk that could not be placed
WIDEST_SITE = 2000.0  # m


def knit(
    walks: Sequence[Walk], places: Places, close_loops: bool, notices: Notices
) -> tuple[WalkGraph, Array]:
    """The placed walks, and the pairs of nodes that closures joined. With no marks, y is north."""
    graph = WalkGraph(walks)
    graph.solve([_held(graph)])
    layout = WifiLayout(graph, places)
    layout.arrange()
    likeness = layout.likeness()
    groups = connected_components(likeness > RELATED, directed=False)[1]
    marks, marked = marked_nodes(graph, notices)
    groups = _fit_to_marks(graph, groups, marks, marked)
    _set_apart(graph, groups, likeness, marked, notices)

    terms: list[Term] = [_held(graph), layout.term(), anchored(marked, marks, MARK_SIGMA)]
    closures = np.empty((0, 2), int)
    if close_loops:
        terms.append(coinciding(_wifi_revisits(graph, places), REVISIT_SIGMA))
    graph.solve(terms)
    for reach in REACHES if close_loops else ():
        closures = magnetic_closures(graph, reach)
        ends = graph.walk_of[closures]
        own, shared = ends[:, 0] == ends[:, 1], groups[ends[:, 0]] == groups[ends[:, 1]]
        closing = [
            coinciding(closures[own], CLOSURE_SIGMA, CLOSURE_SKEW),
            coinciding(closures[shared & ~own], SHARED_SIGMA),
        ]
        graph.solve(terms + closing)
        closures = closures[shared]
    return graph, closures


def _held(graph: WalkGraph) -> Term:
    """Keeps each walk about where it is now."""
    middles = (graph.firsts[:-1] + graph.firsts[1:]) // 2
    return anchored(middles, graph.poses[middles, :2], LAYOUT_SIGMA, robust=True)


def _wifi_revisits(graph: WalkGraph, places: Places) -> Array:
    """For each place, the most alike one much earlier in its own walk, if it is very alike."""
    nodes, pairs = graph.nodes_at(places.walks, places.stamps), []
    for own in places.by_walk():
        earlier = places.stamps[own, None] - places.stamps[own] > REVISIT_GAP
        similarity = places.similarity(own, own) * earlier
        found = np.column_stack([nodes[own[similarity.argmax(axis=1)]], nodes[own]])
        pairs += found[similarity.max(axis=1) > REVISIT_SIMILARITY].tolist()
    return np.array(pairs, int).reshape(-1, 2)


def marked_nodes(graph: WalkGraph, notices: Notices) -> tuple[Array, Array]:
    """All marks in metres, and their nodes. Degrees count from the first mark that has them."""
    first = next((mark for walk in graph.walks for mark in walk.marks if mark.frame == WGS84), None)
    georeference = None
    if first:
        georeference = Georeference(first.x, first.y, *metres_in_degree(first.y))
        notices.inform("origin", f"The map's origin is at longitude {first.x}, latitude {first.y}.")
    found = {
        start + node: place
        for start, walk in zip(graph.firsts, graph.walks, strict=False)
        for node, place in marks_by_node(walk, georeference, notices).items()
    }
    if found:
        places = np.array(list(found.values()))
        middle = places[abs(places - np.median(places, axis=0)).sum(axis=1).round().argmin()]
        found = credible(found, middle, WIDEST_SITE, notices)
    return np.reshape(list(found.values()), (-1, 2)), np.array(list(found), int)


def _fit_to_marks(graph: WalkGraph, groups: Array, marks: Array, marked: Array) -> Array:
    """Move the walks onto their marks. Groups with a mark are in one frame, and become one."""
    if not len(marked):
        return groups
    walks, true = graph.walk_of[marked], marks @ (1, 1j)
    found = graph.poses[marked, :2] @ (1, 1j)
    vote = sum(
        np.vdot(found[walks == w] - found[walks == w].mean(), true[walks == w]) for w in set(walks)
    )
    if abs(vote) > TURNING_SPAN**2:
        graph.north = float(np.angle(vote))
        graph.poses = compose_rows(np.array([0.0, 0.0, graph.north]), graph.poses)
    misses = marks - graph.poses[marked, :2]
    for walk, poses in enumerate(graph.split(graph.poses)):
        nearest = walks == walk if walk in walks else groups[walks] == groups[walk]
        if nearest.any():
            poses[:, :2] += misses[nearest].mean(axis=0)
    return np.where(np.isin(groups, groups[walks]), groups[walks[0]], groups)


def _set_apart(
    graph: WalkGraph, groups: Array, likeness: Array, marked: Array, notices: Notices
) -> None:
    """Name the walks whose place is doubtful, and move those that have none beside the rest."""
    of_node = groups[graph.walk_of]
    main = of_node[marked[0]] if len(marked) else np.bincount(of_node).argmax()
    x, placed = graph.poses[:, 0], of_node == main
    for group in sorted(set(groups) - {main}):
        x[of_node == group] += x[placed].max() + BESIDE - x[of_node == group].min()
        placed |= of_node == group
    firm = connected_components(likeness > FIRM_LIKENESS, directed=False)[1]
    held = firm[
        graph.walk_of[marked] if len(marked) else [np.bincount(firm[graph.walk_of]).argmax()]
    ]
    lost, alone = groups != main, len(graph.walks) == 1
    compassless = np.array([not (walk.has_compass or walk.marks or alone) for walk in graph.walks])
    for problem, affected in (
        ("no WiFi or marks in common with the main map, so drawn beside it", lost),
        (
            "no overlap with the main map, so perhaps tens of metres off",
            ~lost & ~np.isin(firm, held),
        ),
        ("no compass, so perhaps turned wrongly", compassless),
    ):
        if names := [graph.walks[index].name for index in np.flatnonzero(affected).tolist()]:
            remedy = "Let walks overlap, with WiFi and magnetometer on."
            notices.warn(problem, f"{', '.join(names)}: {problem}. {remedy}")
