"""Closes the loops of walks that have no plan, by WiFi and then by the magnetic field."""

import math

import numpy as np

from knitter_ros.maps.radio.places import Places
from knitter_ros.model.geometry import Array
from knitter_ros.slam.walks.consistent_closures import SIGMAS, closing, consistent
from knitter_ros.slam.walks.magnetic_closures import magnetic_matches
from knitter_ros.slam.walks.walk_graph import WalkGraph, coinciding

REACHES = (16.0, 8.0, 4.0)  # m within which closures are sought, round by round
ALIKE = 4  # closures in a row that err together, and so count as one
SHARED_SIGMA = 6.0  # m between two walks, which seldom tread one line
TIE_REACH = 8.0  # m; WiFi has put walks about this near, so a further match is mostly false
REVISIT_SIMILARITY = 0.85  # of the WiFi at two places of a walk that are taken for one
REVISIT_GAP = 60.0  # s between them, at least
REVISIT_SIGMAS = np.array([8.0, 8.0, math.inf])  # m, m, rad between them
NO_PAIRS = np.empty((0, 2), int)


def close_loops(graph: WalkGraph, places: Places, errors: Array | None = None) -> None:
    """Add the closures, and solve. `errors` are the metres by which each node may still be off,
    where other constraints limit that; a closure that asks for more is false."""
    limits = np.full(len(graph.poses), math.inf) if errors is None else errors

    def possible(pairs: Array) -> Array:
        gaps = np.hypot(*(graph.poses[pairs[:, 0], :2] - graph.poses[pairs[:, 1], :2]).T)
        return pairs[gaps < limits[pairs].sum(axis=1)]

    revisits = possible(_wifi_revisits(graph, places))
    graph.constraints["wifi closures"] = closing(revisits, REVISIT_SIGMAS)
    graph.solve()
    for reach in (each for each in REACHES if each < 4 * limits.max() or each == REACHES[-1]):
        matches = [each for each in map(possible, magnetic_matches(graph, reach)) if len(each)]
        own = [each for each in matches if np.equal(*graph.walk_of[each[0]])]
        closures = np.concatenate([NO_PAIRS, *matches])
        ends = graph.walk_of[closures]
        between = (ends[:, 0] != ends[:, 1]) & np.equal(*graph.groups[ends].T)
        ties = closures[between & (reach <= TIE_REACH)]
        # Each round judges its matches against the solution that has none.
        if graph.constraints.pop("magnetic closures", None):
            graph.solve()
        chosen = consistent(graph, own, reach) if own else []
        graph.closures = np.concatenate([ties, *chosen])
        if chosen:
            graph.constraints["magnetic closures"] = closing(np.concatenate(chosen), SIGMAS, ALIKE)
        graph.constraints["magnetic ties"] = coinciding(ties, SHARED_SIGMA)
        graph.solve()


def _wifi_revisits(graph: WalkGraph, places: Places) -> Array:
    """For each place, the most alike one much earlier in its own walk, if it is very alike."""
    nodes, pairs = graph.nodes_at(places.walks, places.stamps), []
    for own in places.by_walk():
        earlier = places.stamps[own, None] - places.stamps[own] > REVISIT_GAP
        similarity = places.similarity(own, own) * earlier
        found = np.column_stack([nodes[own[similarity.argmax(axis=1)]], nodes[own]])
        pairs += found[similarity.max(axis=1) > REVISIT_SIMILARITY].tolist()
    return np.array(pairs, int).reshape(-1, 2)
