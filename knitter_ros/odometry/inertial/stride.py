"""The length of a step. `bench/stride.py` refits the weights, and tests them on walks left out."""

import math

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.settings import Settings

USUAL_SWING = 4.0  # m/s^2 from trough to peak in a usual step
USUAL_PERIOD = 0.55  # s; also stands in for the period of a walk's first step
PERIODS = (0.35, 0.8)  # s; a longer step has a pause in it
SWINGS = (0.4, 12.0)  # m/s^2; more is a jolt
SHARPEST_TURN = 1.0  # rad; a step that turns more is no shorter
OWN_STEPS = 30  # over which a walker's own swing is averaged
FAINT = 0.3  # logarithm by which a swing may be below that, before the step is a shuffle
USUAL_HEIGHT = 1.72  # m; assumed of the walkers that the weights are fitted to
HEIGHT_POWER = 0.7  # what the bounce does not show of a longer leg, by dimensional analysis
# The logarithm of the length in metres is a weighted sum of these.
WEIGHTS = {
    "constant": -0.282,
    "swing": 0.184,  # its logarithm; phones and arms differ, so it says little of a stranger
    "faint": 0.633,  # how much lower still that is in a shuffle, as at a stop or a sharp turn
    "turn": -0.081,  # for each radian
    "flat": -0.128,  # a phone that is held out flat bounces more than the body
    "swung": 0.013,  # a swung phone shows the cadence alone
    "swung period": -0.73,  # its logarithm
    "first": -2.715,  # at a walk's first footfall the body has hardly left its place
}
_WEIGHTS = np.array(list(WEIGHTS.values()))


def _log_period(period: float) -> float:
    return math.log(min(max(period, PERIODS[0]), PERIODS[1]) / USUAL_PERIOD)


def _log_swing(swing: float) -> float:
    return math.log(min(max(swing, SWINGS[0]), SWINGS[1]) / USUAL_SWING)


def _held(swing: float, faint: float, turn: float, flatness: float) -> list[float]:
    return [1, _log_swing(swing), faint, min(abs(turn), SHARPEST_TURN), flatness, 0, 0]


def length_of(features: Array) -> float:
    return math.exp(features @ _WEIGHTS)


def stride(swing: float, period: float, turn: float) -> float:
    """Of a usual walker, with the phone held out flat. The `period` then tells nothing more."""
    return length_of(np.array([*_held(swing, 0.0, turn, 1.0), 0]))


def stride_scale(settings: Settings) -> float:
    """The factor on every step. A calibration outranks the walker's height."""
    height = settings.walker_height or USUAL_HEIGHT
    return settings.stride_scale or math.pow(height / USUAL_HEIGHT, HEIGHT_POWER)


class StrideFeatures:
    """Gives the values that `WEIGHTS` applies to, for one walker's steps in their order."""

    def __init__(self) -> None:
        self._period = self._own_swing = 0.0
        self._steps = 0

    def of(self, swing: float, period: float, turn: float, flatness: float, swung: bool) -> Array:
        """`flatness` is the upward part of the screen's normal."""
        is_first = not self._period
        period, self._period = (period + (self._period or period)) / 2, period  # left and right
        if swung:
            return np.array([1, 0, 0, 0, 0, 1, _log_period(period), is_first])
        self._steps = min(self._steps + 1, OWN_STEPS)
        self._own_swing += (_log_swing(swing) - self._own_swing) / self._steps
        faint = min(_log_swing(swing) - self._own_swing + FAINT, 0.0)
        return np.array([*_held(swing, faint, turn, abs(flatness)), is_first])
