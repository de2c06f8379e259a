"""phyphox exports. Experiments name their own columns, so words and units identify a sensor."""

import re
from typing import NamedTuple

import numpy as np

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.recordings.phone.bundle import Bundle, stem
from knitter_ros.io.recordings.phone.log import PhoneLog
from knitter_ros.io.recordings.phone.series import (
    STANDARD_GRAVITY,
    holds_gravity,
    measured,
    read_series,
    with_gravity,
)
from knitter_ros.io.recordings.phone.table import EXPORT_AGAIN, Table
from knitter_ros.io.recordings.phone.workbook import read_sheets
from knitter_ros.io.recordings.text import decode
from knitter_ros.model.geometry import Array

FORMAT = "phyphox export"
EVENT_TIME = "experiment time"  # heads a column in the table of starts and pauses
NAME_AND_UNIT = re.compile(r"(.*?) ?(?:[(\[](.*)[)\]])?")
TIME = re.compile(r"t|(.*[ _])?time")
AXIS = re.compile(r"(|.*[ _]|acc|lin|gyro?|mag)([xyz])")
WORDS = {"acc": "acceleration", "lin": "acceleration", "gravity": "acceleration"}
WORDS |= {"gyr": "rates", "mag": "magnetic", "pressure": "pressure", "barometer": "pressure"}
UNITS = {  # the sensor, and the factor to the units of a PhoneLog
    r"m/s(\^?2|â?²|\W)": ("acceleration", 1.0),
    "g": ("acceleration", STANDARD_GRAVITY),
    "rad/s": ("rates", 1.0),
    "(°|deg)/s": ("rates", np.pi / 180),
    r"(u|[^a-z]{1,3})t": ("magnetic", 1.0),  # µ, as any code page leaves it
    "hpa|mbar": ("pressure", 100.0),
    "pa": ("pressure", 1.0),
}


class Columns(NamedTuple):
    """Where one sensor is in a table: its time, then its values."""

    sensor: str
    name: str
    factor: float
    indices: list[int]


def read_phyphox(bundle: Bundle, notices: Notices) -> PhoneLog | None:
    """Times stay seconds from the start. Signs are Android's on both platforms."""
    tables = read_sheets(bundle) or _csv_tables(bundle)
    if not any(_sensors(table.header) for table in tables.values()):
        return None
    found: dict[str, Array] = {}
    for name, table in tables.items():
        for columns in _sensors(table.header):
            if columns.sensor != "pressure" and len(columns.indices) < len("txyz"):
                raise KnitterError(f"{table.where}: lacks one of x, y and z; {EXPORT_AGAIN}")
            rows = read_series(table, columns.indices, 1.0, notices)
            rows[:, 1:] *= columns.factor
            if not len(rows):
                continue
            sensor = columns.sensor
            if sensor == "acceleration":
                sensor = _which_acceleration(f"{stem(name)} {columns.name}", rows)
            if found.setdefault(sensor, rows) is not rows:
                raise KnitterError(
                    f"{table.where}: is a second table of {sensor} in this export; give one "
                    "recording at a time"
                )
    _warn_of_pauses(list(tables.values()), notices)
    log = PhoneLog(FORMAT)
    log.acceleration = _acceleration(found, notices)
    log.rates = found.get("rates", log.rates)
    log.magnetic = measured(found.get("magnetic", log.magnetic))
    log.pressure = measured(found.get("pressure", log.pressure))
    return log


def _csv_tables(bundle: Bundle) -> dict[str, Table]:
    headers = {name: Table(name, decode(bundle.head(name))).header for name in bundle.tables()}
    wanted = (name for name, cells in headers.items() if _sensors(cells) or EVENT_TIME in cells)
    return {name: bundle.table(name) for name in wanted}


def _sensors(header: list[str]) -> list[Columns]:
    times = []
    groups: dict[tuple[str, str, float], dict[str, int]] = {}
    for index, cell in enumerate(header):
        parts = NAME_AND_UNIT.fullmatch(cell)
        name, unit = (parts[1], parts[2] or "") if parts else (cell, "")
        axis = AXIS.fullmatch(name)
        if unit == "s" or (TIME.fullmatch(name) and not unit):
            times.append(index)
        elif (kind := _kind(name, unit)) and (axis or kind[0] == "pressure"):
            key = (kind[0], axis[1] if axis else name, kind[1])
            groups.setdefault(key, {})[axis[2] if axis else "x"] = index
    sensors = []
    for (sensor, name, factor), axes in groups.items():
        wanted = "x" if sensor == "pressure" else "xyz"
        indices = [axes[key] for key in wanted if key in axes]
        if times and 2 * len(indices) > len(wanted):
            time = max((index for index in times if index < indices[0]), default=times[0])
            sensors.append(Columns(sensor, name, factor, [time, *indices]))
    return sensors


def _kind(name: str, unit: str) -> tuple[str, float] | None:
    """A column with no unit is in phyphox's own, which for pressure is hectopascals."""
    if unit:
        return next((kind for form, kind in UNITS.items() if re.fullmatch(form, unit)), None)
    sensor = next((sensor for word, sensor in WORDS.items() if name.startswith(word)), None)
    return (sensor, 100.0 if sensor == "pressure" else 1.0) if sensor else None


def _which_acceleration(names: str, rows: Array) -> str:
    """All three can have the same header, and files get renamed, so the values count too."""
    if re.search(r"linear|\blin_?\b|without", names) or not holds_gravity(rows):
        return "linear acceleration"
    return "gravity" if "gravity" in names and "acc" not in names else "acceleration"


def _acceleration(found: dict[str, Array], notices: Notices) -> Array:
    if "acceleration" in found:
        return measured(found["acceleration"])
    linear = found.get("linear acceleration", np.empty((0, 4)))
    gravity = measured(found.get("gravity", np.empty((0, 4))))
    if len(linear) and len(gravity):
        notices.inform("gravity", "Acceleration is the sum of linear acceleration and gravity.")
        return with_gravity(linear, gravity)
    if len(linear):
        notices.warn(
            "no gravity",
            'The acceleration has no gravity, so up is not known; record "Acceleration with g".',
        )
    return linear


def _warn_of_pauses(tables: list[Table], notices: Notices) -> None:
    for table in tables:
        events = table.records() if EVENT_TIME in table.header else ()
        if (starts := sum(row.get("event") == "START" for row in events)) > 1:
            notices.warn(
                "paused",
                f"The recording has {starts} parts, and phyphox's clock leaves out the pauses "
                "between them; any walking during a pause is missing from the path.",
            )
