"""Joins the motion sensors of successive batches into one stream of records."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.io.recordings.phone.sensor_logger import Sensors
from knitter_ros.io.recordings.phone.source import imu_samples, magnetic_fields, pressures
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import SensorRecord

FIRST_WAIT = 0.5  # s of readings, by which every sensor has spoken
SILENT = 1.5  # s behind the others, from which a sensor is not waited for
KEPT = 1.0  # s of readings already given, to interpolate from


class MotionStream:
    """A batch may end on one sensor before another, so each waits for the slowest."""

    def __init__(self, notices: Notices) -> None:
        self.done = -math.inf  # the phone's time up to which records have been given
        self._rows: dict[str, Array] = {}
        self._sensors = Sensors(self._series, {}, notices)

    def add(self, series: Mapping[str, Array]) -> None:
        """A sensor that has fallen silent is forgotten, or its last value would be held."""
        recent = self.done - SILENT
        self._rows = {sensor: rows for sensor, rows in self._rows.items() if rows[-1, 0] > recent}
        for sensor, fresh in series.items():
            rows = np.concatenate([self._rows.get(sensor, fresh[:0]), fresh])
            rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
            needed = max(int(np.searchsorted(rows[:, 0], self.done - KEPT)) - 1, 0)
            self._rows[sensor] = rows[needed:]

    def take(self, everything: bool = False) -> Iterator[SensorRecord]:
        ends = [rows[-1, 0] for sensor, rows in self._rows.items() if sensor != "barometer"]
        if not ends:
            return iter(())
        until = max(ends) if everything else min(end for end in ends if end > max(ends) - SILENT)
        first = min(rows[0, 0] for rows in self._rows.values())
        if until <= self.done or (math.isinf(self.done) and until - first < FIRST_WAIT):
            return iter(())
        after, self.done, sensors = self.done, float(until), self._sensors
        streams: tuple[Iterator[SensorRecord], ...] = (
            magnetic_fields(sensors.calibrated_or_not("magnetometer")),
            imu_samples(sensors.acceleration(), sensors.calibrated_or_not("gyroscope")),
            pressures(sensors.pressure()),
        )
        records = heapq.merge(*streams, key=lambda record: record.stamp)
        return (record for record in records if after < record.stamp <= until)

    def _series(self, sensor: str, values: Sequence[str]) -> Array:
        rows = self._rows.get(sensor)
        return np.empty((0, 1 + len(values))) if rows is None else rows.copy()
