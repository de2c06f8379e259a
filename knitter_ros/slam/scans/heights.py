"""The heights of a 3D lidar's keyframes. The graph is level, so they are solved apart from it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from knitter_ros.model.building import BETWEEN_FLOORS
from knitter_ros.model.geometry import Array
from knitter_ros.slam.scans.keyframes import Keyframes

LEVEL_DRIFT = 0.002  # m of sigma from one keyframe to the next on a floor
CLIMB_DRIFT = 0.03  # m more for each metre climbed, as a random walk
LONGEST_CLIMB = 3.0  # m that one edge counts for; a lift's error does not grow with its ride
WALK_SIGMA = 1.0  # m by which a walk may start above or below the floor's other walks
GROUND_SIGMA = 0.05  # m; of the floor under one keyframe, whose neighbours err alike
SAME_GROUND = 0.12  # m from the usual floor of a visit; beyond it lies a step or a ramp
SAME_VISIT = 0.45  # m from the usual floor of all visits, beyond which one was to another part
BLIND = 2.0  # s with no floor in view, from which the height may have drifted
BLIND_DRIFT = 0.02  # m for each squared second of that time, by an accelerometer's worst bias
BESIDE = 15  # keyframes that give the floor's height on each side of it


class Heights(NamedTuple):
    """Of each keyframe, or NaN; of the `walks`, as rows of (stamp, height); and of the floors'
    `grounds`, by their numbers."""

    keyframes: Array
    walks: dict[str, Array]
    grounds: dict[int, float]


def solve_heights(
    keyframes: Keyframes, stamps: Mapping[str, Array], seen: Mapping[str, Array], close: bool
) -> Heights:
    """`stamps` are those of each walk's keyframes. `seen` has rows of (stamp, height) for the walks
    with a 3D lidar. They are corrected only if loops are to `close`."""
    walks = np.repeat(list(stamps), [len(each) for each in stamps.values()])
    heights, added = np.full(len(walks), np.nan), np.zeros(len(walks))
    for name, rows in seen.items():
        heights[walks == name] = np.interp(stamps[name], *rows.T)
    floors, known = np.array(keyframes.floors), np.isfinite(heights)
    clearances = np.array([each.odometry.clearance for each in keyframes], float)
    if close and known.any():
        parts = [part[known] for part in (heights, clearances, floors, walks)]
        drifted = blind_drift(np.concatenate([*stamps.values()])[known], *parts)
        added[known] = corrections(parts[0] - drifted, *parts[1:]) - drifted
    solved = {
        name: rows + np.outer(np.interp(rows[:, 0], stamps[name], added[walks == name]), (0, 1))
        for name, rows in seen.items()
    }
    heights += added
    return Heights(heights, solved, _ground_levels(heights, clearances, floors))


def blind_drift(
    stamps: Array, heights: Array, clearances: Array, floors: Array, walks: Array
) -> Array:
    """How far each keyframe's height has drifted while no floor was in view, as in a small room.

    The floor is taken to be as high after such a time as before, if drift can explain the change.
    """
    visits = (_begins(floors) | _begins(walks)).cumsum()
    seen = np.flatnonzero(np.isfinite(clearances) & (floors != BETWEEN_FLOORS))
    times, drift = np.diff(stamps[seen]), np.zeros(len(heights))
    for gap in np.flatnonzero((times > BLIND) & (np.diff(visits[seen]) == 0)):
        last, first = seen[gap : gap + 2]
        own, grounds = seen[visits[seen] == visits[last]], heights - drift - clearances
        before, after = grounds[own[own <= last][-BESIDE:]], grounds[own[own >= first][:BESIDE]]
        jump = np.median(after) - np.median(before)
        if abs(jump) < min(BLIND_DRIFT * times[gap] ** 2, SAME_VISIT):
            ramp = np.interp(np.arange(len(heights)), (last, first), (0, jump))
            drift += ramp * (walks == walks[last])
    return drift


def corrections(heights: Array, clearances: Array, floors: Array, walks: Array) -> Array:
    """What to add to each keyframe's height, so that each floor is seen at one height.

    `clearances` are the keyframes' above the floor, or NaN.
    """
    count, grounds, is_first = len(heights), heights - clearances, _begins(walks)
    changes = is_first | _begins(floors)
    climbs = abs(np.diff(heights, prepend=heights[:1])).clip(max=LONGEST_CLIMB)
    variances = LEVEL_DRIFT**2 + CLIMB_DRIFT**2 * climbs * (changes | (floors == BETWEEN_FLOORS))
    sigmas = np.where(is_first, WALK_SIGMA, np.sqrt(variances))
    sigmas[0] = LEVEL_DRIFT
    # The unknowns are the corrections, and then the floors' heights.
    unknowns = sparse.identity(count + max(floors.max() + 1, 1), format="csr")
    edges = unknowns[:count] - sparse.diags(1.0 * ~is_first) @ unknowns[np.arange(count) - 1]
    tied = np.flatnonzero(_on_main_ground(grounds, floors, changes.cumsum()))
    ties = (unknowns[count + floors[tied]] - unknowns[tied]) / GROUND_SIGMA
    system = sparse.vstack([sparse.diags(1 / sigmas) @ edges, ties])
    wanted = np.concatenate([np.zeros(count), grounds[tied] / GROUND_SIGMA])
    solution = spsolve((system.T @ system + 1e-9 * unknowns).tocsc(), system.T @ wanted)
    return np.asarray(solution[:count])


def _begins(values: Array) -> Array:
    """Whether each is the first of a run of equal ones."""
    return np.concatenate([[True], values[1:] != values[:-1]])


def _ground_levels(heights: Array, clearances: Array, floors: Array) -> dict[int, float]:
    """The height of each floor that has keyframes with one, by its number."""
    seen, known = np.isfinite(clearances), np.isfinite(heights) & (floors != BETWEEN_FLOORS)
    grounds = heights - np.where(seen, clearances, np.median(clearances[seen]) if seen.any() else 0)
    numbers = np.unique(floors[known]).tolist()
    return {each: float(np.median(grounds[known & (floors == each)])) for each in numbers}


def _on_main_ground(grounds: Array, floors: Array, visits: Array) -> Array:
    seen, tied = np.isfinite(grounds) & (floors != BETWEEN_FLOORS), np.zeros(len(grounds), bool)
    for visit in (seen & (visits == each) for each in np.unique(visits[seen])):
        usual = np.median(grounds[visit])
        if abs(usual - np.median(grounds[seen & (floors == floors[visit][0])])) < SAME_VISIT:
            tied |= visit & (abs(grounds - usual) < SAME_GROUND)
    return tied
