"""Generators that one seed gives besides the one that makes the building and the older walks."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    DECOR = 1
    LIGHTING = 2
    ROUTE = 3
    PHOTO_WALK = 4
    SAMPLES = 5
    PHOTO_SENSORS = 6
    EXTRAS = 7
    SKEW = 8
    TOWER = 9
    TOWER_RADIO = 10
    TOWER_STEEL = 11
    TOWER_LIFT = 12
    TOWER_WALK = 13


def generator(seed: int, purpose: Purpose, *variant: int) -> np.random.Generator:
    return np.random.default_rng([int(purpose), 1, seed, *variant])
