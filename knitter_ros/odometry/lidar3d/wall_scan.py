"""Finds the floor under a 3D lidar, and makes a planar scan of the points at wall height."""

import math

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.estimates import KeyframeScan
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.lidar.surfels import surfels_from_hits
from knitter_ros.odometry.lidar.tracker import FEWEST_SURFELS

LINTEL = 1.9  # m above the floor; the tops of doors begin a little higher
CARRIED = 1.85  # m above the floor at which the lidar is taken to be, until a floor is seen
HIGHEST = 2.8  # m above the floor that it may be
LAYER = 0.1  # m; the height of the layers in which level surfaces are counted
LEVEL = 0.98  # rise of a normal, from which its plane may be a floor
FEWEST_POINTS = 8  # on a floor in one sweep
RIVAL = 0.2  # share of the fullest layer's points, from which a lower one is the floor, not a desk
MEMORY = 300  # keyframes over which the layers are counted
SWING = 0.45  # m by which the lidar may be raised or lowered from its usual height
BINS = 720  # bearings in a scan


class FloorFinder:
    """The floor is the lowest level surface that is often seen below the lidar."""

    def __init__(self) -> None:
        self.depth = CARRIED  # of the floor below the lidar, as it was last seen
        self._counts = np.zeros(round(HIGHEST / LAYER))

    def update(self, heights: Array, rises: Array) -> bool:
        """Take in points' heights over the lidar, and the rises of their planes' normals. Returns
        whether the floor is among them."""
        depths = -heights[(rises > LEVEL) & (heights < 0) & (heights > LAYER / 2 - HIGHEST)]
        self._counts *= 1 - 1 / MEMORY
        self._counts += np.bincount((depths / LAYER).astype(int), minlength=len(self._counts))
        layers = np.convolve(self._counts, np.ones(3), "same")
        if layers.max() < FEWEST_POINTS:
            return False
        usual = (np.flatnonzero(layers >= RIVAL * layers.max())[-1] - 0.5) * LAYER
        near = np.sort(depths[abs(depths - usual) < SWING])
        if len(near) >= FEWEST_POINTS:
            self.depth = float(near[len(near) // 2])
        elif abs(self.depth - usual) > SWING:
            self.depth = float(usual)
        return len(near) >= FEWEST_POINTS


@kernel("f8[:, ::1](f8[:, ::1], f8, f8)", fast=True)
def _nearest_by_bearing(arms: Array, low: float, high: float) -> Array:
    """Rows of (x, y): the nearest of the level `arms` between two heights, at each bearing."""
    nearest, squares = np.empty((BINS, 2)), np.zeros(BINS)
    for index in range(len(arms)):
        if low < arms[index, 2] < high:
            x, y = arms[index, 0], arms[index, 1]
            bearing = int((math.atan2(y, x) / math.tau + 0.5) * BINS) % BINS
            if not 0 < squares[bearing] < x * x + y * y:
                nearest[bearing, 0], nearest[bearing, 1], squares[bearing] = x, y, x * x + y * y
    count = 0
    for bearing in range(BINS):
        nearest[count, 0], nearest[count, 1] = nearest[bearing, 0], nearest[bearing, 1]
        count += squares[bearing] > 0
    return nearest[:count]


def wall_scan(
    stamp: float, arms: Array, origin: tuple[float, float], depth: float, wall_height: float
) -> KeyframeScan | None:
    """From the level `arms` of a lidar that is `depth` above the floor; None if it sees no wall."""
    hits = _nearest_by_bearing(arms, wall_height - depth, LINTEL - depth) + origin
    surfels = surfels_from_hits(hits, *origin)
    parts = (part.astype(np.float32) for part in (surfels, hits, hits[:0]))
    return KeyframeScan(stamp, origin, *parts) if len(surfels) >= FEWEST_SURFELS else None
