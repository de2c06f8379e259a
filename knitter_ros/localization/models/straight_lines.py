"""Steps that belong to a straight line, which people mostly walk along the walls."""

import math

import numpy as np
from scipy import ndimage

from knitter_ros.localization.motion_model import YAW
from knitter_ros.localization.particle_filter import ParticleFilter, SensorModel
from knitter_ros.maps.distance_field import DistanceField, skew_from
from knitter_ros.model.estimates import Increment
from knitter_ros.model.geometry import Array

STRAIGHT_TURN = math.radians(5)  # in one step of a line, at most
LINE_STEPS = 10  # in a line, at least
LINE_SIGMA = math.radians(2.5)  # between a line and the walls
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


def straight_line_model(field: DistanceField, turns: Array) -> SensorModel:
    """`turns` are those of the whole walk, as a line is known only once it has been walked."""
    sways = straight_headings(turns)

    def weigh(particles: ParticleFilter, step: Increment) -> float:
        if not math.isfinite(sways[step.index]):
            return 1.0
        directions = field.direction_at(particles.states)
        skew = skew_from(directions, particles.states[:, YAW] + sways[step.index])
        along = np.exp(-0.5 * (skew / LINE_SIGMA) ** 2) - LINE_SIGMA * math.sqrt(8 / math.pi)
        squareness = np.minimum(abs(directions), 1.0) ** 2
        return particles.weigh(OFF_AXIS + squareness * along * (1 - OFF_AXIS))

    return weigh
