"""Ranks the candidate wall-floor boundaries, and measures the landmark and the wall on each.

Lengths are in camera heights until the last step.
"""

import math

import numpy as np

from knitter_ros.model.estimates import WallHypothesis
from knitter_ros.model.geometry import Array, wrap
from knitter_ros.vision.boundaries import FloorBoundaries, find_boundaries
from knitter_ros.vision.cues import aim_cues, foot_cues
from knitter_ros.vision.landmark import find_openings
from knitter_ros.vision.scene import Scene
from knitter_ros.vision.visibility import short_and_framed
from knitter_ros.vision.weights import BOUNDARY, OPENING, scores

EXAMINED = 10  # best boundaries on which a landmark is looked for
KEPT = 3  # of those that become hypotheses
LANDMARK_SAY = 0.6  # weight of an opening's score in its wall's
CLEAR_LANDMARK = 6.0  # log odds at which an opening's score is capped
UNAIMED_LANDMARK = 4.0  # log odds; below it, a pane beside the line of sight is not the landmark
HANDLE_PENALTY = LANDMARK_SAY * CLEAR_LANDMARK  # log odds; undoes what a door lends its handle
SAME_WALL = 0.15  # share of the distance within which parallel boundaries are one wall
REPEAT_PENALTY = 2.0  # log odds off a wall already chosen, so that three cover more than one
LEAST_WEIGHT = 0.03  # of a hypothesis, as a share of the best one's
FARTHEST = 10.0  # along a wall, beyond which no place on it is believed
DOORWAY = 2.2  # the widest gap in a boundary that the wall runs on beyond
LEAST_SIDE = 0.3  # of wall that is assumed on each side of a landmark
OPPOSITE_MARGIN = 3.0  # of score by which the wall across the corridor may trail the best


def wall_hypotheses(scene: Scene, height: float) -> tuple[WallHypothesis, ...]:
    """There are none unless some boundary is plainly visible."""
    boundaries = find_boundaries(scene)
    if boundaries is None:
        return ()
    odds = scores(foot_cues(scene, boundaries), BOUNDARY)
    ranks = odds + scores(aim_cues(scene, boundaries), BOUNDARY)
    examined = np.argsort(-ranks, kind="stable")[:EXAMINED]
    short, framed = np.array([short_and_framed(scene, boundaries, row) for row in examined]).T
    if (short | framed).all():
        return ()
    found = [_landmark(scene, boundaries, row) for row in examined.tolist()]
    places, clarity, doors = np.array(found).T
    ranks = ranks[examined] + LANDMARK_SAY * clarity - HANDLE_PENALTY * (short & framed)

    chosen, spread = [], ranks.copy()
    for _ in examined[:KEPT]:
        chosen.append(best := int(spread.argmax()))
        ratios = boundaries.distance[examined] / boundaries.distance[examined[best]]
        parallel = boundaries.bearing[examined] == boundaries.bearing[examined[best]]
        spread -= REPEAT_PENALTY * (parallel & (abs(np.log(ratios)) < SAME_WALL))
        spread[best] = -math.inf
    chosen.sort(key=lambda index: -ranks[index])
    weights = np.maximum(np.exp(ranks[chosen] - ranks.max()), LEAST_WEIGHT)

    hypotheses = []
    for index, weight in zip(chosen, (weights / weights.sum()).tolist(), strict=True):
        row, place = int(examined[index]), float(places[index])
        distance, bearing = float(boundaries.distance[row]), float(boundaries.bearing[row])
        spot = complex(distance, place) * complex(math.cos(bearing), math.sin(bearing))
        sides, across = _sides(scene, boundaries, row, place), _across(boundaries, row, odds)
        metres = (
            height * each for each in (spot.real, spot.imag, *sides, across, float(doors[index]))
        )
        hypotheses.append(WallHypothesis(weight, distance * height, bearing, *metres))
    return tuple(hypotheses)


def _landmark(scene: Scene, boundaries: FloorBoundaries, row: int) -> tuple[float, float, float]:
    """Its place along the wall, on the line of sight if no edges show it; how clear it is; and its
    height if it is a door."""
    distance, bearing = boundaries.distance[row], boundaries.bearing[row]
    is_ahead, aimed = math.cos(bearing) > distance / FARTHEST, -distance * math.tan(bearing)
    openings = find_openings(scene, boundaries, row)
    odds = scores(openings.cues, OPENING)
    if odds.max(initial=0.0) > 0:
        best = odds.argmax()
        right, left = openings.right[best], openings.left[best]
        is_pane = odds[best] < UNAIMED_LANDMARK and not openings.cues["standing"][best]
        if is_ahead and is_pane and not right < aimed < left:
            return aimed, odds[best], 0.0
        return (left + right) / 2, min(odds[best], CLEAR_LANDMARK), openings.door[best]
    if is_ahead:
        return aimed, 0.0, 0.0
    return float(np.median(_seen_places(scene, boundaries, row, 0.0))), 0.0, 0.0


def _seen_places(scene: Scene, boundaries: FloorBoundaries, row: int, instead: float) -> Array:
    angles = scene.azimuths[boundaries.seen[row]] - boundaries.bearing[row]
    places = boundaries.distance[row] * np.tan(angles)
    return places.clip(-FARTHEST, FARTHEST) if len(places) else np.array([instead])


def _sides(scene: Scene, boundaries: FloorBoundaries, row: int, place: float) -> list[float]:
    """How far the boundary is seen to run to the left of `place` and to its right."""
    sides = []
    for sign in (1, -1):
        offsets = sign * (_seen_places(scene, boundaries, row, place) - place)
        offsets = np.sort(np.append(offsets[offsets > 0], 0.0))
        ended = np.flatnonzero(np.diff(offsets, append=math.inf) > DOORWAY)[0]
        sides.append(max(float(offsets[ended]), LEAST_SIDE))
    return sides


def _across(boundaries: FloorBoundaries, row: int, odds: Array) -> float:
    opposite = np.flatnonzero(abs(wrap(boundaries.bearing - boundaries.bearing[row])) > 3.0)
    if odds[opposite].max(initial=-math.inf) < odds.max() - OPPOSITE_MARGIN:
        return 0.0
    return float(boundaries.distance[row] + boundaries.distance[opposite[odds[opposite].argmax()]])
