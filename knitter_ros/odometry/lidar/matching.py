"""Fine scan matching: robust point-to-line alignment that detects a degenerate direction."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array, Pose, wrap
from knitter_ros.odometry.lidar.submap import LOOSE, SIGHTINGS, Submap

POINT_SIGMA = 0.05  # m; wider than a scanner's noise, because neighbouring errors go together
KERNEL_WIDTHS = (0.2, 0.1, 0.07, 0.07, 0.07, 0.07, 0.07)  # m; one round of pairing each
FIT_WIDTH = 0.07  # m; a point this far from its surface counts half in the score
STEPS_PER_PAIRING = 3  # Gauss-Newton steps before the points are paired again
POST_HOLD = 0.2  # how firmly a post holds a point sideways, against a wall's 1 along its normal
POST_RADIUS = 0.12  # m; beyond it, a point is not on the same post
PROVEN = 3  # scans that must see a loose object in one place before it counts as fixed
SETTLED_SHIFT = 1e-3  # m; a round of pairing that moves the pose less has converged
SETTLED_TURN = 3e-4  # rad; the same for its heading
FACING = 0.5  # cosine; a surface at least this square to a direction fixes the position along it
FIRM_SUPPORT = 6  # surfels that must face the weakest direction for a match to be firm
SUPPORT_SHARE = 0.005  # of a scan's points that must face a direction, or it is degenerate


class Match(NamedTuple):
    """A scan placed on a submap.

    `score` is the share of the scan that lies on surfaces. `information` is the inverse
    covariance of (x, y, yaw) from the laser alone, along the submap's axes. `support` counts the
    points that fix the position along the bearing `weakest`; with too few, that direction is
    degenerate and the match has no information along it.
    """

    pose: Pose
    score: float
    information: Array
    weakest: float
    support: float
    degenerate: bool

    @property
    def is_firm(self) -> bool:
        return self.support >= FIRM_SUPPORT and not self.degenerate


def least_support(points: int) -> float:
    return max(SUPPORT_SHARE * points, 0.9)


@kernel("UniTuple(f8, 2)(f8[:, ::1], f8[:, ::1], i8[::1], f8[::1], f8, f8, f8[:, ::1])")
def _linearise(
    rows: Array,
    surfels: Array,
    partners: Array,
    pose: Array,
    width: float,
    probe: float,
    out: Array,
) -> tuple[float, float]:
    """Fill `out` with the normal equations [H | g]. Return the score and the support for `probe`.

    Support counts the well-fitting points whose surface faces the bearing `probe` both in the
    scan and in the submap. Noise in the normals of a bare corridor adds to H, but not to this.
    """
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    probe_x, probe_y = math.cos(probe), math.sin(probe)
    score = support = xx = xy = xt = yy = yt = tt = xe = ye = te = 0.0
    for index in range(len(surfels)):
        row = partners[index]
        if row < 0:
            continue
        arm_x = cos * surfels[index, 0] - sin * surfels[index, 1]
        arm_y = sin * surfels[index, 0] + cos * surfels[index, 1]
        dx, dy = pose[0] + arm_x - rows[row, 0], pose[1] + arm_y - rows[row, 1]
        normal_x, normal_y = rows[row, 2], rows[row, 3]
        across, along = dx * normal_x + dy * normal_y, dy * normal_x - dx * normal_y
        post = rows[row, 4] < 0.5
        if post and abs(along) > POST_RADIUS + width:
            continue
        hold = POST_HOLD if post else 0.0
        squared = across * across + hold * along * along
        fit = 1 / (1 + squared * (1 / FIT_WIDTH**2))
        score += fit
        if rows[row, LOOSE] > 0.5 and rows[row, SIGHTINGS] < PROVEN:
            continue
        own_x = cos * surfels[index, 2] - sin * surfels[index, 3]
        own_y = sin * surfels[index, 2] + cos * surfels[index, 3]
        facing = (own_x * probe_x + own_y * probe_y) * (normal_x * probe_x + normal_y * probe_y)
        if facing > FACING**2:
            support += fit * (POST_HOLD if post else 1.0)
        weight = (width**2 / POINT_SIGMA / (width**2 + squared)) ** 2  # Geman-McClure
        if post:
            weight *= 0.5
        for side in range(1 + post):
            x, y = (-normal_y, normal_x) if side else (normal_x, normal_y)
            error, share = (along, weight * hold) if side else (across, weight)
            turn = arm_x * y - arm_y * x
            xx, xy, xt = xx + share * x * x, xy + share * x * y, xt + share * x * turn
            yy, yt, tt = yy + share * y * y, yt + share * y * turn, tt + share * turn * turn
            xe, ye, te = xe + share * x * error, ye + share * y * error, te + share * turn * error
    for index, value in enumerate((xx, xy, xt, xe, xy, yy, yt, ye, xt, yt, tt, te)):
        out[index // 4, index % 4] = value
    return score / max(len(surfels), 1), support


@kernel("void(f8[:, ::1], f8)")
def _disregard(system: Array, bearing: float) -> None:
    """Marginalise the direction `bearing` out of the normal equations."""
    x, y = math.cos(bearing), math.sin(bearing)
    along = x * system[0] + y * system[1]
    stiffness = x * along[0] + y * along[1] + 1e-9
    for i in range(3):
        for j in range(4):
            system[i, j] -= along[i] * along[j] / stiffness


@kernel("void(f8[:, ::1])")
def _solve(system: Array) -> None:
    """Gauss-Jordan on a positive definite [H | g], leaving H^-1 g in the last column."""
    for pivot in range(3):
        for j in range(3, pivot - 1, -1):
            system[pivot, j] /= system[pivot, pivot]
        for i in range(3):
            if i != pivot:
                for j in range(3, pivot - 1, -1):
                    system[i, j] -= system[i, pivot] * system[pivot, j]


@kernel(
    "Tuple((f8, f8, f8, b1))"
    "(f8[:, ::1], f8[:, ::1], i8[::1], f8[::1], f8[::1], f8[:, ::1], f8, f8, f8[:, ::1])"
)
def _descend(
    rows: Array,
    surfels: Array,
    partners: Array,
    pose: Array,
    guess: Array,
    prior: Array,
    width: float,
    needed: float,
    laser: Array,
) -> tuple[float, float, float, bool]:
    """Improve `pose` for fixed partners. Return score, weakest, support and rest."""
    start_x, start_y, start_yaw = pose[0], pose[1], pose[2]
    system = np.empty((3, 4))
    score = weakest = support = 0.0
    for step in range(STEPS_PER_PAIRING + 1):
        score, support = _linearise(rows, surfels, partners, pose, width, weakest, laser)
        if step == 0:
            weakest = 0.5 * math.atan2(2 * laser[0, 1], laser[0, 0] - laser[1, 1]) + math.pi / 2
            continue
        if support < needed:
            _disregard(laser, weakest)
        for i in range(3):
            system[i, 3] = laser[i, 3]
            for j in range(3):
                system[i, j] = laser[i, j] + prior[i, j]
                system[i, 3] += prior[i, j] * (pose[j] - guess[j])
        _solve(system)
        for i in range(3):
            pose[i] -= system[i, 3]
        shift, turn = math.hypot(system[0, 3], system[1, 3]), abs(system[2, 3])
        if shift < SETTLED_SHIFT / 4 and turn < SETTLED_TURN / 4:
            break
    moved = math.hypot(pose[0] - start_x, pose[1] - start_y)
    at_rest = moved < SETTLED_SHIFT and abs(pose[2] - start_yaw) < SETTLED_TURN
    return score, weakest, support, at_rest


@kernel("f8[:, ::1](f8[:, :], f8[:, ::1])")
def covariance_of(information: Array, prior: Array) -> Array:
    """The inverse of their sum, by cofactors: NumPy takes ten times as long for so small a one."""
    total, result = information + prior, np.empty((3, 3))
    for row in range(3):
        for column in range(3):
            a, b, c, d = (row + 1) % 3, (row + 2) % 3, (column + 1) % 3, (column + 2) % 3
            result[column, row] = total[a, c] * total[b, d] - total[a, d] * total[b, c]
    result /= total[0, 0] * result[0, 0] + total[0, 1] * result[1, 0] + total[0, 2] * result[2, 0]
    return result


def prior_information(sigma: float, sigma_yaw: float) -> Array:
    return np.diag([sigma**-2, sigma**-2, sigma_yaw**-2])


def match_scan(
    submap: Submap, surfels: Array, guess: Pose, prior: Array, caution: float = 1.0
) -> Match:
    """Align `surfels` from `guess`, which holds with the information `prior`.

    `caution` multiplies the support that a direction needs before it is believed.
    """
    needed = caution * least_support(len(surfels))
    start = np.fromiter(guess, float, 3)
    pose = start.copy()
    laser = np.empty((3, 4))
    rows = submap.surfels
    for width in KERNEL_WIDTHS:
        partners = submap.pair(surfels, pose)
        score, weakest, support, at_rest = _descend(
            rows, surfels, partners, pose, start, prior, width, needed, laser
        )
        if at_rest and width == KERNEL_WIDTHS[-1]:
            break
    x, y, yaw = pose.tolist()
    return Match(Pose(x, y, wrap(yaw)), score, laser[:, :3], weakest, support, support < needed)
