"""Where on a wall the landmark is: between a pair of upright edges near the line of sight.

Lengths are in camera heights. Places are measured leftwards along the wall from its nearest point.
"""

import math
from dataclasses import dataclass

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.vision.boundaries import FloorBoundaries
from knitter_ros.vision.level import wall_axes
from knitter_ros.vision.scene import Scene
from knitter_ros.vision.vanishing import UPRIGHT

LEVELS = np.linspace(0.02, 1.9, 48)  # heights above the floor at which edges are looked for
LOW = 0.2  # an edge that comes down this far stands on the floor
SHORTEST = 0.15  # of an upright edge that may be an opening's side
MOST_EDGES = 36  # that are paired, the longest first
SAME_EDGE = 2.5  # pixels within which upright segments are one edge
NARROWEST = 0.25  # width of an opening that is considered
USUAL_WIDTH = 0.7  # against which the cues measure a width
WIDEST = 5.0  # width that is considered
AIM_NOISE = math.radians(4)  # scale of the angle by which people aim off a landmark's middle
WORST_AIM = math.radians(20)  # an opening further off the optical axis is not the landmark
FLATTEST = 0.08  # sine of the angle to the wall below which a ray says nothing about a place
LINTEL_NOISE = 0.06  # sigma of a lintel's height about the top of the shorter side
CLEAR_LINTEL = 0.3  # score, out of 1, from which a level line is taken for an opening's top
DOOR_SHAPE = (0.3, 0.7)  # a single door's width as a share of its height; a shop's is more


@dataclass(frozen=True, slots=True)
class Openings:
    """Pairs of edges that may be the sides of a door, a poster or a shop's entrance.

    `door` is the height of those that are shaped like a door and show their lintel, or 0.
    """

    right: Array
    left: Array
    cues: dict[str, Array]
    door: Array


def find_openings(scene: Scene, boundaries: FloorBoundaries, row: int) -> Openings:
    bearing, distance = boundaries.bearing[row], boundaries.distance[row]
    toward, along, rise = np.moveaxis(scene.ends @ wall_axes(bearing).T, -1, 0)
    ahead = toward.min(1) > FLATTEST
    scale = distance / toward.clip(FLATTEST)
    places, heights = np.sort(along * scale, axis=1), np.sort(1 + rise * scale, axis=1)
    upright = ahead & (scene.labels == UPRIGHT)
    edges, shown = _edges(places[upright].mean(1), heights[upright], distance, scene.pixel)

    widths = edges - edges[:, None]
    aims = np.arctan2((edges + edges[:, None]) / 2, distance) + bearing
    first, second = np.nonzero((widths > NARROWEST) & (widths < WIDEST) & (abs(aims) < WORST_AIM))
    right, left, width = edges[first], edges[second], widths[first, second]
    step = LEVELS[1] - LEVELS[0]
    tops, bottoms = (shown * LEVELS).max(1), np.where(shown, LEVELS, np.inf).min(1)
    lower_top = np.minimum(tops[first], tops[second])

    level = ahead & (scene.labels == boundaries.axis[row]) & (heights[:, 0] > LOW)
    starts, stops = places[level].T
    overlap = (np.minimum(stops, left[:, None]) - np.maximum(starts, right[:, None])).clip(0)
    fit = overlap / (np.maximum(stops, left[:, None]) - np.minimum(starts, right[:, None]))
    at_top = np.exp(-(((heights[level].mean(1) - lower_top[:, None]) / LINTEL_NOISE) ** 2) / 2)

    columns = distance * np.tan(scene.azimuths - bearing)
    inside = (columns > right[:, None]) & (columns < left[:, None]) & (boundaries.slopes[row] > 0)
    between = (edges > right[:, None]) & (edges < left[:, None])
    cues = {
        "off_aim": np.log1p((aims[first, second] / AIM_NOISE) ** 2 / 4),
        "wide": np.log(width / USUAL_WIDTH),
        "unusual_width": np.log(width / USUAL_WIDTH) ** 2,
        "shared_height": np.sqrt((shown[first] & shown[second]).sum(1) * step),
        "unshared_height": (shown[first] ^ shown[second]).sum(1) * step,
        "tops_differ": np.tanh(abs(tops[first] - tops[second]) / LOW),
        "bottoms_differ": np.tanh(abs(bottoms[first] - bottoms[second]) / LOW),
        "standing": 1.0 * (np.maximum(bottoms[first], bottoms[second]) < LOW),
        "lintel": (fit**2 * at_top).max(1, initial=0),
        "crossbar": (fit**4).max(1, initial=0),
        "boundary_broken": (inside & ~boundaries.seen[row]).sum(1) / np.maximum(inside.sum(1), 1),
        "posts_between": np.log1p(between @ ((bottoms < LOW) * shown.mean(1))),
    }
    lintels = (heights[level].mean(1) * (fit**2 * at_top > CLEAR_LINTEL)).max(1, initial=0)
    shaped = (DOOR_SHAPE[0] * lintels < width) & (width < DOOR_SHAPE[1] * lintels)
    return Openings(right, left, cues, lintels * shaped * cues["standing"])


def _edges(places: Array, heights: Array, distance: float, pixel: float) -> tuple[Array, Array]:
    """Join segments into edges: the place of each, and the `LEVELS` at which it shows."""
    shown = (heights[:, :1] < LEVELS) & (heights[:, 1:] > LEVELS)
    sizes, angles = shown.sum(1), np.arctan2(places, distance)
    close, free, groups = abs(angles - angles[:, None]) < SAME_EDGE * pixel, sizes > 0, []
    for longest in np.argsort(-sizes, kind="stable").tolist():
        if free[longest]:
            groups.append(free & close[longest])
            free &= ~close[longest]
    members = np.array(groups, float).reshape(len(groups), len(places))
    levels = members @ shown > 0
    kept = np.argsort(-levels.sum(1), kind="stable")[:MOST_EDGES]
    kept = kept[levels[kept].mean(1) * LEVELS[-1] > SHORTEST]
    return (members @ (places * sizes) / (members @ sizes))[kept], levels[kept]
