"""How a step moves a particle, which is a pose and two bias states: stride scale and gyro bias."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.estimates import Increment
from knitter_ros.model.geometry import Array

X, Y, YAW, SCALE, BIAS = range(5)
SCALE_DRIFT = 0.002  # of the stride scale, in one step
BIAS_DRIFT = math.radians(0.003)  # of the gyro's bias, in one step
SWAY = 0.16  # m across a step, beside the odometry's own error: people sidestep and cut corners
VEER = math.radians(1.0)  # in a step, by which the phone turns against the way of the walk
CORNERING = 0.5  # share by which a step is shorter for each radian that it turns
CORNERING_SIGMA = 0.5  # m of error along it, for each radian
SHARPEST = 0.6  # rad in a step, beyond which it gets no shorter
NOISE_ROWS = 1 << 16  # drawn once; each step reads them from a new place with a new stride
_NOISE = np.random.default_rng(0).standard_normal((NOISE_ROWS, 5))


@kernel("void(f8[:, ::1], f8, f8, f8, f8, f8[::1], f8[:, ::1], i8, i8)")
def _advance(
    states: Array,
    forward: float,
    left: float,
    turn: float,
    elapsed: float,
    sigmas: Array,
    noise: Array,
    row: int,
    stride: int,
) -> None:
    for index in range(len(states)):
        row = (row + stride) % NOISE_ROWS
        states[index, SCALE] += SCALE_DRIFT * noise[row, 3]
        states[index, BIAS] += BIAS_DRIFT * noise[row, 4]
        yaw = states[index, YAW] + turn - states[index, BIAS] * elapsed + sigmas[3] * noise[row, 2]
        along = forward * states[index, SCALE] + sigmas[0] * noise[row, 0]
        across = left * states[index, SCALE] + sigmas[1] * noise[row, 1]
        cos, sin = math.cos(yaw), math.sin(yaw)
        states[index, X] += cos * along - sin * across
        states[index, Y] += sin * along + cos * across
        states[index, YAW] = yaw


def step_motion(states: Array, step: Increment, random: np.random.Generator) -> None:
    """Take one step with each row of (x, y, yaw, scale, bias), in place."""
    row, stride = random.integers(NOISE_ROWS, size=2)
    motion, sigmas = (step.forward, step.left, step.turn), np.sqrt(step.covariance.diagonal())
    _advance(states, *motion, step.elapsed, sigmas, _NOISE, row, stride | 1)


def wandering(steps: Sequence[Increment], index: int) -> Increment:
    """One of `steps` as people take it. Its turn is averaged with the one before, as the hand
    swings left and right with the feet."""
    step, before = steps[index], steps[max(index - 1, 0)]
    turn = min(abs(step.turn + before.turn) / 2, SHARPEST)
    covariance = step.covariance + np.diag([CORNERING_SIGMA * turn, SWAY, 0.0, VEER]) ** 2
    return replace(step, forward=step.forward * (1 - CORNERING * turn), covariance=covariance)
