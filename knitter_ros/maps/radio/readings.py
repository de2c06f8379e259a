"""WiFi readings of many walks as one table."""

from array import array
from collections.abc import Sequence

import numpy as np

from knitter_ros.model.building import AccessPoint, Readings
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import WifiReading, WifiScan

MARGIN = 1.0  # s; what was heard longer before or after a walk was heard elsewhere


def heard_at(readings: Readings, tracks: Sequence[Array]) -> Array:
    """Where each was heard, given each walk's rows of (stamp, x, y, ...)."""
    places = np.zeros(len(readings), complex)
    bounds = np.searchsorted(readings.walks, np.arange(len(tracks) + 1))
    for track, first, end in zip(tracks, bounds, bounds[1:], strict=False):
        rows = track[np.argsort(track[:, 0], kind="stable")]
        stamps = readings.stamps[first:end]
        places[first:end] = np.interp(stamps, rows[:, 0], rows[:, 1:3] @ (1, 1j))
    return np.column_stack([places.real, places.imag])


def among(readings: Readings, kept: Array, walks: Sequence[int]) -> Readings:
    """The `kept` rows of these `walks`, with walks, scans and access points numbered anew."""
    kept = kept & np.isin(readings.walks, walks)
    sources, numbers = np.unique(readings.sources[kept], return_inverse=True)
    return Readings(
        [readings.access_points[source] for source in sources.tolist()],
        np.searchsorted(walks, readings.walks[kept]),
        np.unique(readings.scans[kept], return_inverse=True)[1],
        numbers,
        readings.stamps[kept],
        readings.dbm[kept],
    )


def scans_of(readings: Readings) -> list[list[WifiScan]]:
    """For each walk, scans that `tabulate` turns back into these readings."""
    walks: list[list[WifiScan]] = [[] for _ in range(readings.walks.max(initial=-1) + 1)]
    for rows in np.split(np.arange(len(readings)), np.flatnonzero(np.diff(readings.scans)) + 1):
        stamp, heard = float(readings.stamps[rows].max()), []
        for row in rows:
            bssid, ssid, megahertz = readings.access_points[readings.sources[row]]
            age = stamp - float(readings.stamps[row])
            heard.append(WifiReading(bssid, ssid, float(readings.dbm[row]), megahertz, age))
        walks[readings.walks[rows[0]]].append(WifiScan(stamp, "", tuple(heard)))
    return walks


def tabulate(walks: Sequence[tuple[float, float, Sequence[WifiScan]]]) -> Readings:
    """From each walk's first and last time, and its scans."""
    index: dict[str, int] = {}
    access_points: list[AccessPoint] = []
    rows, count = array("d"), 0
    for walk, (start, end, scans) in enumerate(walks):
        earliest, latest = start - MARGIN, end + MARGIN
        for scan in scans:
            heard = [each for each in scan.readings if earliest <= scan.stamp - each.age <= latest]
            for bssid, ssid, dbm, megahertz, age in heard:
                source = index.setdefault(bssid, len(index))
                if source == len(access_points):
                    access_points.append(AccessPoint(bssid, ssid, megahertz))
                elif ssid and not access_points[source].ssid:
                    access_points[source] = AccessPoint(bssid, ssid, megahertz)
                rows.extend((walk, count, source, scan.stamp - age, dbm))
            count += bool(heard)
    table = np.frombuffer(rows).reshape(-1, 5)
    numbers, scan_numbers, sources = table[:, :3].astype(int).T
    return Readings(access_points, numbers, scan_numbers, sources, *table[:, 3:].T.copy())
