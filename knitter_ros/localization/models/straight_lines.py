"""Steps that belong to a straight line, which people mostly walk along the walls."""

import math

import numpy as np
from scipy import ndimage

from knitter_ros.model.geometry import Array

STRAIGHT_TURN = math.radians(5)
LINE_STEPS = 10
LINE_SIGMA = math.radians(2.5)
EVERY = 5  # steps of a line for each observation; one line is not ten pieces of evidence
OFF_AXIS = 0.3  # likelihood of a line that cuts across, against one along the walls


def straight_headings(turns: Array) -> Array:
    """For each observed step, what to add to its heading to take the sway out; else NaN.

    Turns are averaged over two steps first, since the hand swings left and right with the feet.
    """
    steady = abs(turns + np.roll(turns, 1)) / 2 < STRAIGHT_TURN
    lines = ndimage.binary_opening(steady, np.ones(LINE_STEPS))
    observed = lines & (np.cumsum(lines) % EVERY == 0)
    headings = np.cumsum(turns)
    level = ndimage.convolve1d(headings, np.array([1, 2, 2, 2, 1]) / 8, mode="nearest")
    return np.where(observed, level - headings, math.nan)


def line_likelihoods(headings: Array, wall_directions: Array) -> Array:
    """`wall_directions` are as `Walls.direction_at` gives them."""
    skew = np.angle(np.exp(4j * headings) * wall_directions.conj()) / 4
    squareness = np.minimum(abs(wall_directions), 1.0) ** 2
    along = np.exp(-0.5 * (skew / LINE_SIGMA) ** 2)
    return OFF_AXIS + squareness * (along - LINE_SIGMA * math.sqrt(8 / math.pi)) * (1 - OFF_AXIS)
