"""Radios as landmarks: each has a position, and a level that falls with the distance from it.

This gives a floor its shape between walks that do not overlap. It says little of the floor's size.
"""

import numpy as np
from scipy import sparse

from knitter_ros.compiled import kernel
from knitter_ros.maps.radio.places import FEWEST_PLACES
from knitter_ros.model.geometry import Array

WEAKEST_PERCENTILE = 1.0  # of the levels heard, which is taken for the phones' sensitivity
LEAST_PEAK = 27.0  # dB above that which a radio must reach; a weaker one is far off
USUAL_SLOPE = 8.0  # dB lost for each square root of a metre, which allows for walls further out
SLOPE_SIGMA = 2.0  # dB for each square root of a metre, between radios
HEIGHT = 4.0  # m; no radio is nearer than this, as it hangs overhead or behind a wall
LEVEL_SIGMA = 3.6  # dB beyond which an error's pull levels off
OFFSET_SIGMA = 3.0  # dB by which all levels at one place are off, from the phone or a wall
POSITION_SIGMA = 2.0  # m between a radio and the middle of its strongest readings
STRONGEST = 15.0  # dB below a radio's peak within which a reading is one of those
TENFOLD = 27.0  # dB for a tenfold weight, as strong readings have passed fewer walls
STRONG = 40.0  # dB above the sensitivity at which the weight stops growing
UNHEARD = 15.0  # dB above the sensitivity of a reading that weighs as much as a missing one
USUAL_PLACES = 50  # that hear a radio whose readings have unit weight
USUAL_DISTANCE = (
    20.0  # m at which a radio's level is stated, as it depends least on the slope there
)


@kernel(
    "Tuple((f8, c16[::1], f4[::1], c16[::1], f8[::1], f8[::1]))"
    "(c16[::1], f4[::1], c16[::1], f8[::1], f8[::1], f4[:, ::1], f4[:, ::1])",
    fast=True,
)
def level_errors(
    points: Array,
    offsets: Array,
    radios: Array,
    powers: Array,
    slopes: Array,
    levels: Array,
    weights: Array,
) -> tuple[float, Array, Array, Array, Array, Array]:
    """The robust sum of the errors in level, and its gradient by each of the first five arguments.

    `levels` are above the sensitivity, with a row for each radio. Zero stands for any level below.
    """
    f4 = np.float32  # throughout, so that the inner loop is vectorised
    x, y = points.real.astype(f4), points.imag.astype(f4)
    by_x, by_y, by_offset = np.zeros_like(x), np.zeros_like(x), np.zeros_like(x)
    by_radio, by_power, by_slope = (
        np.zeros_like(radios),
        np.zeros_like(powers),
        np.zeros_like(powers),
    )
    total = 0.0
    for radio in range(len(radios)):
        at_x, at_y = f4(radios[radio].real), f4(radios[radio].imag)
        power, slope, heard, weight = (
            f4(powers[radio]),
            f4(slopes[radio]),
            levels[radio],
            weights[radio],
        )
        cost = sum_x = sum_y = sum_power = sum_slope = f4(0)
        for place in range(len(x)):
            dx, dy = x[place] - at_x, y[place] - at_y
            square = dx * dx + dy * dy + f4(HEIGHT**2)
            root = np.sqrt(np.sqrt(square))
            error = (power + offsets[place] - slope * root - heard[place]) * f4(1 / LEVEL_SIGMA)
            error = error if heard[place] > 0 else max(error, f4(0))
            size = np.sqrt(f4(1) + error * error)
            cost += weight[place] * (size - f4(1))
            pull = weight[place] * error / size * f4(1 / LEVEL_SIGMA)
            radial = pull * slope * root / square * f4(0.5)
            by_x[place] -= radial * dx
            by_y[place] -= radial * dy
            by_offset[place] += pull
            sum_x, sum_y = sum_x + radial * dx, sum_y + radial * dy
            sum_power, sum_slope = sum_power + pull, sum_slope - pull * root
        total += float(cost)
        by_radio[radio], by_power[radio], by_slope[radio] = (
            complex(sum_x, sum_y),
            sum_power,
            sum_slope,
        )
    return total, (by_x + 1j * by_y).astype(np.complex128), by_offset, by_radio, by_power, by_slope


