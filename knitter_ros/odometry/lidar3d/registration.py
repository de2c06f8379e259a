"""The iterated update of the filter by one sweep: robust point-to-plane alignment."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array
from knitter_ros.odometry.lidar3d.inertial_state import GYRO_BIAS, PLACE, TURN, InertialState
from knitter_ros.odometry.lidar3d.plane_map import PlaneMap
from knitter_ros.odometry.lidar3d.sweep import Points, on_walls

POINT_SIGMA = 0.05  # m; wider than a lidar's noise, because neighbouring errors go together
NARROWEST = 0.06  # m; the width of the robust kernel at the end
WIDEST = 0.5  # m; and at the start, at most
REACH = 2.5  # widths of the kernel within which a point is paired with a plane
ARM = 5.0  # m; turns an error in angle into one in distance
MOST_ROUNDS = 12  # of linearising
SAME_PAIRS = 0.02  # m that the points may move before they are paired anew
SETTLED = 0.003  # m; a round that moves the points less has converged
FACING = 0.3  # cosine from which a plane holds the position along a direction
FEWEST_FACING = 1.5  # weight of such points, below which the direction is degenerate


class Registered(NamedTuple):
    """`score` is the share of the points that lie on planes. `planes` is as `PlaneMap.pair` gives
    it. `support` is the weight of the points that face the level direction `weakest`."""

    state: InertialState
    score: float
    planes: Array
    weakest: Array
    support: float

    @property
    def degenerate(self) -> bool:
        return self.support < FEWEST_FACING

    @property
    def level(self) -> float:
        """The weight of the points that hold the height."""
        return float(self.planes[:, 4] @ self.planes[:, 2] ** 2)


@kernel("f8[:, ::1](f8[:, ::1], f8[::1], f8[:, ::1], f8[::1], f8[::1])", fast=True)
def _arms(places: Array, times: Array, rotation: Array, velocity: Array, rate: Array) -> Array:
    arms = np.empty_like(places)
    for index in range(len(places)):
        x, y, z, time = places[index, 0], places[index, 1], places[index, 2], times[index]
        a = x + time * (rate[1] * z - rate[2] * y)
        b = y + time * (rate[2] * x - rate[0] * z)
        c = z + time * (rate[0] * y - rate[1] * x)
        for axis in range(3):
            turned = rotation[axis, 0] * a + rotation[axis, 1] * b + rotation[axis, 2] * c
            arms[index, axis] = turned + time * velocity[axis]
    return arms


def arms_of(points: Points, state: InertialState, deskewed_by: InertialState) -> Array:
    """From the lidar to each point along the map's axes, with the deskewing put right."""
    change = state.values - deskewed_by.values
    return _arms(*points, state.rotation, change[6:9], -change[GYRO_BIAS])


@kernel("f8(f8[:, ::1], f8[::1], f8[:, ::1], f8[::1], f8, f8[:, ::1])", fast=True)
def _linearise(
    arms: Array, times: Array, planes: Array, origin: Array, width: float, rows: Array
) -> float:
    """Fill `rows` with each point's weighted Jacobian and residual, and return the score. The
    Jacobian is by turn, place, velocity and rate of turn. The planes' weights become the points'.
    """
    score = 0.0
    for index in range(len(arms)):
        x, y, z = arms[index, 0], arms[index, 1], arms[index, 2]
        a, b, c = planes[index, 0], planes[index, 1], planes[index, 2]
        error = a * (x + origin[0]) + b * (y + origin[1]) + c * (z + origin[2]) - planes[index, 3]
        score += (planes[index, 4] > 0) / (1 + (error / NARROWEST) ** 2)
        planes[index, 4] *= (width**2 / (width**2 + error**2)) ** 2  # Geman-McClure
        root = math.sqrt(planes[index, 4]) / POINT_SIGMA
        for axis, (turn, shift) in enumerate(
            ((y * c - z * b, a), (z * a - x * c, b), (x * b - y * a, c))
        ):
            rows[index, axis], rows[index, 3 + axis] = root * turn, root * shift
            rows[index, 6 + axis] = root * shift * times[index]
            rows[index, 9 + axis] = root * turn * times[index]
        rows[index, 12] = root * error
    return score / max(len(arms), 1)


@kernel("f8(f8[:, ::1], f8, f8)", fast=True)
def _support(planes: Array, x: float, y: float) -> float:
    total = 0.0
    for index in range(len(planes)):
        total += planes[index, 4] * (abs(planes[index, 0] * x + planes[index, 1] * y) > FACING)
    return total


def _weakest(system: Array, planes: Array) -> tuple[Array, float]:
    xx, xy, yy = system[3, 3], system[3, 4], system[4, 4]
    bearing = math.atan2(2 * xy, xx - yy) / 2 + math.pi / 2
    x, y = math.cos(bearing), math.sin(bearing)
    return np.array([x, y, 0.0]), _support(planes, x, y)


def register(planes: PlaneMap, points: Points, prior: InertialState) -> Registered:
    """`points` were deskewed by `prior`, and the search begins there."""
    state, spread = prior, prior.covariance
    sigma = math.sqrt(np.trace(spread[PLACE, PLACE]) + ARM**2 * np.trace(spread[TURN, TURN]))
    width, rows = min(max(sigma, NARROWEST), WIDEST), np.empty((len(points.times), 13))
    error, frame, moved = np.zeros(len(spread)), np.eye(13), math.inf
    walls = on_walls(arms := arms_of(points, state, prior))
    for _ in range(MOST_ROUNDS):
        if moved > SAME_PAIRS:
            near, moved = planes.pair(arms + state.place, state.place, REACH * width, walls), 0.0
        paired = near.copy()
        score = _linearise(arms, points.times, paired, state.place, width, rows)
        frame[GYRO_BIAS, GYRO_BIAS] = -state.rotation
        system = frame.T @ (rows.T @ rows) @ frame
        weakest, support = _weakest(system, paired)
        if support < FEWEST_FACING:  # only noise in the normals says anything along it
            across = np.eye(13)
            across[3:6, 3:6] = across[6:9, 6:9] = np.eye(3) - np.outer(weakest, weakest)
            system = across @ system @ across
        stiffness, pull = system[:12, :12], system[:12, :12] @ error[:12] - system[:12, 12]
        gain = spread[:, :12] @ np.linalg.inv(stiffness @ spread[:12, :12] + np.eye(12))
        step = gain @ pull - error
        state, error = state.corrected(step, spread), error + step
        shift = math.hypot(*step[PLACE].tolist()) + ARM * math.hypot(*step[TURN].tolist())
        if shift < SETTLED and width == NARROWEST:
            break
        width, before = max(min(width, max(width / 2, shift)), NARROWEST), width
        arms, moved = arms_of(points, state, prior), moved + shift + before - width
    covariance = spread - gain @ stiffness @ spread[:12]
    state = state.corrected(0 * error, (covariance + covariance.T) / 2)
    return Registered(state, score, paired, weakest, support)
