"""Sensor Logger exports, brought to Android's signs and to SI units."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.recordings.phone.bundle import Bundle
from knitter_ros.io.recordings.phone.log import PhoneLog
from knitter_ros.io.recordings.phone.sensor_logger_files import find_photos, find_tables
from knitter_ros.io.recordings.phone.sensor_logger_wifi import read_wifi
from knitter_ros.io.recordings.phone.series import (
    STANDARD_GRAVITY,
    holds_gravity,
    measured,
    read_series,
    with_gravity,
)
from knitter_ros.io.recordings.phone.table import EXPORT_AGAIN
from knitter_ros.model.geometry import Array

FORMAT = "Sensor Logger export"
TICK = 1e-9  # s in a unit of the app's `time` column
PASCALS_IN_MILLIBAR = 100.0


def read_sensor_logger(bundle: Bundle, notices: Notices) -> PhoneLog | None:
    """Times are seconds since 1970."""
    tables = find_tables(bundle, notices)
    if tables is None:
        return None

    def series(sensor: str, values: Sequence[str]) -> Array:
        table = tables[sensor]() if sensor in tables else None
        if table is None or not any(table.records()):
            return np.empty((0, 1 + len(values)))
        names = ("time", *values)
        if missing := [name for name in names if name not in table.header]:
            raise KnitterError(f"{table.where}: has no column {missing[0]!r}; {EXPORT_AGAIN}")
        return read_series(table, [table.header.index(name) for name in names], TICK, notices)

    metadata = next(tables["metadata"]().records(), {}) if "metadata" in tables else {}
    sensors = Sensors(series, metadata, notices)
    return PhoneLog(
        FORMAT,
        acceleration=sensors.acceleration(),
        rates=sensors.calibrated_or_not("gyroscope"),
        magnetic=sensors.calibrated_or_not("magnetometer"),
        pressure=sensors.pressure(),
        wifi=read_wifi(tables["wifi"](), notices) if "wifi" in tables else [],
        photos=find_photos(bundle),
    )


class Sensors:
    """Picks from what the app recorded. `series` gives a sensor's rows of time and named values."""

    def __init__(
        self,
        series: Callable[[str, Sequence[str]], Array],
        metadata: Mapping[str, str],
        notices: Notices,
    ) -> None:
        self._series, self._metadata, self._notices = series, metadata, notices
        self._negated: bool | None = None

    def series(self, sensor: str) -> Array:
        return self._series(sensor, "xyz")

    def pressure(self) -> Array:
        return measured(self._series("barometer", ["pressure"])) * (1, PASCALS_IN_MILLIBAR)

    def calibrated_or_not(self, sensor: str) -> Array:
        for name in (sensor, f"{sensor}uncalibrated"):
            rows = self.series(name)
            rows = measured(rows) if sensor == "magnetometer" else rows
            if len(rows):
                if name != sensor:
                    self._notices.inform(name, f"The {sensor} is uncalibrated, so it has a bias.")
                break
        return rows

    def acceleration(self) -> Array:
        """From the best source that has gravity. Only Android writes the total."""
        if len(total := measured(self.series("totalacceleration"))):
            return total
        linear, gravity = self.series("accelerometer"), measured(self.series("gravity"))
        if len(linear) and len(gravity):
            self._notices.inform("gravity", "Acceleration is the sum of Accelerometer and Gravity.")
            return self._with_androids_sign(with_gravity(linear, gravity))
        if len(raw := measured(self.series("accelerometeruncalibrated"))):
            in_g = not holds_gravity(raw)
            raw[:, 1:] *= STANDARD_GRAVITY if in_g else 1.0
            unit = "g" if in_g else "m/s^2"
            self._notices.inform("gravity", f"Acceleration is the uncalibrated one, in {unit}.")
            return self._with_androids_sign(raw)
        if len(linear) and not holds_gravity(linear):
            self._notices.warn(
                "no gravity",
                "The acceleration has no gravity, so up is not known; record Gravity too, and "
                "give the whole export.",
            )
        return self._with_androids_sign(linear) if len(linear) else linear

    def _with_androids_sign(self, rows: Array) -> Array:
        """The sign is judged once, since a live phone may later be turned over."""
        if self._negated is None:
            self._negated = self._is_negated(rows)
        return rows * (1, -1, -1, -1) if self._negated else rows

    def _is_negated(self, rows: Array) -> bool:
        platform, standardised = (
            self._metadata.get(key, "").strip().lower() for key in ("platform", "standardisation")
        )
        if platform in ("ios", "android"):
            negated = platform == "ios" and standardised not in ("true", "1")
            if negated:
                self._notices.inform("signs", "iOS signs of acceleration are turned to Android's.")
        else:
            # A phone in the hand has its screen or its top upwards.
            negated = holds_gravity(rows) and bool(rows[:, 2:].mean() < 0)
            self._notices.inform(
                "signs",
                f"No Metadata names the platform; the signs are taken as those of "
                f"{'iOS' if negated else 'Android'}, for a phone held face up.",
            )
        return negated
