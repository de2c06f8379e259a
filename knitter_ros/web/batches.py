"""One message of Sensor Logger's HTTP push."""

import json
import math
import statistics
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.io.recordings.phone.sensor_logger import TICK
from knitter_ros.io.recordings.phone.sensor_logger_files import USED
from knitter_ros.io.recordings.phone.sensor_logger_wifi import read_wifi
from knitter_ros.io.recordings.phone.series import LARGEST_VALUE
from knitter_ros.io.recordings.phone.table import Table
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import LATEST_STAMP, WifiScan

FIELDS = dict.fromkeys(USED - {"metadata"}, ("x", "y", "z")) | {
    "barometer": ("pressure",),
    "wifi": ("bssid", "ssid", "level", "frequency", "timestamp"),
}
STRAY = 600.0  # s from the middle of its batch, beyond which a reading's time is junk


@dataclass(frozen=True)
class Batch:
    """`series` has rows of (seconds, values...) for each sensor, as the app gave them.

    `span` is that of all its readings, on the phone's clock; None if it has none that are used.
    """

    device: str
    session: str
    number: int
    series: dict[str, Array]
    wifi: list[WifiScan]
    span: tuple[float, float] | None
    unreadable: int


def read_batch(body: bytes) -> Batch:
    """Raises `ValueError` for what is no such message. A bad reading only spoils itself."""
    message = read_json(body)
    if not (isinstance(message, dict) and isinstance(message.get("payload"), list)):
        raise ValueError("The body has no `payload` list, so it is not a Sensor Logger push.")
    number = message.get("messageId")
    if not (type(number) is int and 0 <= number < 2**53):
        raise ValueError("`messageId` must be a whole number.")
    wanted = [each for each in message["payload"] if _sensor(each) in FIELDS]
    timed = [(stamp, each) for each in wanted if (stamp := _stamp(each)) is not None]
    middle = statistics.median_high([stamp for stamp, _ in timed] or [0.0])
    rows: defaultdict[str, list[list[Any]]] = defaultdict(list)
    for stamp, entry in timed:
        if abs(stamp - middle) < STRAY and (values := _values(entry)) is not None:
            rows[_sensor(entry)].append([stamp, *values])
    stamps = [row[0] for each in rows.values() for row in each]
    heard = [[stamp / TICK, *values] for stamp, *values in rows.pop("wifi", [])]
    table = Table.of_rows("push", [["time", *FIELDS["wifi"]], *heard])
    return Batch(
        str(message.get("deviceId", "")),
        str(message.get("sessionId", "")),
        number,
        {sensor: np.array(each, float) for sensor, each in rows.items()},
        read_wifi(table, Notices()),
        (min(stamps), max(stamps)) if stamps else None,
        len(wanted) - len(stamps),
    )


def read_json(body: bytes) -> Any:
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        raise ValueError("The body is not JSON.") from None


def _sensor(entry: Any) -> str:
    return str(entry.get("name")).lower() if isinstance(entry, dict) else ""


def _stamp(entry: dict[str, Any]) -> float | None:
    stamp = number_or_nan(entry.get("time")) * TICK
    return stamp if 0 < stamp < LATEST_STAMP else None


def _values(entry: dict[str, Any]) -> list[Any] | None:
    given = entry.get("values", entry)
    if not isinstance(given, dict):
        return None
    values = [given.get(name) for name in FIELDS[_sensor(entry)]]
    if _sensor(entry) == "wifi":
        return values
    numbers = list(map(number_or_nan, values))
    return numbers if all(abs(each) < LARGEST_VALUE for each in numbers) else None


def number_or_nan(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
