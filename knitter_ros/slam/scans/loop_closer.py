"""Decides where to look for loops, and which matches to believe."""

import math
from array import array
from collections import Counter

import numpy as np

from knitter_ros.model.geometry import Array, Pose, between_rows, compose_rows
from knitter_ros.model.laser_state import Closure, Edge
from knitter_ros.odometry.lidar.search import Window
from knitter_ros.slam.scans.closures import match_nearby, match_widely
from knitter_ros.slam.scans.keyframes import OVERLAP, RUN, Keyframes
from knitter_ros.slam.scans.pose_graph import PoseGraph
from knitter_ros.slam.scans.uncertainty import RelativeUncertainty

RECENT = RUN + 2 * OVERLAP + 8  # keyframes; a submap must end well before the one it closes with
NEAR = 4.0  # m between two keyframes that see the same place
TIGHT = 0.5  # m of relative uncertainty up to which matching needs no search
WIDEST = 20.0  # m; half the side of the largest search window
JUST_STRAYED = 12.0  # m of reach within which a lost piece is searched for where it is drawn
LEAST_TURN = math.radians(4)  # that a search window allows either way
TURN_PER_METRE = math.radians(2)  # more for each metre of relative uncertainty
WIDEST_TURN = math.radians(45)  # the most that it allows, unless the walks are not yet joined
NEARBY_EVERY = 2  # keyframes between matches made with no search
WIDE_EVERY = 4  # keyframes between wide searches
NEARBY_TRIES = 2  # submaps that one keyframe is matched to with no search
WIDE_TRIES = 3  # submaps in which it is searched for
CLOSURE_SIGMA = 0.03  # m of relative uncertainty across a firm closure
# Retracing a path without a firm match hints at a slip that the odometry did not notice.
RETRACING = 2.0  # m from an earlier keyframe within which the path is being retraced
INFLATION_STEP = 0.2  # m of uncertainty that each try adds meanwhile
MOST_INFLATION = 10.0  # m that they may add in all
MOST_RETRIES = 60  # searches at the end, where the map contradicts itself
LEAST_SLIP = 2.0  # m that a search allows for where the map contradicts itself
SETTLED = (0.1, math.radians(1))  # m, rad; a closure that moves a keyframe less mends nothing
CANDIDATE_MEMORY = 40  # keyframes for which a wide match waits for others that agree
AGREEMENT = (0.3, math.radians(3))  # m, rad within which loop candidates are consistent
FAR_JUMP = 2.0  # m; a correction beyond it needs three consistent loop candidates, not two
CHI_SQUARE_INCREASE = 6.0  # allowed, times the number of consistent loop candidates squared


