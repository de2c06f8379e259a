"""Measures one keyframe against a submap seen before, and refuses doubtful matches."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.fusion.keyframes import Keyframes
from knitter_ros.fusion.pose_graph import Edge
from knitter_ros.geometry import Array, Pose, turned_covariance
from knitter_ros.lidar.matching import FACING, Match, match_scan, prior_information
from knitter_ros.lidar.search import Search, Window
from knitter_ros.lidar.submap import LOOSE

LOOSE_PRIOR = prior_information(0.5, 0.2)  # m, rad
NEAR_SCORE = 0.4
NEAR_SHIFT = (0.35, math.radians(4))  # m, rad from the expected pose
CLUSTER = 12  # keyframes merged into the query of a wide search
FEWEST_CROSSING = 10  # surfels
WIDE_SCORE = 0.3  # low, since a place met from the other side shows mostly other surfaces
REFINED_SHARE = 0.65  # of that score, which fine matching must keep
RIVAL_MARGIN = 0.09  # in score; a rival that comes closer makes the place ambiguous
MOST_CONTRADICTED = 0.12  # points in space that the other side saw empty, per matched point
# What no match can beat, since the submap itself is slightly bent: m, m, rad.
FLOOR = np.diag([0.015, 0.015, math.radians(0.2)]) ** 2


class Closure(NamedTuple):
    """An edge to an earlier keyframe. A blind one leaves a direction unmeasured."""

    edge: Edge
    blind: bool


def match_nearby(keyframes: Keyframes, earlier: int, node: int, expected: Pose) -> Closure | None:
    """Refine `expected`, the pose of `node` in the frame of `earlier`, known to be nearly right."""
    guess = keyframes[earlier].odometry.pose.compose(expected)
    match = match_scan(keyframes.submap(earlier), keyframes[node].surfels, guess, LOOSE_PRIOR)
    if match.score < NEAR_SCORE or guess.between(match.pose).exceeds(*NEAR_SHIFT):
        return None
    return _closure(keyframes, earlier, node, match)


def match_widely(keyframes: Keyframes, earlier: int, node: int, window: Window) -> Closure | None:
    """Search `window`, given in the frame of `earlier`, for the one place where `node` fits."""
    recent = keyframes.leading_to(node, CLUSTER)
    cluster = keyframes.cluster(recent)
    if not _has_corners(cluster):
        return None
    submap = keyframes.submap(earlier)
    centre = keyframes[earlier].odometry.pose.compose(window.centre)
    search = Search(submap.surfels[:, :2], cluster[:, :2], window._replace(centre=centre))
    found = search.best(WIDE_SCORE)
    if found is None or search.best(found.score - RIVAL_MARGIN, apart_from=found.pose):
        return None
    match = match_scan(submap, cluster, found.pose, LOOSE_PRIOR)
    if match.score < REFINED_SHARE * found.score or match.blind is not None:
        return None
    new_from_old = keyframes[node].odometry.pose.compose(match.pose.inverse())
    new_in_old = keyframes.seen_through(keyframes.run(earlier)[::3], match.pose.apply(cluster[:, :2]))
    old_in_new = keyframes.seen_through(recent[::-2], new_from_old.apply(submap.surfels[:, :2]))
    contradicted = (new_in_old.sum() + old_in_new.sum()) / 2
    if contradicted > MOST_CONTRADICTED * match.score * len(cluster):
        return None
    own = match_scan(submap, keyframes[node].surfels, match.pose, LOOSE_PRIOR)
    if own.blind is not None or match.pose.between(own.pose).exceeds(*NEAR_SHIFT):
        own = match
    return _closure(keyframes, earlier, node, own)


def _has_corners(surfels: Array) -> bool:
    """Whether enough walls cross the main direction to tell one stretch of it from the next."""
    normals = surfels[(surfels[:, 4] > 0.5) & (surfels[:, LOOSE] < 0.5), 2:4] @ (1, 1j)
    main = np.exp(0.5j * np.angle((normals**2).sum()))
    return bool((abs((normals / main).imag) > FACING).sum() >= FEWEST_CROSSING)


def _closure(keyframes: Keyframes, earlier: int, node: int, match: Match) -> Closure:
    """The edge starts at the submap's keyframe nearest to the match, where it is least bent."""
    steps = {
        other: keyframes[other].odometry.pose.between(match.pose)
        for other in keyframes.run(earlier)
    }
    start = min(steps, key=lambda other: steps[other].length + abs(steps[other].yaw))
    return Closure(Edge(start, node, steps[start], _information(match)), match.blind is not None)


def _information(match: Match) -> Array:
    covariance = np.linalg.inv(match.information + 1e-2 * np.eye(3)) + FLOOR
    return np.linalg.inv(turned_covariance(covariance, -match.pose.yaw))
