"""Traces of the Indoor Location Competition 2020: tab-separated lines of time, type and values."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.io.recordings.phone.log import FRAME, PhoneLog
from knitter_ros.io.recordings.text import read_lines
from knitter_ros.model.sensors import Mark, WifiReading, WifiScan

VECTORS = ("TYPE_ACCELEROMETER", "TYPE_GYROSCOPE", "TYPE_MAGNETIC_FIELD")


def is_mall_trace(head: list[str]) -> bool:
    return any(line.partition("\t")[2].startswith("TYPE_") for line in head)


def read_mall_trace(path: Path, plan_frame: str, notices: Notices) -> PhoneLog:
    vectors: dict[str, list[tuple[float, ...]]] = {name: [] for name in VECTORS}
    scans: defaultdict[float, list[WifiReading]] = defaultdict(list)
    marks = []
    for line in read_lines(path, notices):
        words = line.rstrip("\r\n").split("\t")
        kind = words[1] if len(words) > 1 else ""
        try:
            if kind in vectors:
                row = float(words[0]) / 1e3, float(words[2]), float(words[3]), float(words[4])
                vectors[kind].append(row)
            elif kind == "TYPE_WIFI":
                stamp, ssid = float(words[0]) / 1e3, "\t".join(words[2:-4])
                dbm, megahertz, seen = map(float, words[-3:])
                age = max(stamp - seen / 1e3, 0.0)
                scans[stamp].append(WifiReading(words[-4].lower(), ssid, dbm, megahertz, age))
            elif kind == "TYPE_WAYPOINT":
                x, y = map(float, words[2:4])
                marks.append(Mark(float(words[0]) / 1e3, plan_frame, x, y))
        except (ValueError, IndexError):
            notices.drop(f"{kind} lines that are cut short or not numbers")
    acceleration, rates, magnetic = (np.reshape(vectors[name], (-1, 4)) for name in VECTORS)
    wifi = [WifiScan(stamp, FRAME, tuple(readings)) for stamp, readings in scans.items()]
    return PhoneLog("mall trace", acceleration, rates, magnetic, wifi=wifi, marks=marks)
