"""The heights of a 3D lidar's keyframes. The graph is level, so they are solved apart from it."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from knitter_ros.model.geometry import Array
from knitter_ros.slam.scans.keyframes import BETWEEN

LEVEL_DRIFT = 0.002  # m of sigma from one keyframe to the next on a floor
CLIMB_DRIFT = 0.03  # m more for each metre climbed, as a random walk
LONGEST_CLIMB = 3.0  # m that one edge counts for; a lift's error does not grow with its ride
WALK_SIGMA = 1.0  # m by which a walk may start above or below the floor's other walks
GROUND_SIGMA = 0.05  # m; of the floor under one keyframe, whose neighbours err alike
SAME_GROUND = 0.12  # m from the usual floor of a visit; beyond it lies a step or a ramp
SAME_VISIT = 0.45  # m from the usual floor of all visits, beyond which one was to another part


def corrections(heights: Array, clearances: Array, floors: Array, walks: Array) -> Array:
    """What to add to each keyframe's height, so that each floor is seen at one height.

    `clearances` are the keyframes' above the floor, or NaN.
    """
    count, grounds, is_first = len(heights), heights - clearances, np.diff(walks, prepend=-1) != 0
    changes = is_first | (np.roll(floors, 1) != floors)
    climbs = abs(np.diff(heights, prepend=heights[:1])).clip(max=LONGEST_CLIMB)
    variances = LEVEL_DRIFT**2 + CLIMB_DRIFT**2 * climbs * (changes | (floors == BETWEEN))
    sigmas = np.where(is_first, WALK_SIGMA, np.sqrt(variances))
    sigmas[0] = LEVEL_DRIFT
    # The unknowns are the corrections, and then the floors' heights.
    unknowns = sparse.identity(count + max(floors.max() + 1, 1), format="csr")
    edges = unknowns[:count] - sparse.diags(1.0 * ~is_first) @ unknowns[np.arange(count) - 1]
    tied = np.flatnonzero(_on_main_ground(grounds, floors, changes.cumsum()))
    ties = (unknowns[count + floors[tied]] - unknowns[tied]) / GROUND_SIGMA
    system = sparse.vstack([sparse.diags(1 / sigmas) @ edges, ties])
    wanted = np.concatenate([np.zeros(count), grounds[tied] / GROUND_SIGMA])
    return np.asarray(spsolve((system.T @ system + 1e-9 * unknowns).tocsc(), system.T @ wanted))[
        :count
    ]


def ground_levels(heights: Array, clearances: Array, floors: Array) -> dict[int, float]:
    """The height of each floor that has keyframes with one, by its number."""
    seen, known = np.isfinite(clearances), np.isfinite(heights) & (floors != BETWEEN)
    grounds = heights - np.where(seen, clearances, np.median(clearances[seen]) if seen.any() else 0)
    numbers = np.unique(floors[known]).tolist()
    return {each: float(np.median(grounds[known & (floors == each)])) for each in numbers}


def _on_main_ground(grounds: Array, floors: Array, visits: Array) -> Array:
    seen, tied = np.isfinite(grounds) & (floors != BETWEEN), np.zeros(len(grounds), bool)
    for visit in (seen & (visits == each) for each in np.unique(visits[seen])):
        usual = np.median(grounds[visit])
        if abs(usual - np.median(grounds[seen & (floors == floors[visit][0])])) < SAME_VISIT:
            tied |= visit & (abs(grounds - usual) < SAME_GROUND)
    return tied
