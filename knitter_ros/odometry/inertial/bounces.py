"""Measures the phone's motion over what may be a step."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.odometry.inertial.footfalls import Footfall
from knitter_ros.odometry.inertial.levelled import PERIOD, Levelled

WAVING_RATE = 3.5  # rad/s, root mean square within a step, above which the phone is being waved
WAVING_TILT = 0.4  # rad of tilting within a step, likewise
CALM = 0.45  # share of the limits of waving below which the phone is held steady
LEAST_HANG = 0.1  # m below its pivot; a pocket is 0.15 m or more, a waved phone 0.06 m at most
LEAST_BOUNCE = 0.25  # m/s^2 of amplitude of that pivot in a walk
LEVER_DAMPING = 0.5  # 1/s^4; keeps the lever short along the axis of the swing, which hides it
NOISE = 0.1  # m/s^2 of amplitude that a hand adds along a level axis; twice that upwards
FEWEST_ROWS = 16  # that show the phases of a stride


class Bounce(NamedTuple):
    """What may be a step. Directions are in the frame of the orientations, and vectors are x + iy.

    `heading` is where the top of the phone points, or its back if it is upright. `field` is the
    magnetic field along level axes. `rotation` is the mean of `level_from_phone`; for a `swung`
    phone it is that of the last two steps. `surge` points where the gait says the walker goes,
    and its size, up to 1, is how clearly. A `wild` bounce is no part of a walk, unless steps
    surround it.
    """

    footfall: Footfall
    period: float
    heading: float
    up: Array
    calm: bool
    field: Array | None
    rotation: Array = np.eye(3)
    surge: complex = 0j
    swung: bool = False
    wild: bool = False


def measure(
    footfall: Footfall, period: float, stride: float, recent: Levelled, swung: bool
) -> Bounce:
    """Over the step of `period` and the two steps of `stride` seconds that end at `footfall`."""
    both = recent.between(footfall.stamp - stride, footfall.stamp)
    step = both if swung else both.between(footfall.stamp - period, footfall.stamp)
    rate = math.sqrt((step.rates**2).sum() / len(step.rates))
    tilt = float(np.linalg.norm(step.rotations[:, 2].std(axis=0)))
    unrest, mean = max(rate / WAVING_RATE, tilt / WAVING_TILT), step.rotations.mean(axis=0)
    sideways = abs(mean[2, 1]) > abs(mean[2, 0]) and abs(mean[2, 1]) > abs(mean[2, 2])
    left = -mean[:, 0] * np.sign(mean[2, 1]) if sideways else mean[:, 1]
    heading = math.atan2(-left[0], left[1])
    field = step.fields.mean(axis=0) if np.isfinite(step.fields).all() else None
    wild = False
    if swung or unrest >= CALM:
        hang, bounce = _pendulum(both)
        wild = bounce < LEAST_BOUNCE or ((swung or unrest > 1) and hang < LEAST_HANG)
    gait = _surge(both, swung), swung, wild
    return Bounce(footfall, period, heading, mean[2], unrest < CALM, field, mean, *gait)


def _surge(stride: Levelled, swung: bool) -> complex:
    """The body is an inverted pendulum: it speeds up as it falls, so its forward acceleration
    leads the vertical one by a quarter of a step. A limb swings along the walker's way, and
    further forward than back, so it is highest where it is pulled back hardest.
    """
    if len(stride.stamps) < FEWEST_ROWS:
        return 0j
    swing, step = _harmonics(stride.accelerations)
    surge = _in_phase(step[:2], 1j * step[2])
    if not swung:
        return surge
    axis = 1j * cmath.exp(0.5j * cmath.phase(((stride.rates @ (1, 1j, 0)) ** 2).sum()))
    return axis * ((surge + _in_phase(swing[:2], swing[2])) * axis.conjugate()).real / 2


def _in_phase(level: Array, vertical: complex) -> complex:
    """The share of a level amplitude that is in phase with a vertical one, as x + iy."""
    sizes = (abs(vertical) + 2 * NOISE) * (float(np.linalg.norm(level)) + NOISE)
    return complex(*(level * vertical.conjugate()).real) / sizes


def _pendulum(stride: Levelled) -> tuple[float, float]:
    """Fit a rigid one: how far the phone hangs below its pivot, and how much the pivot bounces.

    A waved phone turns about the wrist or the elbow, and a standing person's shoulder is still.
    """
    if len(stride.stamps) < FEWEST_ROWS:
        return 0.0, math.inf
    rates, axes = stride.rates[:, :, None], stride.rotations
    tangential = np.cross(np.gradient(rates, PERIOD, axis=0), axes, axis=1)
    by_lever = _harmonics(tangential + np.cross(rates, np.cross(rates, axes, axis=1), axis=1))
    measured, rows = _harmonics(stride.accelerations), by_lever.reshape(-1, 3)
    normal = (rows.conj().T @ rows).real + LEVER_DAMPING * np.eye(3)
    lever = np.linalg.solve(normal, (rows.conj().T @ measured.ravel()).real)
    bounce = abs(measured - by_lever @ lever)[1, 2]
    return -float(axes[:, 2].mean(axis=0) @ lever), float(bounce)


def _harmonics(rows: Array) -> Array:
    """The complex amplitudes of what repeats once and twice over `rows`."""
    return np.fft.rfft(rows, axis=0)[1:3] * 2 / len(rows)
