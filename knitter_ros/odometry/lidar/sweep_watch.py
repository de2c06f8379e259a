"""Tells the user where the laser could not do its part."""

import math

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import PointCloud, Sweep
from knitter_ros.odometry.lidar.pace import Interval
from knitter_ros.odometry.lidar.recovery import OUT_OF_SIGHT, Drift

LONG_DEGENERATE = 3.0  # m along a degenerate direction that are worth a warning
LONG_LOST = 5  # sweeps in a row that match nothing, which are worth a warning
TURNING = math.radians(5)  # rad/s by the gyro, at which a sound scanner's ranges must change
FROZEN = 3  # sweeps that must repeat the one before meanwhile
EARLY_END = 3.0  # s by which other sensors may outlast the scans


class SweepWatch:
    def __init__(self, notices: Notices) -> None:
        self.degenerate_run = 0.0  # m
        self.lost_run = 0  # sweeps
        self._notices, self._time = notices, 0.0
        self._last: Array = np.empty(0)
        self._repeats = 0
        self._lost_at, self._sigma = (0.0, 0.0), 0.0  # the stamp and the time; the drift since

    def is_frozen(self, sweep: Sweep, interval: Interval, gyro_turn: float | None) -> bool:
        """Whether the scanner repeats itself. A simulator's may do so rightly, while at rest."""
        values = sweep.points if isinstance(sweep, PointCloud) else sweep.ranges
        same, self._last = values.tobytes() == self._last.tobytes(), values
        turning = abs(gyro_turn or 0.0) > TURNING * interval.usual
        self._repeats = self._repeats + turning if same else 0
        if self._repeats < FROZEN:
            return False
        self._notices.warn(
            "frozen",
            f"{interval.time:.0f} s into the walk the scanner froze: it repeats its ranges while "
            "the gyro turns. Those scans are left out. Restart its driver.",
        )
        return True

    def note(self, stamp: float, time: float, degenerate_step: float | None, drift: Drift) -> None:
        """`degenerate_step` is the length of the step to a degenerate match."""
        self._time = time
        self._notices.withdraw("ended")
        self.degenerate_run = (
            0.0 if degenerate_step is None else self.degenerate_run + degenerate_step + 1e-9
        )
        if self.degenerate_run > LONG_DEGENERATE:
            self._notices.warn(
                "blind",
                f"{time:.0f} s into the walk the laser saw nothing to measure progress by for over "
                f"{LONG_DEGENERATE:g} m, so that stretch may be too long or too short. Open a door "
                "or set down a box in bare corridors.",
            )
        if drift.time:
            self._while_lost(stamp, drift)
        elif self.lost_run:
            self._notices.withdraw("adrift")
            if self._sigma > OUT_OF_SIGHT:
                self._doubt(f"adrift {stamp}", stamp)
            self.lost_run = 0

    def end(self, outlasted: float) -> None:
        """The scans have stopped, `outlasted` seconds before the other sensors' last records."""
        if outlasted > EARLY_END:
            self._notices.warn(
                "ended",
                f"{self._time:.0f} s into the walk the scans end, while other sensors go on. The "
                "rest is not mapped. Check the scanner's power and its driver.",
            )

    def _while_lost(self, stamp: float, drift: Drift) -> None:
        self._lost_at = self._lost_at if self.lost_run else (stamp, self._time)
        self.lost_run, self._sigma = self.lost_run + 1, drift.sigma
        if self.lost_run >= LONG_LOST:
            self._notices.warn(
                "lost",
                f"{self._lost_at[1]:.0f} s into the walk several scans in a row matched nothing, "
                "so the path there is a guess. Check that the scanner was level, uncovered and "
                "within range of walls.",
            )
        if drift.is_astray and self.lost_run >= LONG_LOST:
            self._doubt("adrift", math.inf)

    def _doubt(self, topic: str, until: float) -> None:
        self._notices.doubt(
            topic,
            f"From {self._lost_at[1]:.0f} s into the walk the laser matched nothing for too long "
            "to know the path. Uncover the scanner, and stay within range of walls.",
            spans=[(self._lost_at[0], until)],
        )
