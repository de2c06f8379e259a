"""One laser walk: its odometry, and the increments between its keyframes."""

from array import array
from collections import deque
from collections.abc import Callable

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.estimates import PLANAR_AXES, Increment, KeyframeScan, Odometry
from knitter_ros.model.geometry import Array, turned_covariance
from knitter_ros.odometry.clock_steps import ClockSteps

PAIRING_MEMORY = 4000  # records that may wait for their other half
GUESSED = 0.3  # m of sigma of a step that was not measured


class ScanLog:
    """A keyframe and its odometry may come in either order. Equal stamps are paired in turn."""

    def __init__(self, name: str, notices: Notices, called: str = "the walk") -> None:
        self.name, self._notices, self.called = name, notices, called
        self.rows = array("d")  # stamp, x, y and yaw of each scan
        self.clock, self._variance = ClockSteps(notices, called), 0.0
        self._odometry: deque[tuple[Odometry, int]] = deque(maxlen=PAIRING_MEMORY)
        self._scans: deque[KeyframeScan] = deque(maxlen=PAIRING_MEMORY)

    @property
    def track(self) -> Array:
        """With any steps of the clock bridged."""
        return self.clock.finished(self.rows).bridged(np.array(self.rows).reshape(-1, 4))

    def __len__(self) -> int:
        return len(self.rows) // 4

    def resume(self, track: Array) -> None:
        """Take up an earlier `track`, whose stamps stay as they are."""
        self.rows.extend(track.ravel())
        self.clock = ClockSteps(self._notices, self.called, len(track))

    def placer(self) -> Callable[[float, int], float]:
        """A function that puts another sensor's stamp on the track's clock. It also takes the
        length of the log when that record came."""
        clock, stamps = self.clock.finished(self.rows), self.track[:, 0]
        return lambda stamp, row: clock.place(stamp, row, stamps[min(row, len(stamps) - 1)])

    def add(self, record: Odometry | KeyframeScan) -> list[tuple[KeyframeScan, Odometry, int]]:
        """The keyframes that are now whole, each with its odometry and its row of the track."""
        if isinstance(record, KeyframeScan):
            self._scans.append(record)
        else:
            if record.has_keyframe is not False:
                self._odometry.append((record, len(self)))
            variance = record.covariance[0, 0] + record.covariance[1, 1]
            if variance - self._variance > GUESSED**2:
                self.clock.guessed.add(len(self))
            self._variance = variance
            self.rows.extend((record.stamp, *record.pose))
            self.clock.look(self.rows)
        whole = []
        while any(scan.stamp == each.stamp for scan in self._scans for each, _ in self._odometry):
            scan = self._scans.popleft()
            if all(each.stamp != scan.stamp for each, _ in self._odometry):
                self._notices.drop("keyframes whose odometry never came")
                continue
            while self._odometry[0][0].stamp != scan.stamp:
                self._odometry.popleft()
            whole.append((scan, *self._odometry.popleft()))
        return whole


def scan_increment(walk: str, index: int, start: Odometry, end: Odometry) -> Increment:
    back = end.pose.between(start.pose)
    planar = turned_covariance(end.covariance - start.covariance, -end.pose.yaw)
    if np.linalg.eigvalsh(planar)[0] < 0:  # the odometry was restarted
        planar = np.diag([back.length + 1, back.length + 1, 1.0]) ** 2
    covariance = np.zeros((4, 4))
    covariance[PLANAR_AXES] = planar
    motion = -back.x, -back.y, 0.0, -back.yaw
    return Increment(walk, index, end.stamp, end.stamp - start.stamp, *motion, covariance)
