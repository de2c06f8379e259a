"""Measures one keyframe against a submap seen before, and refuses ambiguous matches."""

import math

import numpy as np

from knitter_ros.model.geometry import Array, Pose, turned_covariance, wrap
from knitter_ros.model.laser_state import Closure, Edge
from knitter_ros.odometry.lidar import matching
from knitter_ros.odometry.lidar.matching import FIRM_SUPPORT
from knitter_ros.odometry.lidar.search import Search, Window
from knitter_ros.odometry.lidar.submap import LOOSE
from knitter_ros.slam.scans.keyframes import Keyframes

LOOSE_PRIOR = matching.prior_information(0.5, 0.2)  # m, rad; of the pose that a match starts from
VAGUE = matching.prior_information(10.0, 10.0)  # m, rad; keeps a degenerate direction finite
NEAR_SCORE = 0.4  # the least for a match made with no search
NEAR_SHIFT = (0.35, math.radians(4))  # m, rad that such a match may be from the expected pose
CLUSTER = 12  # keyframes merged into the query of a wide search
WIDE_SCORE = 0.3  # low, since a place met from the other side shows mostly other surfaces
REFINED_SHARE = 0.65  # of that score, which fine matching must keep
RIVAL_MARGIN = 0.09  # a rival this close in score makes the place ambiguous
RIVAL_SHARE = 0.85  # and so does one with this share of the score
MOST_CONTRADICTED = 0.12  # points in space that the other side saw empty, per matched point
# What no match can beat, since the submap itself is slightly bent: m, m, rad.
FLOOR = np.diag([0.015, 0.015, math.radians(0.2)]) ** 2


def match_nearby(keyframes: Keyframes, earlier: int, node: int, expected: Pose) -> Closure | None:
    """Refine `expected`, the pose of `node` in the frame of `earlier`, known to be nearly right."""
    guess = keyframes[earlier].odometry.pose.compose(expected)
    match = matching.match_scan(
        keyframes.submap(earlier), keyframes[node].surfels, guess, LOOSE_PRIOR
    )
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
    if found is None:
        return None
    rival_floor = min(found.score - RIVAL_MARGIN, RIVAL_SHARE * found.score)
    if search.best(rival_floor, apart_from=found.pose):
        return None
    match = matching.match_scan(submap, cluster, found.pose, LOOSE_PRIOR)
    if match.score < REFINED_SHARE * found.score or match.support < FIRM_SUPPORT:
        return None
    new_from_old = keyframes[node].odometry.pose.compose(match.pose.inverse())
    placed = match.pose.apply(cluster[:, :2])
    new_in_old = keyframes.seen_through(keyframes.run(earlier)[::3], placed)
    old_in_new = keyframes.seen_through(recent[::-2], new_from_old.apply(submap.surfels[:, :2]))
    if (new_in_old.sum() + old_in_new.sum()) / 2 > MOST_CONTRADICTED * match.score * len(cluster):
        return None
    # Any two stretches of a corridor agree on its walls, so what crosses it is judged alone.
    crossing = _facing(cluster[new_in_old], match.weakest - match.pose.yaw)
    if (crossing + _facing(submap.surfels[old_in_new], match.weakest)) / 2 > match.support / 2:
        return None
    own = matching.match_scan(submap, keyframes[node].surfels, match.pose, LOOSE_PRIOR)
    if own.support < FIRM_SUPPORT or match.pose.between(own.pose).exceeds(*NEAR_SHIFT):
        own = match
    return _closure(keyframes, earlier, node, own)


def _has_corners(surfels: Array) -> bool:
    """Whether enough surfaces cross the main walls to tell one stretch of them from the next."""
    normals = surfels[:, 2:4] @ (1, 1j)
    along_walls = np.angle((normals**2).sum()) / 2 + math.pi / 2
    return _facing(surfels, float(along_walls)) >= 2 * FIRM_SUPPORT


def _facing(surfels: Array, bearing: float) -> int:
    """How many surfels, people aside, face along `bearing` or against it."""
    cosines = surfels[:, 2:4] @ (math.cos(bearing), math.sin(bearing))
    return int(((abs(cosines) > matching.FACING) & (surfels[:, LOOSE] < 0.5)).sum())


def _closure(keyframes: Keyframes, earlier: int, node: int, match: matching.Match) -> Closure:
    """The edge starts at the submap's keyframe nearest to the match, where it is least bent."""
    x, y, yaw = match.pose

    def remoteness(other: int) -> float:
        own = keyframes[other].odometry.pose
        return math.hypot(own.x - x, own.y - y) + abs(wrap(own.yaw - yaw))

    start = min(keyframes.run(earlier), key=remoteness)
    step = keyframes[start].odometry.pose.between(match.pose)
    return Closure(Edge(start, node, step, _information(match)), match.support >= FIRM_SUPPORT)


def _information(match: matching.Match) -> Array:
    covariance = matching.covariance_of(match.information, VAGUE) + FLOOR
    return np.linalg.inv(turned_covariance(covariance, -match.pose.yaw))
