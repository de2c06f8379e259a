"""Which way the walker goes, however the phone points."""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Array, wrap
from knitter_ros.odometry.inertial.bounces import Bounce
from knitter_ros.odometry.inertial.rhythm import REGRIP

BINS = 72  # of the direction; 5 degrees each
DIRECTIONS = np.arange(BINS) * math.tau / BINS
ORDERS = np.arange(BINS // 2 + 1)
SURGE_SIGMA = math.radians(30)  # of the direction of one step's surge
SURGE_OUTLIERS = 0.2  # share of surges that point anywhere
SURGE_WEIGHT = 2.0  # power of the likelihood of the clearest surge; most get a quarter of it
AGREEING = 5  # surges whose agreement shows how far they can be believed
SLIP = math.radians(2.0)  # by which the phone turns on the body in one step
SWUNG_SLIP = math.radians(5.0)  # the same while it swings
GLANCE = 0.15  # chance that a turn of the phone was the hand's alone
LEAST_GLANCE = math.radians(10)  # a smaller turn is too small to be one
SIDESTEP = 1e-3  # chance that the walker turns and the phone does not
POINTING_AGAIN = 0.2  # chance that a phone near the walker's way is brought back to it
NEAR_AHEAD = math.radians(20)  # how near
FIRST_POINTING = 0.98  # chance that a phone which is held to be read points the walker's way
READING_ROLL = 0.5  # sine of the roll up to which a phone may be held to be read
FACE_DOWN = -0.25  # the upward part of the screen's normal, below which it is not
FLAT = 0.7  # that part, above which a phone is held flat


class Hold(NamedTuple):
    """`glance` is the chance that a turn of a phone which pointed the walker's way was the hand's
    alone. The surge may be `slant` radians off that way, as the arm is not rigid."""

    glance: float
    slant: float


HELD_FLAT = Hold(0.002, math.radians(25))  # on a forearm, for reading
HELD_UPRIGHT = Hold(0.2, math.radians(6))  # like a camera, which looks about
NOT_HELD = Hold(1.0, 0.0)  # swung, pocketed, or at the ear


class WalkingDirection:
    """A histogram filter on the direction of walking against the phone, fed by each step's surge.

    One more state says that the phone points the walker's way, as it mostly does while it is read.
    That is known far better than a surge could tell, so it holds until several contradict it.
    """

    def __init__(self) -> None:
        self._last: Bounce | None = None
        self._surges: deque[complex] = deque(maxlen=AGREEING)
        self._turned = 0.0  # the phone about the vertical; the bins count from here
        self._pointing, self._chances = 0.0, np.zeros(BINS)

    def update(self, bounce: Bounce) -> tuple[float, float]:
        """The heading of the step, and its sigma on top of the gyro's."""
        last, self._last, hold = self._last, bounce, _hold_of(bounce)
        turn = _twist(last.rotation, bounce.rotation) if last else 0.0
        self._turned += turn
        headings = np.append(DIRECTIONS + self._turned, bounce.heading)
        if last is None or np.linalg.norm(bounce.up - last.up) > REGRIP:
            self._pointing = FIRST_POINTING * (hold is not NOT_HELD)
            self._chances = np.full(BINS, (1 - self._pointing) / BINS)
        else:
            self._predict(last, bounce, turn, hold)
        chances = np.append(self._chances, self._pointing)
        # A surge is of two steps, so it lags a heading that is of one.
        chances *= self._likelihoods(headings - turn / 2 * (not bounce.swung), bounce.surge, hold)
        chances /= chances.sum()
        self._chances, self._pointing = chances[:-1], float(chances[-1])
        if self._pointing > 0.5:
            return bounce.heading, 0.0
        mean = complex(chances @ np.exp(1j * headings))
        return cmath.phase(mean), math.sqrt(-2 * math.log(min(max(abs(mean), 0.1), 1.0)))

    def _likelihoods(self, headings: Array, surge: complex, hold: Hold) -> Array:
        errors = abs(wrap(headings - cmath.phase(surge)))
        errors[-1] = max(errors[-1] - hold.slant, 0.0)
        fits = np.exp(-((errors / SURGE_SIGMA) ** 2) / 2) * math.sqrt(math.tau) / SURGE_SIGMA
        self._surges.append(surge)
        agreement = abs(sum(self._surges)) / len(self._surges)
        power = SURGE_WEIGHT * abs(surge) * agreement**2
        return ((1 - SURGE_OUTLIERS) * fits + SURGE_OUTLIERS) ** power

    def _predict(self, last: Bounce, bounce: Bounce, turn: float, hold: Hold) -> None:
        """The histogram is moved and blurred as its Fourier series."""
        held = hold is not NOT_HELD
        leaving = hold.glance * min(abs(turn) / LEAST_GLANCE, 1.0) if held else 1.0
        spectrum = np.fft.rfft(self._chances) * (1 - GLANCE + GLANCE * _shift(-turn))
        spectrum += self._pointing * leaving * _shift(last.heading - self._turned)
        slip = SWUNG_SLIP if bounce.swung else SLIP
        chances = np.fft.irfft(spectrum * np.exp(-((ORDERS * slip) ** 2) / 2)).clip(0)
        askew = wrap(DIRECTIONS + self._turned - bounce.heading)
        returning = chances * POINTING_AGAIN * np.exp(-((askew / NEAR_AHEAD) ** 2) / 2) * held
        forwards = (1 + np.cos(askew) * held) ** 2  # nobody reads while walking backwards
        self._chances = chances - returning + SIDESTEP * forwards / BINS
        self._pointing = self._pointing * (1 - leaving) + float(returning.sum())


def _shift(angle: float) -> Array:
    """The spectrum of a histogram that is all at `angle`, shared between the bins beside it."""
    first, share = divmod(angle / math.tau * BINS, 1)
    phases = np.exp(-1j * DIRECTIONS[ORDERS])
    return phases**first * (1 - share + share * phases)


def _twist(before: Array, after: Array) -> float:
    """The turn about the vertical that best takes one orientation to the other."""
    return cmath.phase(np.vdot(before[0] + 1j * before[1], after[0] + 1j * after[1]))


def _hold_of(bounce: Bounce) -> Hold:
    """A phone is held if it lies as in front of the eyes, in portrait or in landscape."""
    along, across, out = bounce.up.tolist()
    inverted = max(along, abs(across), out) < abs(along) / 2
    rolled = min(abs(along), abs(across)) > READING_ROLL
    if bounce.swung or inverted or rolled or out < FACE_DOWN:
        return NOT_HELD
    return HELD_FLAT if out > FLAT else HELD_UPRIGHT
