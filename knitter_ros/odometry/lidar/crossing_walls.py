"""Searches along a degenerate direction, by the surfaces that cross it."""

import numpy as np

from knitter_ros.model.geometry import Array, Pose
from knitter_ros.odometry.lidar.matching import Match
from knitter_ros.odometry.lidar.submap import LOOSE

SQUARE = 0.8  # cosine; a surface at least this square to the direction crosses it
FEWEST_SURFELS = 6  # of a scan that must agree on an offset
MOST_SURFELS = 100  # of a scan that are tried
LEAST_SHARE = 0.5  # of those, which must agree
ABREAST = 0.15  # m across the direction within which two surfels may be one
BIN = 0.1  # m along it


def offset_along(submap: Array, surfels: Array, match: Match, reach: float) -> float | None:
    """How far to move a scan along `match.weakest` for most of its crossing walls to meet the
    submap's. None if it has too few, or if no offset within `reach` suits most of them."""
    own = _crossing(surfels, Pose(yaw=-match.weakest).compose(match.pose))
    if len(own) < FEWEST_SURFELS:
        return None
    own = own[:: 1 + len(own) // MOST_SURFELS]
    apart = _crossing(submap, Pose(yaw=-match.weakest)) - own[:, None]
    pairs = (abs(apart[..., 1]) < ABREAST) & (abs(apart[..., 0]) < reach) & (apart[..., 2] == 0)
    bins = ((apart[..., 0][pairs] + reach) // BIN).astype(int)
    votes = np.zeros((len(own), int(2 * reach / BIN) + 2), bool)
    rows = pairs.nonzero()[0]
    votes[rows, bins] = votes[rows, bins + 1] = True
    counts = votes.sum(axis=0)
    if counts.max() < max(FEWEST_SURFELS, LEAST_SHARE * len(own)):
        return None
    offsets = np.flatnonzero(counts == counts.max()) * BIN - reach
    return float(offsets[abs(offsets).argmin()])


def _crossing(surfels: Array, pose: Pose) -> Array:
    """Rows of (along, across, the side that it faces) of fixed, flat surfels that face along x."""
    facing = Pose(yaw=pose.yaw).apply(surfels[:, 2:4])[:, 0]
    kept = (abs(facing) > SQUARE) & (surfels[:, 4] > 0.5) & (surfels[:, LOOSE] < 0.5)
    return np.column_stack([pose.apply(surfels[kept, :2]), np.sign(facing[kept])])
