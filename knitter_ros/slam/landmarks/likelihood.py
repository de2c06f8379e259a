"""How well a photo's hypotheses fit known landmarks from a given pose, and how well a new one."""

import math

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array, off_square
from knitter_ros.slam.landmarks.observations import SIGMAS, Observation

# Columns of `option_densities`: each hypothesis; none of them; each again, for a lost walker.
AIMED, LOST, OPTIONS = 3, 4, 7
AIMED_SHARE = 0.15  # of photos that have no true hypothesis
LOST_SHARE = 0.08  # of photos by a walker who is lost
USUAL_RANGE = 4.5  # m from the camera to the landmark that it is aimed at
RANGE_SIGMA = 2.0  # m of that range
FAR_SHARE = 0.2  # of photos that are taken from twice as far, give or take twice as much
AIM_SIGMA = 0.6  # m beside the camera's axis
AIM_ANGLE = 0.1  # rad by which the aim is off, on top of that
NEW_DENSITY = 1 / 300  # landmarks not yet seen, in a square metre
SQUARE_SHARE = 0.85  # of walls that are square to a known one
SQUARE_SIGMA = math.radians(2.5)  # by which they are not quite
# A variance is the first figure squared, plus the second times the metres walked, plus the third
# times the metres walked, squared.
DRIFT = (0.3, 0.015, 0.008)  # of the place
TURN_DRIFT = (math.radians(2), 0.0, math.radians(0.015))  # of the heading
LOST_SIGMAS = (10.0, math.radians(20))  # m and rad that a lost walker is off by
WIDEST = (18.0, 1.5)  # m and rad; beyond them, one place is as likely as another


def drift_variances(apart: Array, lost: Array | bool = False) -> Array:
    """Of (x, y, yaw) between the walker and landmarks, after walking `apart` metres."""
    columns = []
    for (least, walk, steady), when_lost, widest in zip(
        (DRIFT, TURN_DRIFT), LOST_SIGMAS, WIDEST, strict=True
    ):
        variance = least**2 + walk * apart + (steady * apart) ** 2 + lost * when_lost**2
        columns.append(np.where(variance < widest**2, variance, 1e3 * widest**2))
    return np.stack([columns[0], *columns], axis=-1)


def squareness(facing: Array, others: Array, present: Array) -> Array:
    """The density of a new wall's direction, for each row of known ones."""
    errors = off_square(others - facing[:, None])
    peaks = np.exp(-0.5 * (errors / SQUARE_SIGMA) ** 2) / (4 * math.sqrt(math.tau) * SQUARE_SIGMA)
    shares = SQUARE_SHARE * (peaks * present).sum(axis=1) / np.maximum(present.sum(axis=1), 1)
    return shares + (1 - SQUARE_SHARE) / math.tau


@kernel("f8(f8, f8, f8)")
def _bell(error: float, variance: float, widest: float) -> float:
    exponent = error * error / variance
    width = math.sqrt(math.tau * min(variance, widest**2))
    return math.exp(-exponent / 2) / width if exponent < 60 else 0.0


@kernel(
    "f8[:, :, ::1](f8[:, :], f8[:, :, :], f8[:, :, :], f8[:, :, :], b1[:, :], f8[:, :], f8[:], f8)"
)
def _densities(
    states: Array,
    means: Array,
    variances: Array,
    drifts: Array,
    present: Array,
    poses: Array,
    weights: Array,
    turn: float,
) -> Array:
    result = np.zeros((*present.shape, OPTIONS))
    for row in range(len(states)):
        place, facing = complex(states[row, 0], states[row, 1]), np.exp(1j * states[row, 2])
        for slot in range(present.shape[1]):
            offset = complex(means[row, slot, 0], means[row, slot, 1]) - place
            drift = drifts[row, slot, 0]
            reach = 20 + 4 * math.sqrt(drift + LOST_SIGMAS[0] ** 2)
            if not present[row, slot] or abs(offset) > reach:
                continue
            into_landmark = np.exp(-1j * means[row, slot, 2])
            for index in range(len(poses)):
                seen = complex(poses[index, 0], poses[index, 1]) * facing
                error = (seen - offset) * into_landmark
                twist = states[row, 2] + poses[index, 2] - means[row, slot, 2]
                twist = (twist + math.pi) % math.tau - math.pi
                for lost in range(2):
                    wide = drift + lost * LOST_SIGMAS[0] ** 2
                    wider = drifts[row, slot, 2] + lost * LOST_SIGMAS[1] ** 2
                    density = _bell(twist, variances[row, slot, 2] + wider, WIDEST[1])
                    if density > 0:
                        density *= _bell(error.real, variances[row, slot, 0] + wide, WIDEST[0])
                        density *= _bell(error.imag, variances[row, slot, 1] + wide, WIDEST[0])
                    share = LOST_SHARE if lost else 1 - LOST_SHARE - AIMED_SHARE
                    result[row, slot, index + lost * LOST] = share * weights[index] * density
            ahead = offset / facing * np.exp(-1j * turn)
            if (facing * np.exp(1j * turn) * into_landmark).real < 0 and drift < WIDEST[0] ** 2:
                near = _bell(ahead.real - USUAL_RANGE, RANGE_SIGMA**2 + drift, WIDEST[0])
                far = _bell(ahead.real - 2 * USUAL_RANGE, 4 * RANGE_SIGMA**2 + drift, WIDEST[0])
                beside = AIM_SIGMA**2 + (AIM_ANGLE * ahead.real) ** 2 + drift
                result[row, slot, AIMED] = (
                    AIMED_SHARE
                    * (near + FAR_SHARE * (far - near))
                    * _bell(ahead.imag, beside, WIDEST[0])
                )
    return result


def option_densities(
    states: Array,
    means: Array,
    variances: Array,
    apart: Array,
    present: Array,
    shot: Observation,
    square: Array,
) -> Array:
    """For each walker, each of its landmarks and each of the `OPTIONS`.

    A photo with no true hypothesis still says that the camera points at its landmark, and its
    walls have the density `square`.
    """
    drifts = drift_variances(apart)
    densities = _densities(
        states, means, variances + SIGMAS**2, drifts, present, shot.poses, shot.weights, shot.turn
    )
    densities[..., AIMED] *= square[:, None]
    return densities
