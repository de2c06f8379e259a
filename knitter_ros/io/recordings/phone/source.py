"""A phone's recording as a source of records, in ROS's axes and units."""

import heapq
import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.io.recordings.phone.log import FRAME, PhoneLog
from knitter_ros.io.recordings.source import Kind, Topic
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import (
    LATEST_STAMP,
    ImuSample,
    MagneticField,
    Mounting,
    Photo,
    Pressure,
    SensorRecord,
)

OTHER_CLOCK = 3600.0  # s from the accelerometer's start that put a lone reading on another clock
SILENT = 0.3  # s from the nearest reading, at which a sensor has a hole
UNCOVERED = 5.0  # s of the other sensors' readings that the accelerometer may lack
STRAY = 600.0  # s from its neighbour, beyond which a first or last row is dropped


class PhoneSource:
    """The frame `phone` has x towards the top of the screen, y to its left and z out of it."""

    def __init__(self, log: PhoneLog, base_frame: str, notices: Notices) -> None:
        self.format = log.format
        self.mountings = [Mounting(0.0, FRAME, base_frame, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))]
        self._notices = notices
        self._acceleration = self._cleaned(log.acceleration, "accelerometer")
        self._rates = self._aligned(log.rates, "gyro")
        self._magnetic = self._aligned(log.magnetic, "magnetometer")
        self._check_cover()
        self._pressure = self._aligned(log.pressure, "barometer")
        wifi = sorted((s for s in log.wifi if 0 <= s.stamp < LATEST_STAMP), key=lambda s: s.stamp)
        shift = self._clock_shift(np.array([scan.stamp for scan in wifi]), "WiFi")
        self._wifi = [replace(scan, stamp=scan.stamp + shift) for scan in wifi]
        marks = (m for m in log.marks if 0 <= m.stamp < LATEST_STAMP and math.isfinite(m.x + m.y))
        self._marks = sorted(marks, key=lambda mark: mark.stamp)
        self._photos = sorted(log.photos, key=lambda photo: photo[0])
        if len(self._rates) and not len(self._acceleration):
            notices.warn(
                "no accelerometer", "The gyro is of no use alone; record acceleration too."
            )
        inertial = "accelerometer, gyro" if len(self._rates) else "accelerometer"
        found = [
            Topic("imu/data", inertial, Kind.IMU, len(self._acceleration)),
            Topic("imu/mag", "magnetometer", Kind.MAGNETIC, len(self._magnetic)),
            Topic("pressure", "barometer", Kind.PRESSURE, len(self._pressure)),
            Topic("wifi/scans", "WiFi", Kind.WIFI, len(self._wifi)),
            Topic("marks", "position marks", Kind.MARKS, len(self._marks)),
            Topic("image/compressed", "photos", Kind.PHOTOS, len(self._photos)),
        ]
        self.topics = [topic for topic in found if topic.count]

    def read(self, topics: Collection[str]) -> Iterator[tuple[str, float, SensorRecord]]:
        streams: dict[str, Iterator[SensorRecord]] = {
            "marks": iter(self._marks),
            "imu/mag": magnetic_fields(self._magnetic),
            "imu/data": imu_samples(self._acceleration, self._rates),
            "pressure": pressures(self._pressure),
            "wifi/scans": iter(self._wifi),
            "image/compressed": (Photo(stamp, FRAME, load()) for stamp, load in self._photos),
        }
        named = [_named(name, stream) for name, stream in streams.items() if name in topics]
        return heapq.merge(*named, key=lambda item: item[1])

    def _check_cover(self) -> None:
        """An app starts and stops its sensors together. Steps need the accelerometer."""
        others = [rows[[0, -1], 0] for rows in (self._rates, self._magnetic) if len(rows)]
        if not (others and len(self._acceleration)):
            return
        first, last = self._acceleration[[0, -1], 0].tolist()
        start, end = float(np.min(others)), float(np.max(others))
        if (missing := max(first - start, 0) + max(end - last, 0)) > UNCOVERED:
            self._notices.doubt(
                "uncovered",
                f"The accelerometer lacks {missing:.0f} s that the other sensors have, at the "
                "start or the end, so steps are missing. Export the recording again, or repeat it.",
            )

    def _cleaned(self, table: Array, sensor: str) -> Array:
        usable = np.isfinite(table).all(axis=1) & (abs(table[:, 0]) < LATEST_STAMP)
        rows = table[usable][np.argsort(table[usable, 0], kind="stable")]
        while len(rows) > 2 and rows[1, 0] - rows[0, 0] > STRAY:
            rows = rows[1:]
        while len(rows) > 2 and rows[-1, 0] - rows[-2, 0] > STRAY:
            rows = rows[:-1]
        if lost := len(table) - len(rows):
            self._notices.drops[f"{sensor} rows with no usable time or value"] += lost
        return rows

    def _aligned(self, table: Array, sensor: str) -> Array:
        rows = self._cleaned(table, sensor)
        return np.column_stack([rows[:, 0] + self._clock_shift(rows[:, 0], sensor), rows[:, 1:]])

    def _clock_shift(self, stamps: Array, sensor: str) -> float:
        """An app starts its sensors together, so starts that lie hours apart are two clocks."""
        if not len(stamps) or not len(self._acceleration):
            return 0.0
        first, last = self._acceleration[[0, -1], 0]
        if stamps[0] <= last and stamps[-1] >= first:
            return 0.0
        if abs(first - stamps[0]) < OTHER_CLOCK and len(stamps) < 2:
            return 0.0
        self._notices.warn(
            f"clock {sensor}",
            f"The {sensor} is on another clock than the accelerometer. It is shifted by "
            f"{first - stamps[0]:+.1f} s, so that both start together.",
        )
        return float(first - stamps[0])


