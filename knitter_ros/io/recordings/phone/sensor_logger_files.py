"""Finds a Sensor Logger export's tables and photos, in CSV files or in one JSON list."""

import functools
import json
import re
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import Any

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.recordings.phone.bundle import Bundle, stem
from knitter_ros.io.recordings.phone.table import Table
from knitter_ros.io.recordings.text import decode

MOTION = ("accelerometer", "gyroscope", "magnetometer")
USED = {*MOTION, *(f"{sensor}uncalibrated" for sensor in MOTION)}
USED |= {"totalacceleration", "gravity", "barometer", "wifi", "metadata"}
EPOCH_NANOSECONDS = re.compile(r"\s*(\d{19}|\d[.,]\d+e\+?18)", re.I)
JSON_START = re.compile(r'\s*\[\s*\{[^{}]*"sensor"\s*:')
NEXT_OBJECT = re.compile(r"[\s,\[]*")
PHOTO = re.compile(r"(?:.*[/\\])?camera[/\\](\d{13})\.(?:jpe?g|hei[cf]|png)", re.I)

Tables = dict[str, Callable[[], Table]]


def find_tables(bundle: Bundle, notices: Notices) -> Tables | None:
    """A function that reads each sensor's table, by its name in lower case. None if not ours."""
    names = [name for name in bundle.tables() if bundle.lone or stem(name) in USED]
    heads = {name: decode(bundle.head(name)) for name in names}
    if any(_is_ours(Table(name, head)) for name, head in heads.items()):
        return _csv_tables(bundle, names)
    only = bundle.names[0] if len(bundle.names) == 1 and bundle.path.is_file() else None
    if only and JSON_START.match(heads.get(only) or decode(bundle.head(only))):
        return _json_tables(bundle.where(only), decode(bundle.read(only)), notices)
    return None


def find_photos(bundle: Bundle) -> list[tuple[float, Callable[[], bytes]]]:
    """Each is named for its time in milliseconds."""
    return [
        (int(photo[1]) / 1000, functools.partial(bundle.read_photo, name))
        for name in bundle.names
        if (photo := PHOTO.fullmatch(name))
    ]


def _is_ours(head: Table) -> bool:
    columns = set(head.header)
    if columns >= {"time", "seconds_elapsed"} or columns >= {"platform", "device name"}:
        return True
    first = next(head.records(), {})
    return columns >= set("xyz") and bool(EPOCH_NANOSECONDS.match(first.get("time", "")))


def _csv_tables(bundle: Bundle, names: list[str]) -> Tables:
    if bundle.lone and stem(names[0]) not in USED:
        raise KnitterError(
            f"{bundle.path}: is one table of a Sensor Logger export, and its name is not that of "
            "a sensor that is used; give the whole folder or zip"
        )
    if len({PurePosixPath(name).parent for name in names}) > 1:
        raise KnitterError(f"{bundle.path}: holds several recordings; unpack it and give each one")
    return {stem(name): functools.partial(bundle.table, name) for name in names}


def _json_tables(where: str, text: str, notices: Notices) -> Tables:
    entries: dict[str, list[dict[str, Any]]] = {}
    for entry in _objects(where, text, notices):
        sensor = str(entry.get("sensor")).lower()
        if sensor in USED:
            del entry["sensor"]
            entries.setdefault(sensor, []).append(entry)

    def read(sensor: str) -> Table:
        header = list(dict.fromkeys(key for entry in entries[sensor] for key in entry))
        rows = ([entry.get(key) for key in header] for entry in entries[sensor])
        return Table.of_rows(f"{where}, {sensor} entries", [header, *rows])

    return {sensor: functools.partial(read, sensor) for sensor in entries}


def _objects(where: str, text: str, notices: Notices) -> Iterator[dict[str, Any]]:
    """The list's entries one by one, so that a file that breaks off gives those before."""
    decoder = json.JSONDecoder(strict=False)
    at = count = 0
    while (gap := NEXT_OBJECT.match(text, at)) and not text.startswith("]", gap.end()):
        try:
            entry, at = decoder.raw_decode(text, gap.end())
        except (ValueError, RecursionError):
            entry = None
        if not isinstance(entry, dict):
            notices.warn(
                f"cut off {where}",
                f"{where} is cut off or damaged after entry {count:,}; the rest is lost.",
            )
            return
        count += 1
        yield entry
