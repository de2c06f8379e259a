"""WiFi readings of many walks as one table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from knitter_ros.geometry import Array
from knitter_ros.records import WifiScan

BEFORE_START = 1.0  # s; what was heard earlier than this before a walk was heard elsewhere


class AccessPoint(NamedTuple):
    bssid: str
    ssid: str
    megahertz: float


@dataclass(frozen=True)
class Readings:
    """One row for each reading. `stamps` say when it was heard; `scans` count across all walks."""

    access_points: list[AccessPoint]
    walks: Array
    scans: Array
    sources: Array  # index into `access_points`
    stamps: Array
    dbm: Array

    def __len__(self) -> int:
        return len(self.dbm)

    def where(self, kept: Array) -> "Readings":
        names = "walks", "scans", "sources", "stamps", "dbm"
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def positions(self, tracks: Sequence[Array]) -> Array:
        """Where each was heard, given each walk's rows of (stamp, x, y, ...)."""
        places = np.zeros((len(self), 2))
        bounds = np.searchsorted(self.walks, np.arange(len(tracks) + 1))
        for track, first, end in zip(tracks, bounds, bounds[1:], strict=False):
            ordered = track[np.argsort(track[:, 0], kind="stable")]
            for axis in range(2):
                places[first:end, axis] = np.interp(self.stamps[first:end], ordered[:, 0], ordered[:, 1 + axis])
        return places


def tabulate(walks: Sequence[tuple[float, Sequence[WifiScan]]]) -> Readings:
    """From each walk's starting time and its scans."""
    index: dict[str, int] = {}
    access_points: list[AccessPoint] = []
    rows, count = [], 0
    for walk, (start, scans) in enumerate(walks):
        for scan in scans:
            heard = [each for each in scan.readings if scan.stamp - each.age >= start - BEFORE_START]
            for bssid, ssid, dbm, megahertz, age in heard:
                source = index.setdefault(bssid, len(index))
                if source == len(access_points):
                    access_points.append(AccessPoint(bssid, ssid, megahertz))
                elif ssid and not access_points[source].ssid:
                    access_points[source] = AccessPoint(bssid, ssid, megahertz)
                rows.append((walk, count, source, scan.stamp - age, dbm))
            count += bool(heard)
    table = np.reshape(rows, (-1, 5))
    numbers, scan_numbers, sources = table[:, :3].astype(int).T
    return Readings(access_points, numbers, scan_numbers, sources, table[:, 3], table[:, 4])