def above_sensitivity(levels: Array) -> Array:
    """dB above the weakest level that the phones report, and 0 for a radio that was not heard."""
    weakest = np.percentile(levels[np.isfinite(levels)], WEAKEST_PERCENTILE)
    return np.nan_to_num((levels - weakest).clip(0.1)).astype(np.float32)


class PathLoss:
    """The cost of places' positions, given as complex numbers, and of further unknowns.

    Those are the radios' positions, levels and slopes, and the places' offsets. Each counts from
    its usual value, in a unit that gives the cost about unit curvature.
    """

    def __init__(self, levels: Array, weight: float) -> None:
        """`levels` are above the sensitivity, with a row for each place."""
        counts = (levels > 0).sum(axis=0)
        usable = (levels.max(axis=0) > LEAST_PEAK) & (counts >= FEWEST_PLACES)
        self._levels = levels = np.ascontiguousarray(levels.T[usable])
        self._weights = 10 ** (np.where(levels > 0, levels.clip(max=STRONG) - UNHEARD, 0) / TENFOLD)
        self._weights *= weight * USUAL_PLACES / counts[usable, None]  # so radios count alike
        strongest = levels > levels.max(axis=1, keepdims=True) - STRONGEST
        shares = (levels > 0) * strongest * 10 ** (levels / STRONGEST)
        self._middles = sparse.csr_matrix(shares / shares.sum(axis=1, keepdims=True), dtype=float)
        heard = self._weights * (levels > 0) / LEVEL_SIGMA**2
        by_level = heard.sum(axis=1)
        by_position = by_level * (USUAL_SLOPE / 4) ** 2 / USUAL_DISTANCE
        curvatures = by_position.repeat(2), by_level, by_level, heard.sum(axis=0)
        sizes, sigmas = (
            list(map(len, curvatures)),
            [POSITION_SIGMA, np.inf, SLOPE_SIGMA, OFFSET_SIGMA],
        )
        self._priors = weight / np.repeat(sigmas, sizes) ** 2
        self._units = (np.concatenate(curvatures) + self._priors) ** -0.5
        self._bounds = np.cumsum(sizes[:-1])

    def guess(self, points: Array) -> Array:
        """Unknowns with which each radio is heard as loudly as it was, on the whole."""
        roots = np.sqrt(np.hypot(abs((self._middles @ points)[:, None] - points), HEIGHT))
        values, heard = np.zeros(len(self._units)), self._weights * (self._levels > 0)
        levels = self._levels + USUAL_SLOPE * (roots - USUAL_DISTANCE**0.5)
        np.split(values, self._bounds)[1][:] = (heard * levels).sum(axis=1) / heard.sum(axis=1)
        return values / self._units

    def __call__(self, points: Array, unknowns: Array) -> tuple[float, Array, Array]:
        """The cost, and its gradients by `points` and by `unknowns`."""
        values, root = unknowns * self._units, USUAL_DISTANCE**0.5
        shifts, levels, steeper, offsets = np.split(values, self._bounds)
        radios, slopes = self._middles @ points + shifts.view(complex), USUAL_SLOPE + steeper
        model = points, offsets.astype(np.float32), radios, levels + slopes * root, slopes
        total, by_point, by_offset, by_radio, by_power, by_slope = level_errors(
            *model, self._levels, self._weights
        )
        parts = by_radio.view(float), by_power, by_slope + by_power * root, by_offset
        return (
            total + self._priors @ values**2 / 2,
            by_point + self._middles.T @ by_radio,
            (np.concatenate(parts) + self._priors * values) * self._units,
        )
