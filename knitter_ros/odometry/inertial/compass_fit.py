"""How well a whole walk's compass agrees with its gyro, and so how much it is worth."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Array, wrap
from knitter_ros.odometry.inertial.compass import CALM_SIGMA

LARGEST_BIAS = math.radians(4)  # a second, of a gyro
FINER = 16  # times the walk's length, to which its spectrum is padded
FEWEST_STEPS = 30  # with a field, that show anything of its errors
WINDOW = 0.2  # share of the walk over which errors are summed, to show how long they last
FITTED_AWAY = 2.0  # times the errors' sigma that is left once the line has taken their slow part
DISTURBED_SCATTER = math.radians(25)  # from which the field is no guide to the gyro's drift
USELESS_SCATTER = math.radians(45)  # from which it does not even show where north is
STEADY = 2 * CALM_SIGMA  # rad; most readings of a field of steady strength and dip are surer
SET_ASIDE = 10.0  # inflation of a disturbed field, which then only gives north


class CompassFit(NamedTuple):
    """`bias` is the gyro's. `scatter` is the compass's about it, in radians. Neighbouring readings
    err together, so their sigmas must be multiplied by `inflation` before they are averaged."""

    bias: float = 0.0
    scatter: float = 0.0
    inflation: float = 1.0
    is_steady: bool = True  # the field, in its strength and dip


def fit_compass(seconds: Array, offsets: Array, variances: Array) -> CompassFit:
    """`offsets` are the compass's headings less the gyro's, at `seconds` from the start."""
    usable = np.isfinite(variances)
    if usable.sum() < FEWEST_STEPS:
        return CompassFit()
    seconds, weights = seconds[usable], 1 / variances[usable]
    votes, bins = weights * np.exp(1j * offsets[usable]), seconds.astype(int)
    series = np.bincount(bins, votes.real) + 1j * np.bincount(bins, votes.imag)
    strengths = abs(np.fft.fft(series, FINER * len(series)))
    biases = -math.tau * np.fft.fftfreq(len(strengths))
    bias = float(biases[(strengths * (abs(biases) < LARGEST_BIAS)).argmax()])
    votes *= np.exp(1j * bias * seconds)
    errors = wrap(np.angle(votes) - np.angle(votes.sum()))
    scatter = math.sqrt(np.average(errors**2, weights=weights))
    # The long-run variance of the whitened errors, by Bartlett's window.
    window = np.ones(round(WINDOW * len(errors)))
    sums = np.convolve(errors * np.sqrt(weights), window)
    variance = float(sums @ sums) / len(window) / len(errors)
    least = SET_ASIDE if scatter > DISTURBED_SCATTER else 1.0
    inflation = max(FITTED_AWAY * math.sqrt(variance), least)
    return CompassFit(bias, scatter, inflation, bool(np.median(variances[usable]) < STEADY**2))