class LoopCloser:
    """Adds closures to a graph as its keyframes come.

    Where the graph is already tight, a keyframe is simply matched to the submaps around it.
    Elsewhere it takes a wide search with one clear winner, agreement from other keyframes, and a
    graph that can bend to it. A walk not yet joined to the others is searched for everywhere,
    and a piece of one as far as it may have strayed.
    """

    def __init__(self, keyframes: Keyframes, graph: PoseGraph) -> None:
        self.uncertainty = RelativeUncertainty()
        self.edges: list[Edge] = []
        self.closures: list[Closure] = []
        self.refused: list[int] = []  # keyframes whose consistent candidates the graph refused
        self.retired = array("q")  # keyframes that no longer hold a scan
        self._keyframes = keyframes
        self._graph = graph
        self._inflation = 0.0  # m added to the uncertainty of the nodes before `_inflated`
        self._inflated = 0
        self._candidates: list[Closure] = []
        self._searches: Counter[int] = Counter()

    def close(self, node: int) -> None:
        if node % NEARBY_EVERY:
            return
        sigmas = self.uncertainty.around(node, len(self._graph))
        self._inflated = self._inflated if self._inflation else node
        sigmas[: self._inflated] += self._inflation
        steps = between_rows(self._graph.poses, self._graph.poses[node])
        distances = np.hypot(steps[:, 0], steps[:, 1])
        reach = np.where(np.isinf(sigmas), self._reach(node), np.minimum(sigmas, WIDEST))
        eligible = (distances < NEAR + reach) & self._keyframes.beside(node)
        eligible[self._keyframes.leading_to(node, RECENT).start :] = False
        eligible[self.retired] = False
        nodes = np.flatnonzero(eligible)
        nodes = nodes[np.argsort(distances[nodes] + abs(steps[nodes, 2]))]
        nodes = nodes[np.sort(np.unique(nodes // RUN, return_index=True)[1])]

        if (distances[nodes[nodes < self._inflated]] < RETRACING + self._inflation).any():
            self._inflation = min(self._inflation + INFLATION_STEP, MOST_INFLATION)
        tight = nodes[sigmas[nodes] <= TIGHT + self._inflation].tolist()
        for earlier in _from_different_passes(tight)[:NEARBY_TRIES]:
            expected = self._graph.pose(earlier).between(self._graph.pose(node))
            if closure := match_nearby(self._keyframes, earlier, node, expected):
                self.add(closure)
                if closure.firm:
                    self._graph.poses[node] = self._implied(closure, node)
        if node % WIDE_EVERY == 0:
            for earlier in self._worth_searching(nodes[sigmas[nodes] > TIGHT].tolist(), node):
                window = _window(Pose(*steps[earlier].tolist()), float(sigmas[earlier]))
                if math.isinf(sigmas[earlier]) and reach[earlier] < JUST_STRAYED:
                    window = Window(Pose(*steps[earlier].tolist()), float(reach[earlier]), math.pi)
                closure = match_widely(self._keyframes, earlier, node, window)
                if closure and self._confirm(closure, joins=math.isinf(sigmas[earlier])):
                    break

    def close_again(self, pairs: list[tuple[int, int]]) -> None:
        """Search once more for each later keyframe near the earlier one that contradicts it."""
        waiting, self._candidates = self._candidates, []
        pairs = [(a, b) for a, b in pairs if a not in self._keyframes.leading_to(b, RECENT)]
        for earlier, node in pairs[:: 1 + len(pairs) // MOST_RETRIES]:
            sigma = float(self.uncertainty.around(node, len(self._graph))[earlier])
            expected = self._graph.pose(earlier).between(self._graph.pose(node))
            window = _window(expected, max(sigma, LEAST_SLIP))
            self._candidates = [c for c in self._candidates if node - c.edge.to < CANDIDATE_MEMORY]
            closure = match_widely(self._keyframes, earlier, node, window)
            if closure and self._graph.pose(node).between(self._implied(closure, node)).exceeds(
                *SETTLED
            ):
                self._confirm(closure, joins=False)
        self._candidates = waiting

    def add(self, closure: Closure) -> None:
        """Add a closure that needs no confirming: a nearby one, or one from an earlier run."""
        self._graph.add_edge(closure.edge, robust=True)
        self._record(closure)

    def _reach(self, node: int) -> Array:
        """How far from `node` each keyframe may be drawn and still be its place, if nothing joins
        them. A piece may be turned any way about its start."""
        keyframes, here = self._keyframes, self._graph.pose(node)
        reach = np.zeros(len(keyframes))
        for start in reversed(keyframes.piece_starts):
            if not start or keyframes[start - 1].walk != keyframes[node].walk:
                reach[:start] = math.inf
                break
            added = keyframes[start].odometry.covariance - keyframes[start - 1].odometry.covariance
            reach[:start] += (
                3 * math.sqrt(added[0, 0]) + 2 * here.between(self._graph.pose(start)).length
            )
        return reach

    def _worth_searching(self, loose: list[int], node: int) -> list[int]:
        """Submaps that a waiting match points to come first; the others take turns."""
        self._candidates = [c for c in self._candidates if node - c.edge.to < CANDIDATE_MEMORY]
        chosen = []
        if self._candidates and loose:
            place = self._implied(self._candidates[-1], node)
            offsets = np.hypot(*(self._graph.poses[loose, :2] - place[:2]).T)
            chosen = [loose[int(offsets.argmin())]] if offsets.min() < 2 * NEAR else []
        others = [earlier for earlier in loose if earlier not in chosen]
        chosen += others[:1]
        chosen += sorted(others[1:], key=lambda earlier: self._searches[earlier // RUN])
        self._searches.update(earlier // RUN for earlier in chosen[:WIDE_TRIES])
        return chosen[:WIDE_TRIES]

    def _confirm(self, closure: Closure, joins: bool) -> bool:
        node = closure.edge.to
        place = self._implied(closure, node)
        self._candidates.append(closure)
        consistent = {
            each.edge.to: each
            for each in self._candidates
            if each.edge.to in self._keyframes.piece(node)
            and not place.between(self._implied(each, node)).exceeds(*AGREEMENT)
        }
        jump = self._graph.pose(node).between(place).length
        if len(consistent) < (3 if joins or jump > FAR_JUMP else 2):
            return False
        if joins:
            self._join(closure.edge, place)
        max_increase = CHI_SQUARE_INCREASE * len(consistent) ** 2
        if not self._graph.try_edges([each.edge for each in consistent.values()], max_increase):
            self.refused.append(node)
            return False
        self._candidates.clear()
        for each in consistent.values():
            self._record(each)
        return True

    def _join(self, edge: Edge, place: Pose) -> None:
        """Move one of two unconnected parts onto the other. The one that began first stays."""
        parts = [np.isfinite(self.uncertainty.around(end, len(self._graph))) for end in edge[:2]]
        shift = place.compose(self._graph.pose(edge.to).inverse())
        moved = parts[1]
        if parts[1].argmax() < parts[0].argmax():
            moved, shift = parts[0], shift.inverse()
        self._graph.poses[moved] = compose_rows(np.array(shift), self._graph.poses[moved])

    def _implied(self, closure: Closure, node: int) -> Pose:
        """Where `closure`, and the odometry since, put `node`."""
        start, to, step, _ = closure.edge
        since = self._keyframes[to].odometry.pose.between(self._keyframes[node].odometry.pose)
        return self._graph.pose(start).compose(step).compose(since)

    def _record(self, closure: Closure) -> None:
        self.edges.append(closure.edge)
        self.closures.append(closure)
        if closure.firm:
            self._inflation *= closure.edge.start >= self._inflated
            self.uncertainty.link(closure.edge.start, closure.edge.to, CLOSURE_SIGMA)


def _from_different_passes(nodes: list[int]) -> list[int]:
    """The best node of each earlier pass: the oldest pass first, then the others by merit."""
    kept: list[int] = []
    for node in nodes:
        if all(abs(node - other) > RECENT for other in kept):
            kept.append(node)
    return sorted(kept, key=lambda node: node != min(kept))


def _window(expected: Pose, sigma: float) -> Window:
    if math.isinf(sigma):
        return Window(Pose(), 1.5 * NEAR, math.pi)
    turn = min(LEAST_TURN + TURN_PER_METRE * sigma, WIDEST_TURN)
    return Window(expected, min(sigma, WIDEST), turn)
