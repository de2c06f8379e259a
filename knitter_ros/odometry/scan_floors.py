"""One laser walk's heights and floors, on its trajectory's clock."""

import math
from array import array
from collections import deque
from dataclasses import replace

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.estimates import Odometry
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import FloorMark, Pressure, WifiScan
from knitter_ros.odometry.clock_steps import AFTER
from knitter_ros.odometry.floors.log import FloorLog
from knitter_ros.odometry.scan_log import ScanLog
from knitter_ros.settings import Settings

STRIDE = 0.15  # m in which the way is counted, so that a standing scanner's jitter adds none
MARKED = 60.0  # s from a ride within which a floor mark tells of it
MOST_WAITING = 10_000  # records; the scanner may have stopped


class ScanFloors:
    """Records wait for a few scans, by when any step of the clock has been found."""

    def __init__(self, scans: ScanLog, settings: Settings, notices: Notices) -> None:
        self.log, self._scans = FloorLog(settings, notices), scans
        self._waiting: deque[tuple[int, Odometry | Pressure | FloorMark | WifiScan]]
        self._waiting = deque(maxlen=MOST_WAITING)
        self.called, self._has_pressure = scans.called, False
        self._shut_in = array("d")  # the stamps at which the lidar may have been in a lift
        self._heights = array("d")  # a 3D lidar's, for each scan
        self._walked, self._stamp, self._place = 0.0, math.nan, (0.0, 0.0)

    @property
    def may_lack_a_ride(self) -> bool:
        """Whether the lidar was shut in as in a lift, with nothing to tell the floor."""
        marks = np.array([each.stamp for each in self.log.marks])
        is_marked = (abs(marks - np.array(self._shut_in)[:, None]) < MARKED).any(axis=1)
        return not (self._has_pressure or is_marked.all())

    def add(self, record: object) -> None:
        """After the log of scans has been given it."""
        if isinstance(record, Pressure):
            self._has_pressure = self.log.settings.use_barometer
        if isinstance(record, Odometry):
            self._heights.append(math.nan if record.height is None else record.height)
        if isinstance(record, Odometry | Pressure | FloorMark | WifiScan):
            self._waiting.append((len(self._scans) - 1, record))
            self.pass_on(len(self._scans) - AFTER - 1)

    def pass_on(self, row: float = math.inf) -> None:
        """Give the log of floors what came before scan `row`."""
        while self._waiting and self._waiting[0][0] < row:
            at, record = self._waiting.popleft()
            then = self._stamp if math.isfinite(self._stamp) else record.stamp
            stamp = self._scans.clock.place(record.stamp, max(at, 0), then)
            if not isinstance(record, Odometry):
                self.log.add(replace(record, stamp=stamp) if record.stamp else record)
                continue
            if (moved := math.dist(record.pose[:2], self._place)) > STRIDE:
                self._walked += moved * math.isfinite(self._stamp)
                self._place = record.pose[:2]
            self._stamp = stamp
            if record.shut_in:
                self._shut_in.append(stamp)
            self.log.move(stamp, self._walked, record.height)

    def lidar_heights(self, stamps: Array) -> Array | None:
        """A 3D lidar's for each scan, with the rides that only the barometer felt."""
        heights, known = np.array(self._heights), np.isfinite(self._heights)
        if not known.any():
            return None
        heights = np.interp(np.arange(len(heights)), np.flatnonzero(known), heights[known])
        heights += self.log.unseen(stamps)
        return heights - heights[0]
