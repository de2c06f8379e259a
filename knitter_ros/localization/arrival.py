"""Where a walker comes out on a floor, after stairs, a lift or an escalator."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from knitter_ros.localization.resampling import systematic
from knitter_ros.maps.routes.landings import ways
from knitter_ros.model.building import Building
from knitter_ros.model.estimates import Fix, Step
from knitter_ros.model.geometry import Array, Pose

STAIR_STRIDE = 0.45  # m; between a tread of 0.3 and a stride on the landing
STAIR_ERROR = 0.2  # m of sigma for each metre that is reckoned so
LANDING_SIGMA = 2.0  # m between where a connector was left in mapping, and where it is now
UNKNOWN_WAY = 0.2  # weight of a way that the map lacks, against a connector at the very place
FAR_WAY = 0.02  # weight of a connector far from the walker, who may have been placed wrongly
CARRIED_YAW_SIGMA = 0.2  # rad; the heading before, and the gyro's error over a few turns
TURNED = 0.25  # share of the draws with any heading, as two floors' frames may be turned
DEPARTURE = 0.8  # confidence that a floor is left by a connector that the map knows


class Arrival(NamedTuple):
    """A mixture of normal distributions: rows of (x, y, yaw), and the sigma and weight of each."""

    poses: Array
    sigmas: Array
    weights: Array

    def draw(self, count: int, random: np.random.Generator) -> Array:
        chosen = systematic(self.weights / self.weights.sum(), count, random)
        yaw_sigmas = np.where(random.random(count) < TURNED, math.pi, CARRIED_YAW_SIGMA)
        sigmas = np.column_stack([self.sigmas[chosen], self.sigmas[chosen], yaw_sigmas])
        return np.asarray(random.normal(self.poses[chosen], sigmas))


def climbed(pose: Pose, steps: Sequence[Step]) -> list[Pose]:
    """`pose`, and that after each of these steps on stairs."""
    poses = [pose]
    for step in steps:
        turned = poses[-1].compose(Pose(yaw=step.turn))
        poses.append(turned.compose(Pose(min(step.length, STAIR_STRIDE))))
    return poses


def arrival(
    building: Building, origin: str, goal: str, way: Sequence[Pose], sigma: float
) -> Arrival:
    """`way` is the reckoned path from where floor `origin` was left, `sigma` metres in doubt.

    A connector counts if it starts there, or if it ends over there: a lift serves more floors than
    it was taken between.
    """
    norths = building.floors[origin].north, building.floors[goal].north
    yaw = way[-1].yaw + (0.0 if norths[0] is None or norths[1] is None else norths[1] - norths[0])
    walked = sum(math.dist(a[:2], b[:2]) for a, b in itertools.pairwise(way))
    spread = math.hypot(sigma, LANDING_SIGMA)
    rows = [(*way[-1][:2], yaw, math.hypot(sigma, STAIR_ERROR * walked), UNKNOWN_WAY)]
    for each in (each for each in ways(building) if each.goal == goal):
        apart = math.dist(way[0][:2], each.start if each.origin == origin else each.end)
        weight = FAR_WAY + math.exp(-((apart / spread) ** 2) / 2)
        rows.append((*each.end, yaw, LANDING_SIGMA, weight))
    table = np.array(rows)
    return Arrival(table[:, :3], table[:, 3], table[:, 4])


def departure(building: Building, floor: str, stamp: float) -> Fix | None:
    """That the walker was at one of a floor's connectors when they left it."""
    poses = tuple(Pose(*each.start) for each in ways(building) if each.origin == floor)
    weights = (1.0,) * len(poses)
    return Fix(stamp, poses, weights, LANDING_SIGMA, math.inf, DEPARTURE) if poses else None
