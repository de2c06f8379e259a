"""Particles that walk: each has a pose, a stride scale and a heading bias of its own."""

import math

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.localization.ancestry import Ancestry
from knitter_ros.localization.resampling import Bins, effective_share, needed_count, systematic
from knitter_ros.model.geometry import Array

X, Y, YAW, SCALE, BIAS = range(5)
STEP_NOISE = (0.1, 0.06)  # m along and across a step
SCALE_DRIFT, BIAS_DRIFT = 0.002, math.radians(0.003)  # in one step
RESAMPLE_BELOW = 0.5  # effective share of the particles
NOISE_ROWS = 1 << 16  # drawn once; each step reads them from a new place with a new stride
LEAST_WEIGHT = 1e-300
TURN = math.tau


@kernel("void(f8[:, ::1], f8, f8, f8, f8, f8[:, ::1], i8, i8)")
def _advance(
    states: Array,
    length: float,
    turn: float,
    turn_sigma: float,
    elapsed: float,
    noise: Array,
    row: int,
    stride: int,
) -> None:
    for index in range(len(states)):
        row = (row + stride) % NOISE_ROWS
        states[index, SCALE] += SCALE_DRIFT * noise[row, 3]
        states[index, BIAS] += BIAS_DRIFT * noise[row, 4]
        yaw = states[index, YAW] + turn - states[index, BIAS] * elapsed + turn_sigma * noise[row, 2]
        along = length * states[index, SCALE] + STEP_NOISE[0] * noise[row, 0]
        across = STEP_NOISE[1] * noise[row, 1]
        cos, sin = math.cos(yaw), math.sin(yaw)
        states[index, X] += cos * along - sin * across
        states[index, Y] += sin * along + cos * across
        states[index, YAW] = yaw


@kernel("f8[::1](f8[:, ::1], f8, f8)")
def heading_likelihoods(states: Array, heading: float, variance: float) -> Array:
    """Of a compass reading. Its tails are heavy, as steel bends the field."""
    result = np.empty(len(states))
    for index in range(len(states)):
        error = states[index, YAW] - heading
        error -= TURN * math.floor(error / TURN + 0.5)
        result[index] = 1 / (1 + error * error / (2 * variance))
    return result


def advance(
    states: Array,
    length: float,
    turn: float,
    turn_sigma: float,
    elapsed: float,
    random: np.random.Generator,
) -> None:
    """Take one step with each row of (x, y, yaw, scale, bias), in place."""
    row, stride = random.integers(NOISE_ROWS, size=2)
    _advance(states, length, turn, turn_sigma, elapsed, _NOISE, row, stride | 1)


class ParticleFilter:
    """`states` has a row of (x, y, yaw, scale, bias) for each particle."""

    def __init__(
        self, states: Array, bins: Bins, most: int, random: np.random.Generator, notes: int = 0
    ) -> None:
        """`notes` is the number of whole numbers that each particle carries for the caller."""
        self.notes = np.zeros((len(states), notes), int)
        self.states = np.ascontiguousarray(states)
        self.weights = np.full(len(states), 1 / len(states))
        self.before = self.states[:, :2].copy()
        self.ancestry = Ancestry()
        self.ancestry.add(self.states[:, :3], None)
        self._bins, self._most, self._random = bins, most, random

    def step(self, length: float, turn: float, turn_sigma: float, elapsed: float) -> None:
        """Resample if the weights call for it, then take one step."""
        parents = None
        if effective_share(self.weights) < RESAMPLE_BELOW:
            parents = systematic(self.weights, len(self.weights), self._random)
            count = min(needed_count(self.states[parents], self._bins), self._most)
            if count != len(parents):
                parents = systematic(self.weights, count, self._random)
            self.states, self.notes = self.states[parents], self.notes[parents]
            self.weights = np.full(count, 1 / count)
        self.before = self.states[:, :2].copy()
        advance(self.states, length, turn, turn_sigma, elapsed, self._random)
        self.ancestry.add(self.states[:, :3], parents)

    def regenerate(self, parents: Array) -> None:
        """Make the particles copies of these of them, weights and all."""
        self.states, self.notes = self.states[parents], self.notes[parents]
        self.before, self.weights = self.before[parents], self.weights[parents]
        self.weights /= self.weights.sum()
        self.ancestry.reorder(parents)

    def weigh(self, likelihoods: Array) -> float:
        """Apply an observation, and return how likely it was."""
        weights = self.weights * likelihoods + LEAST_WEIGHT
        total = float(weights.sum())
        self.weights = weights / total
        return total


_NOISE = np.random.default_rng(0).standard_normal((NOISE_ROWS, 5))
