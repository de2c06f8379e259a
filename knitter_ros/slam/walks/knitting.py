"""Puts walks into one frame with no plan: by compass, WiFi and any marks."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from knitter_ros.errors import Notices
from knitter_ros.maps.radio.places import Places
from knitter_ros.model.geometry import Array, compose_rows
from knitter_ros.slam.walks.marks import add_marks
from knitter_ros.slam.walks.walk_graph import Term, WalkGraph, anchored
from knitter_ros.slam.walks.wifi_layout import WifiLayout

LAYOUT_SIGMA = 1.0  # m by which a walk may leave the place that WiFi gave it
FIRM_LIKENESS = 0.25  # similarity of WiFi from which two walks overlap
TURNING_SPAN = 5.0  # m that marks must spread over to show how their frame is turned
BESIDE = 10.0  # m between the map and a walk that could not be placed


def knit(graph: WalkGraph, places: Places, notices: Notices) -> None:
    """Add what WiFi and marks say of where the walks lie, and solve. With no marks, y is north."""
    graph.solve([_held(graph)])
    layout = WifiLayout(graph, places)
    layout.arrange()
    marks, marked = add_marks(graph, notices)
    graph.groups = _fit_to_marks(graph, layout.groups, marks, marked)
    _set_apart(graph, layout, marked, notices)
    graph.constraints |= {"wifi places": _held(graph), "wifi ranges": layout.term()}
    graph.solve()


def _held(graph: WalkGraph) -> Term:
    """Keeps each walk about where it is now."""
    middles = (graph.firsts[:-1] + graph.firsts[1:]) // 2
    return anchored(middles, graph.poses[middles, :2], LAYOUT_SIGMA, robust=True)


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


def _set_apart(graph: WalkGraph, layout: WifiLayout, marked: Array, notices: Notices) -> None:
    """Name the walks whose place is doubtful, and move those that have none beside the rest."""
    groups, with_marks = graph.groups, graph.walk_of[marked]
    of_node = groups[graph.walk_of]
    main = of_node[marked[0]] if len(marked) else np.bincount(of_node).argmax()
    x, placed = graph.poses[:, 0], of_node == main
    for group in sorted(set(groups) - {main}):
        x[of_node == group] += x[placed].max() + BESIDE - x[of_node == group].min()
        placed |= of_node == group
    firm = connected_components(layout.likeness() > FIRM_LIKENESS, directed=False)[1]
    largest = np.bincount(firm[graph.walk_of[of_node == main]]).argmax()
    held = firm[with_marks] if len(marked) else [largest]
    lost, alone = groups != main, len(graph.walks) == 1
    loose = ~lost & ~np.isin(firm, held)
    ambiguous = layout.ambiguous & ~lost & ~loose
    ambiguous[with_marks] = False
    compassless = np.array([not (walk.has_compass or walk.marks or alone) for walk in graph.walks])
    for problem, affected in (
        ("no WiFi or marks in common with the main map, so drawn beside it", lost),
        ("no overlap with the main map, so perhaps tens of metres off", loose),
        ("more than one way to join with the main map, so perhaps tens of metres off", ambiguous),
        ("no compass, so perhaps turned wrongly", compassless),
    ):
        if names := [graph.walks[index].name for index in np.flatnonzero(affected).tolist()]:
            remedy = "Let walks overlap, with WiFi and magnetometer on."
            notices.doubt(problem, f"{', '.join(names)}: {problem}. {remedy}", names)
