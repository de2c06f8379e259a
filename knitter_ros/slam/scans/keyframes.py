"""The keyframes of a map, and the submaps that runs of them make."""

import bisect
import functools
import math
from array import array
from collections.abc import Sequence

import numpy as np

from knitter_ros.model.building import BETWEEN_FLOORS
from knitter_ros.model.estimates import LOST_TURN
from knitter_ros.model.geometry import Array
from knitter_ros.model.laser_state import Keyframe
from knitter_ros.odometry.lidar.submap import WEIGHT, Submap

RUN = 12  # keyframes that share a submap
OVERLAP = 8  # further keyframes that it takes in on each side
CACHED_SUBMAPS = 64  # that are kept built; others are built again when needed
VIEW_BINS = 240  # bearings in which a keyframe's free space is judged
SEEN_THROUGH = 0.4  # m by which a beam must pass a point to speak against it


class Keyframes(list[Keyframe]):
    """Keyframes in the order taken. Submaps are rigid, and lie in their walk's odometry frame.

    A piece is a run of them that odometry ties together: a walk, unless it lost its track.
    `floors` has a number for the floor of each, or `BETWEEN_FLOORS`. No submap spans two floors.
    """

    def __init__(self) -> None:
        super().__init__()
        self.piece_starts: list[int] = []
        self.floors = array("q")
        self._submap_of = functools.lru_cache(CACHED_SUBMAPS)(self._build)
        self.cluster = functools.lru_cache(1)(self._cluster)

    def append(self, keyframe: Keyframe, floor: int = 0) -> None:
        if (
            not self
            or self[-1].walk != keyframe.walk
            or (keyframe.odometry.covariance - self[-1].odometry.covariance)[2, 2]
            > LOST_TURN**2 / 2
        ):
            self.piece_starts.append(len(self))
        super().append(keyframe)
        self.floors.append(floor)

    def piece(self, node: int) -> range:
        after = bisect.bisect(self.piece_starts, node)
        return range(*[*self.piece_starts[after - 1 : after + 1], len(self)][:2])

    def beside(self, node: int) -> Array:
        """Which keyframes are on the floor of `node`; none if it is between floors."""
        floors = np.array(self.floors)
        return (floors == floors[node]) & (floors != BETWEEN_FLOORS)

    def run(self, node: int) -> range:
        """The keyframes whose submap serves `node`."""
        first = node // RUN * RUN
        return self._within_piece(node, first - OVERLAP, first + RUN + OVERLAP)

    def leading_to(self, node: int, count: int) -> range:
        """Up to `count` keyframes that end with `node`."""
        return self._within_piece(node, node + 1 - count, node + 1)

    def submap(self, node: int) -> Submap:
        return self._submap_of(self.run(node))

    def _cluster(self, nodes: range) -> Array:
        """The merged surfels of `nodes`, in the frame of the last."""
        last = self[nodes[-1]].odometry.pose
        merged = Submap()
        for node in nodes:
            merged.insert(self[node].surfels, last.between(self[node].odometry.pose))
        return np.ascontiguousarray(merged.surfels[:, :WEIGHT])

    def seen_through(self, nodes: Sequence[int], points: Array) -> Array:
        """Which `points`, in the odometry frame, lie where most of `nodes` saw empty space."""
        votes = np.zeros(len(points))
        for node in nodes:
            keyframe = self[node]
            hit_bins, hit_ranges = _polar(keyframe.scan.hits - keyframe.scan.origin)
            view = np.full(VIEW_BINS, math.inf)
            np.minimum.at(view, hit_bins, hit_ranges)
            view = np.minimum(view, np.minimum(np.roll(view, 1), np.roll(view, -1)))
            local = keyframe.odometry.pose.inverse().apply(points)
            bins, ranges = _polar(local - keyframe.scan.origin)
            beyond = view[bins] - ranges
            votes += np.isfinite(beyond) & (beyond > SEEN_THROUGH)
            votes -= abs(beyond) <= SEEN_THROUGH
        return votes > 0

    def _within_piece(self, node: int, first: int, end: int) -> range:
        piece = self.piece(node)
        nodes = range(max(first, piece.start), min(end, piece.stop))
        others = [each for each in nodes if self.floors[each] != self.floors[node]]
        first = max((each + 1 for each in others if each < node), default=nodes.start)
        return range(first, min((each for each in others if each > node), default=nodes.stop))

    def _build(self, nodes: range) -> Submap:
        submap = Submap()
        for node in nodes:
            submap.insert(self[node].surfels, self[node].odometry.pose)
        return submap


def _polar(points: Array) -> tuple[Array, Array]:
    bearings = np.arctan2(points[:, 1], points[:, 0]) / math.tau % 1
    return (bearings * VIEW_BINS).astype(int) % VIEW_BINS, np.hypot(*points.T)
