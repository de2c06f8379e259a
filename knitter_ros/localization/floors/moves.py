"""How likely each change of floor is, as tables of log likelihoods from each floor to each."""

import math

import numpy as np

from knitter_ros.model.building import Building
from knitter_ros.model.geometry import Array

RISE_SIGMA = 0.5  # m of a measured rise against the map's, which was measured likewise
RISE_SHARE = 0.05  # of the rise that is added to that; 15 °C change the weight of air by as much
USUAL_STOREY = 4.2  # m; between an office's 3 and a mall's 6
STOREY_SPREAD = 0.3  # sigma of the logarithm of a storey's height
UNEXPLAINED = 9.0  # that a climb loses if it fits no two floors: three sigma, twice over
USUAL_STAY = 1200.0  # s on one floor, which sets how much evidence a change needs
USUAL_WAIT = 60.0  # s; the same beside stairs or a lift
UNSEEN = 25.0  # that a change loses if a working sensor of height did not show it
SAID = 1.0  # that a change loses at a floor mark, so that a first mark names the floor so far


def climbing(building: Building, rise: float) -> Array:
    """Floors whose elevations are not known are some usual storeys apart."""
    heights = np.array([building.elevations.get(name, math.nan) for name in building.floors])
    numbers = np.arange(len(heights))
    rises, storeys = heights - heights[:, None], (numbers - numbers[:, None]) * np.sign(rise)
    measured = (rises - rise) / (RISE_SIGMA + RISE_SHARE * abs(rise))
    guessed = np.log(max(abs(rise), 1e-3) / (USUAL_STOREY * storeys.clip(1))) / STOREY_SPREAD
    sigmas = np.where(np.isnan(rises), np.where(storeys > 0, guessed, math.inf), measured)
    # A climb that nothing explains more likely led to a gallery than to another floor of the map.
    return np.asarray(np.maximum(-(sigmas**2) / 2, -UNEXPLAINED - (storeys != 0)))


def walking(count: int, elapsed: float, measured: bool, at_connector: bool) -> Array:
    """Over `elapsed` seconds in which no climb was seen."""
    chance = min(max(elapsed, 0.1) / (USUAL_WAIT if at_connector else USUAL_STAY), 0.5)
    return _changing(count, UNSEEN if measured else -math.log(chance))


def staying(count: int) -> Array:
    return np.where(np.eye(count), 0.0, -math.inf)


def naming(count: int, measured: bool) -> Array:
    """At a floor mark."""
    return _changing(count, UNSEEN if measured else SAID)


def leaving(count: int) -> Array:
    """Where the walker says that they left their floor, and no sensor says how far."""
    return -UNEXPLAINED / 2 * np.eye(count)


def _changing(count: int, loss: float) -> Array:
    return -loss * (1 - np.eye(count))
