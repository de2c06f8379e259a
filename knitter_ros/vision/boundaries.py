"""Candidates for the wall-floor boundary: level lines below the horizon."""

import math
from dataclasses import dataclass

import numpy as np

from knitter_ros.model.geometry import Array, wrap
from knitter_ros.vision.level import wall_axes
from knitter_ros.vision.scene import Scene, azimuth_of

NEAREST = 0.12  # camera heights to the nearest wall that is considered
FARTHEST = 12.0  # and to the farthest
SHALLOWEST = 0.04  # the slope down to a segment; nearer the horizon it gives no distance
COLLINEAR = 2.0  # pixels within which segments lie on one line
MOST_A_SIDE = 40  # candidates kept for each of the four bearings, the longest first


@dataclass(frozen=True, slots=True)
class FloorBoundaries:
    """One row for each candidate. `distance` is in camera heights, and `length` in pixels.

    `seen` marks the scene's columns in which the line is an edge, and `slopes` gives the slope
    down to it in each: a positive number, or 0 where the wall's plane is not ahead.
    """

    axis: Array
    bearing: Array
    distance: Array
    length: Array
    seen: Array
    slopes: Array


def find_boundaries(scene: Scene) -> FloorBoundaries | None:
    rows = [
        (axis, bearing, *line)
        for axis, either in enumerate(scene.bearings)
        for bearing in (wrap(either), wrap(either + math.pi))
        for line in _lines(scene, axis, bearing)
    ]
    if not rows:
        return None
    axes, bearings, distances, lengths, seen = map(np.array, zip(*rows, strict=True))
    slopes = np.cos(scene.azimuths - bearings[:, None]).clip(0) / distances[:, None]
    return FloorBoundaries(axes, bearings, distances, lengths, seen & (slopes > 0), slopes)


def _lines(scene: Scene, axis: int, bearing: float) -> list[tuple[float, float, Array]]:
    """Gather collinear segments, the longest first."""
    toward, _, rise = np.moveaxis(scene.ends @ wall_axes(bearing).T, -1, 0)
    distances = toward.sum(1) / np.maximum(-rise.sum(1), SHALLOWEST)
    chosen = (scene.labels == axis) & (-rise.mean(1) > SHALLOWEST)
    chosen &= (distances > NEAREST) & (distances < FARTHEST)
    toward, rise, lengths = toward[chosen].mean(1), rise[chosen].mean(1), scene.lengths[chosen]
    dips, reach = np.arctan2(-rise, toward), np.hypot(toward, rise)
    spans = np.sort(azimuth_of(scene.ends[chosen]), axis=1)
    half = (scene.azimuths[1] - scene.azimuths[0]) / 2
    covers = (scene.azimuths > spans[:, :1] - half) & (scene.azimuths < spans[:, 1:] + half)
    free, lines = np.ones(len(dips), bool), []
    while free.any():
        near = abs(dips - dips[free.argmax()]) * reach < COLLINEAR * scene.pixel
        members = free & near
        free &= ~near
        dip = np.average(dips[members], weights=(lengths * reach**2)[members])
        lines.append((1 / math.tan(dip), float(lengths[members].sum()), covers[members].any(0)))
    return sorted(lines, key=lambda line: -line[1])[:MOST_A_SIDE]
