"""Tells by WiFi whether two walks were on the same floor."""

import math
from collections.abc import Sequence

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import WifiScan

FAINTEST = -90.0  # dBm that stand for an access point that was not heard
MOST_SCANS = 150  # of each side that are compared; bounds the cost
NEAREST_SCANS = 3  # whose mean is taken, so that one chance likeness does not decide
SAME_PLACE = 0.4  # radio distance; in a mall, that to the floor above is seldom less
CLEARLY_NEARER = 0.85  # share of the start floor's radio distance that another floor must be within


def is_clearly_nearer(other: float, expected: float) -> bool:
    """Whether the radio distance to an `other` floor overrules that to the `expected` one."""
    return other < min(SAME_PLACE, CLEARLY_NEARER * expected) and expected < math.inf


def radio_distance(ours: Sequence[WifiScan], theirs: Sequence[WifiScan]) -> float:
    """How unlike the likest scans are: 0 if the same, and 1 with no access point in common.

    It is the Bray-Curtis dissimilarity of the levels above `FAINTEST`, and infinite with no scans.
    """
    if min(len(ours), len(theirs)) < NEAREST_SCANS:
        return math.inf
    ours, theirs = (each[:: math.ceil(len(each) / MOST_SCANS)] for each in (ours, theirs))
    heard = sorted({reading.bssid for scan in (*ours, *theirs) for reading in scan.readings})
    columns = {bssid: index for index, bssid in enumerate(heard)}
    first, second = _levels(ours, columns), _levels(theirs, columns)
    nearest = [(abs(second - row).sum(1) / (second + row).sum(1).clip(1)).min() for row in first]
    return float(np.sort(nearest)[:NEAREST_SCANS].mean())


def _levels(scans: Sequence[WifiScan], columns: dict[str, int]) -> Array:
    table = np.zeros((len(scans), len(columns)))
    for row, scan in zip(table, scans, strict=True):
        for reading in scan.readings:
            row[columns[reading.bssid]] = max(0.0, reading.dbm - FAINTEST)
    return table[table.any(axis=1)] if table.any() else np.zeros((1, len(columns)))
