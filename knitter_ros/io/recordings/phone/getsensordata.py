"""Logs of the GetSensorData app: lines of a tag, the app's time, the sensor's time and values."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.io.recordings.phone.log import FRAME, PhoneLog
from knitter_ros.io.recordings.text import read_lines
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import WGS84, Mark, WifiReading, WifiScan

WIDTHS = {"ACCE": 5, "GYRO": 5, "MAGN": 5, "PRES": 3}  # numbers after the tag
ONE_SCAN = 0.3  # s within which the app writes the lines of one WiFi scan
STEADY_CLOCK = 1.0  # s by which the sensors' clock may wander from the app's
PROMPT = 5  # percentile of the delivery delay that counts as none


def is_getsensordata(head: list[str]) -> bool:
    return any(line[:5] in ("ACCE;", "GYRO;") or "'GetSensorData'" in line for line in head)


def read_getsensordata(path: Path, notices: Notices) -> PhoneLog:
    rows: dict[str, list[list[float]]] = {tag: [] for tag in WIDTHS}
    heard: list[tuple[float, float, WifiReading]] = []
    marks = []
    for line in read_lines(path, notices):
        tag, *words = line.strip().split(";")
        try:
            if tag in WIDTHS:
                rows[tag].append([float(words[n].replace(",", ".")) for n in range(WIDTHS[tag])])
            elif tag == "WIFI":
                heard.append(_wifi_line(words))
            elif tag == "POSI":
                stamp, _, latitude, longitude, floor = map(float, words[:5])
                marks.append(Mark(stamp, WGS84, longitude, latitude, int(floor)))
        except (ValueError, IndexError, OverflowError):
            notices.drop(f"{tag} lines that are cut short or not numbers")
    tables = [np.reshape(rows[tag], (-1, width)) for tag, width in WIDTHS.items()]
    offset = _app_minus_sensor_time(tables[0])
    acceleration, rates, magnetic, pressure = map(_on_app_clock, tables)
    wifi = _scans(heard, offset)
    return PhoneLog(
        "GetSensorData log", acceleration, rates, magnetic, pressure * (1, 100), wifi, marks
    )


def _wifi_line(words: list[str]) -> tuple[float, float, WifiReading]:
    """An SSID may hold semicolons, and older versions write no frequency."""
    words = words[:-1] if words[-1] == "" else words
    at = len(words) - (2 if ":" in words[-2] else 3)
    megahertz = float(words[at + 1]) if at == len(words) - 3 else 0.0
    reading = WifiReading(words[at].lower(), ";".join(words[2:at]), float(words[-1]), megahertz)
    return float(words[0]), float(words[1]), reading


def _app_minus_sensor_time(table: Array) -> float | None:
    lags = table[:, 0] - table[:, 1]
    if not len(lags) or not np.ptp(np.percentile(lags, [PROMPT, 100 - PROMPT])) < STEADY_CLOCK:
        return None
    return float(np.percentile(lags, PROMPT))


def _on_app_clock(table: Array) -> Array:
    """The app's stamps come in bursts, so the sensor's own are used, shifted to the app's clock."""
    offset = _app_minus_sensor_time(table)
    stamps = table[:, 0] if offset is None else table[:, 1] + offset
    return np.column_stack([stamps, table[:, 2:]])


def _scans(heard: list[tuple[float, float, WifiReading]], offset: float | None) -> list[WifiScan]:
    scans: defaultdict[float, list[WifiReading]] = defaultdict(list)
    stamp = -np.inf
    for written, seen, reading in heard:
        stamp = stamp if abs(written - stamp) < ONE_SCAN else written
        age = 0.0 if offset is None else max(stamp - seen - offset, 0.0)
        scans[stamp].append(reading._replace(age=age))
    return [WifiScan(stamp, FRAME, tuple(readings)) for stamp, readings in scans.items()]
