"""Counts where two scans contradict each other: one has a wall where the other saw through."""

import math

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.estimates import KeyframeScan
from knitter_ros.model.geometry import Array, Pose

BINS = 360  # bearings in which a scan's free space is judged
TOLERANCE = 0.2  # m by which a beam must pass a surface to speak against it
TOLERANCE_SHARE = 0.02  # more for each metre of range
FEW = 30  # surfels that are taken to agree, so that a small overlap proves little
FURTHEST = 15.0  # m; further surfaces are not judged


@kernel("UniTuple(i8, 2)(f4[:, :], f8, f8, f4[:, :], f8, f8, f8)")
def _count(
    hits: Array, origin_x: float, origin_y: float, surfels: Array, x: float, y: float, yaw: float
) -> tuple[int, int]:
    """How many `surfels`, seen from (x, y, yaw), lie on `hits`, and how many in front of them."""
    view = np.full(BINS, np.inf)
    for index in range(len(hits)):
        dx, dy = hits[index, 0] - origin_x, hits[index, 1] - origin_y
        bearing = int((math.atan2(dy, dx) / math.tau + 1) * BINS) % BINS
        view[bearing] = min(view[bearing], math.sqrt(dx * dx + dy * dy))
    cos, sin = math.cos(yaw), math.sin(yaw)
    agreed = contradicted = 0
    for index in range(len(surfels)):
        if surfels[index, 5] > 0.5 or surfels[index, 4] < 0.5:
            continue
        dx = x + cos * surfels[index, 0] - sin * surfels[index, 1] - origin_x
        dy = y + sin * surfels[index, 0] + cos * surfels[index, 1] - origin_y
        distance = math.sqrt(dx * dx + dy * dy)
        bearing = int((math.atan2(dy, dx) / math.tau + 1) * BINS) % BINS
        nearest = min(view[bearing - 1], view[bearing], view[(bearing + 1) % BINS])
        if distance < FURTHEST and nearest < np.inf:
            tolerance = TOLERANCE + TOLERANCE_SHARE * distance
            contradicted += nearest - distance > tolerance
            agreed += abs(nearest - distance) <= tolerance
    return agreed, contradicted


def compare(first: KeyframeScan, second: KeyframeScan, step: Pose) -> tuple[int, int]:
    """The flat, fixed surfels of either that the other confirms, and those that it saw through.

    `step` leads from the first to the second.
    """
    counts = [
        _count(seer.hits, *seer.origin, seen.surfels, *pose)
        for seer, seen, pose in ((first, second, step), (second, first, step.inverse()))
    ]
    return counts[0][0] + counts[1][0], counts[0][1] + counts[1][1]


def conflict_share(counts: list[tuple[int, int]]) -> float:
    """Of the surfels in several comparisons, those that were seen through."""
    return sum(each[1] for each in counts) / (sum(map(sum, counts)) + FEW)
