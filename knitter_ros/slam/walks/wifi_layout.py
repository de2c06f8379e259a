"""Shifts and turns whole walks against each other until their WiFi agrees."""

import math

import numpy as np
from scipy.sparse.csgraph import connected_components

from knitter_ros.maps.radio.places import Places
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.walk import Walk
from knitter_ros.slam.walks.layout_search import search
from knitter_ros.slam.walks.least_squares import Linearised
from knitter_ros.slam.walks.rigid_walks import RigidWalks
from knitter_ros.slam.walks.walk_graph import Term, WalkGraph, distance_jacobian
from knitter_ros.slam.walks.wifi_ranges import (
    BLUNDER,
    RANGE_ERROR,
    SOFT,
    related_pairs,
    similarity_range,
)
from knitter_ros.slam.walks.wifi_ranges import stress as stress

TURN_SIGMA = 0.06  # rad by which the compass turns a short walk wrongly
TURN_STEPS = 100  # after which its errors begin to average out
TERM_SIMILARITY = 0.3  # from which a pair becomes a constraint of the graph
TERM_STRENGTH = 0.2  # share of its weight that it has there


class WifiLayout:
    """The WiFi between a graph's walks. Those with none in common have different `groups`.

    After `arrange`, `ambiguous` marks those that fit about as well far from where they are.
    """

    def __init__(self, graph: WalkGraph, places: Places) -> None:
        self._graph, self._places = graph, places
        self._nodes = graph.nodes_at(places.walks, places.stamps)
        self._range = similarity_range(places, graph.poses[self._nodes, :2] @ (1, 1j))
        self._pairs = related_pairs(places, self._range)
        self.groups = connected_components(self.likeness(), directed=False)[1]
        self._leads = np.zeros(len(places.walks))
        self.ambiguous = np.zeros(len(graph.walks), bool)

    def likeness(self) -> Array:
        """For each two walks, the similarity of their most alike places."""
        pairs, walks = self._pairs, self._places.walks
        best = np.zeros((len(self._graph.walks),) * 2)
        np.maximum.at(best, (walks[pairs.first], walks[pairs.second]), pairs.similarity)
        return np.maximum(best, best.T)

    def arrange(self) -> None:
        """Shift and turn the graph's walks, one group at a time."""
        graph, places = self._graph, self._places
        for group in np.flatnonzero(np.bincount(self.groups) > 1):
            members, own = np.flatnonzero(self.groups == group), self.groups[places.walks] == group
            pairs, numbers = self._pairs.among(own[self._pairs.first]), np.cumsum(own) - 1
            pairs = pairs._replace(first=numbers[pairs.first], second=numbers[pairs.second])
            sigmas = np.array([_turn_sigma(graph.walks[walk]) for walk in members.tolist()])
            walks = RigidWalks(
                places.among(own), graph.poses[self._nodes[own]], pairs, sigmas, self._range
            )
            layout, self.ambiguous[members] = search(walks)
            self._leads[own] = layout.lead
            all_poses = graph.split(graph.poses)
            for walk, middle, place, turn in zip(
                members, walks.middles, layout.middles, layout.turns, strict=True
            ):
                poses = all_poses[walk]
                moved = (poses[:, :2] @ (1, 1j) - middle) * np.exp(1j * turn) + place
                poses[:] = np.column_stack([moved.real, moved.imag, poses[:, 2] + turn])

    def term(self) -> Term:
        """The alike pairs, as distances for the graph to keep while it bends the walks."""
        pairs = self._pairs.among(self._pairs.similarity > TERM_SIMILARITY)
        first, second = self._nodes[pairs.first], self._nodes[pairs.second]
        ahead = self._leads * np.exp(1j * self._graph.poses[self._nodes, 2])
        leads = (ahead[pairs.first] - ahead[pairs.second]).view(float).reshape(-1, 2)
        wanted = np.hypot(pairs.ranges, SOFT)
        sigmas = RANGE_ERROR * wanted / np.sqrt(TERM_STRENGTH * pairs.weights(self._places.walks))

        def add(graph: WalkGraph, problem: Linearised) -> None:
            offsets = graph.poses[first, :2] - graph.poses[second, :2] + leads
            now = np.sqrt((offsets**2).sum(axis=1) + SOFT**2)
            blunder = (1 + BLUNDER * ((now - wanted) / (RANGE_ERROR * wanted)) ** 2) ** 0.25
            jacobian = distance_jacobian(first, second, offsets / now[:, None])
            problem.add(now - wanted, sigmas * blunder, jacobian)

        return add


def _turn_sigma(walk: Walk) -> float:
    return TURN_SIGMA / math.sqrt(max(len(walk) / TURN_STEPS, 1)) if walk.has_compass else math.inf