def imu_samples(acceleration: Array, rates: Array) -> Iterator[ImuSample]:
    """Both of a `PhoneLog`'s sensors, in order, at the stamps of the faster.

    Neither is drawn across a hole: there is no sample, or one that has no gyro.
    """
    if not len(acceleration):
        return
    stamps = acceleration[:, 0]
    if len(rates) > max(1.2 * len(acceleration), 1):
        own = rates[_is_covered(rates[:, 0], stamps), 0]
        stamps = np.sort(np.concatenate([own, stamps[~_is_covered(stamps, rates[:, 0])]]))
    has_gyro = _is_covered(stamps, rates[:, 0]) if len(rates) > 1 else np.zeros(len(stamps), bool)
    columns = [
        np.interp(stamps, table[:, 0], table[:, axis]) * kept if len(table) else 0 * stamps
        for table, kept in ((rates, has_gyro), (acceleration, 1.0))
        for axis in (1, 2, 3)
    ]
    for stamp, a, b, c, x, y, z, gyro in np.column_stack([stamps, *columns, has_gyro]).tolist():
        yield ImuSample(stamp, FRAME, (b, -a, c), (y, -x, z), bool(gyro))


def _is_covered(stamps: Array, known: Array) -> Array:
    """Whether each has one of `known` near it."""
    return np.searchsorted(known, stamps - SILENT) < np.searchsorted(known, stamps + SILENT)


def magnetic_fields(rows: Array) -> Iterator[MagneticField]:
    teslas = (rows * (1, 1e-6, 1e-6, 1e-6)).tolist()
    return (MagneticField(stamp, FRAME, (y, -x, z)) for stamp, x, y, z in teslas)


def pressures(rows: Array) -> Iterator[Pressure]:
    return (Pressure(stamp, FRAME, pascals) for stamp, pascals in rows.tolist())


def _named(name: str, stream: Iterator[SensorRecord]) -> Iterator[tuple[str, float, SensorRecord]]:
    return ((name, record.stamp, record) for record in stream)
