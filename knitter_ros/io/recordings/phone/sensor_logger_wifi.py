"""Sensor Logger's WiFi table, which has a row for each access point of each scan."""

import math

from knitter_ros.errors import Notices
from knitter_ros.io.recordings.phone.table import Table, number
from knitter_ros.io.recordings.wifi.readings import FRAME, reading
from knitter_ros.model.sensors import LATEST_STAMP, WifiReading, WifiScan

SCAN_SPREAD = 0.5  # s over which the rows of one scan are written
FEWEST_FOR_REPEAT = 3  # access points; fewer can keep their levels by chance
EPOCH_TICKS = (1.0, 1e-3, 1e-6, 1e-9)  # s; the units that a `timestamp` since 1970 may be in
BOOT_TICK = 1e-6  # s, in Android's own stamp of a scan result
OLDEST = 86_400.0  # s of age, beyond which a `timestamp` is taken to count from boot


def read_wifi(table: Table, notices: Notices) -> list[WifiScan]:
    """Ages come from a `timestamp` column if there is one, else from scans that repeat."""
    rows = []
    for row in table.records():
        stamp = _value(row, "time") * 1e-9
        level, megahertz = _value(row, "level"), _value(row, "frequency")
        heard = reading(row.get("bssid", ""), row.get("ssid", ""), level, megahertz)
        if heard and 0 <= stamp < LATEST_STAMP:
            rows.append((stamp, heard._replace(age=_lag(stamp, _value(row, "timestamp")))))
        else:
            notices.drop("WiFi rows with no time, address or level")
    rows.sort(key=lambda row: row[0])
    lags = [heard.age for _, heard in rows if math.isfinite(heard.age)]
    if not lags:
        return _repeats_aged(_scans([(stamp, heard._replace(age=0.0)) for stamp, heard in rows]))
    # A clock that starts at boot is tied to ours by its freshest reading.
    boot = min((lag for lag in lags if lag > OLDEST), default=0.0)
    return _scans([(stamp, heard._replace(age=_age(heard.age, boot))) for stamp, heard in rows])


def _value(row: dict[str, str], column: str) -> float:
    try:
        return number(row.get(column, ""))
    except ValueError:
        return math.nan


def _lag(stamp: float, seen: float) -> float:
    """Seconds from a time of hearing to `stamp`, plus the time of boot if it counts from that."""
    if not seen > 0:
        return math.nan
    lags = (stamp - seen * tick for tick in EPOCH_TICKS)
    return next((lag for lag in lags if abs(lag) < OLDEST), stamp - seen * BOOT_TICK)


def _age(lag: float, boot: float) -> float:
    return lag - boot if lag > OLDEST else lag if lag > 0 else 0.0


def _scans(rows: list[tuple[float, WifiReading]]) -> list[WifiScan]:
    groups: list[tuple[float, dict[str, WifiReading]]] = []
    for stamp, heard in rows:
        if not groups or stamp - groups[-1][0] > SCAN_SPREAD:
            groups.append((stamp, {}))
        groups[-1][1].setdefault(heard.bssid, heard)
    return [WifiScan(stamp, FRAME, tuple(group.values())) for stamp, group in groups]


def _repeats_aged(scans: list[WifiScan]) -> list[WifiScan]:
    """Android answers with its last scan when asked more than four times in two minutes."""
    aged = []
    last: set[WifiReading] = set()
    heard = 0.0
    for scan in scans:
        if set(scan.readings) != last or len(last) < FEWEST_FOR_REPEAT:
            last, heard = set(scan.readings), scan.stamp
        readings = tuple(item._replace(age=scan.stamp - heard) for item in scan.readings)
        aged.append(WifiScan(scan.stamp, FRAME, readings))
    return aged
