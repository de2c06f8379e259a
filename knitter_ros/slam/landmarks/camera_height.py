"""How high a walker really holds the camera, as far as the doors in the photos tell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from knitter_ros.model.estimates import Sighting

HEIGHT_SIGMA = 0.12  # share of the setting by which a walker's camera is higher or lower
DOOR_HEIGHT = 2.1  # m to the top of the frame; standard leaves are 1.98 to 2.13 m
DOOR_SIGMA = 0.035  # share of that by which a building's doors differ
READING_SIGMA = 0.06  # share by which one photo's reading of a door differs from the others
FURTHEST = 3.0  # times `HEIGHT_SIGMA`; a reading that asks for more is of something else
FEWEST_DOORS = 3  # readings that agree
LEAST_SHARE = 0.1  # of the photos; fewer may all be of one window or cupboard


class HeightPrior(NamedTuple):
    """The logarithm of the camera's height as a share of the setting."""

    mean: float
    sigma: float


def height_prior(sightings: Sequence[Sighting]) -> HeightPrior:
    """The setting, corrected by the largest set of photos that agree on a door's height."""
    doors = np.array([each.hypotheses[0].door for each in sightings if each.hypotheses])
    readings = np.log(DOOR_HEIGHT / doors[doors > 0])
    readings = readings[abs(readings) < FURTHEST * HEIGHT_SIGMA]
    near = abs(readings - readings[:, None]) < 2 * READING_SIGMA
    needed = max(FEWEST_DOORS, len(readings) / 2, LEAST_SHARE * len(doors))
    if near.sum(axis=1).max(initial=0) < needed:
        return HeightPrior(0.0, HEIGHT_SIGMA)
    agreeing = readings[near[near.sum(axis=1).argmax()]]
    variance = DOOR_SIGMA**2 + READING_SIGMA**2 / len(agreeing)
    gain = HEIGHT_SIGMA**2 / (HEIGHT_SIGMA**2 + variance)
    return HeightPrior(gain * float(np.median(agreeing)), float(np.sqrt(gain * variance)))
