"""Makes sweeps of what a lidar's driver sends: whole, in metres and radians, with rising stamps."""

import math

from knitter_ros.errors import Notices
from knitter_ros.model.sensors import LaserScan, PointCloud, Sweep
from knitter_ros.odometry.lidar.scan_repair import ScanRepair
from knitter_ros.odometry.lidar.sweep_pieces import SweepPieces
from knitter_ros.odometry.stamps import USUAL_PERIOD, RepeatedStamps
from knitter_ros.settings import Settings

MOST_BEAMS = 50_000  # of a scan; ten times what scanners give
MOST_POINTS = 4_000_000  # of a cloud; likewise


class SweepIntake:
    def __init__(self, settings: Settings, notices: Notices) -> None:
        self.pieces = SweepPieces(settings, notices)
        self.stamps = RepeatedStamps("scanner", notices)
        self._repair, self._notices = ScanRepair(notices), notices

    def add(self, sweep: Sweep) -> list[Sweep]:
        if isinstance(sweep, PointCloud) and len(sweep.points) > MOST_POINTS:
            self._notices.drop(f"sweeps with over {MOST_POINTS:,} points")
        elif isinstance(sweep, LaserScan) and len(sweep.ranges) > MOST_BEAMS:
            self._notices.drop(f"scans with over {MOST_BEAMS:,} beams")
        elif isinstance(sweep, LaserScan) and not math.isfinite(
            sweep.angle_min + sweep.angle_max + sweep.angle_increment
        ):
            self._notices.drop("scans whose angles are not finite")
        else:
            return self._stamped(self.pieces.add(self._repair.in_metres(sweep)))
        return []

    def flush(self) -> list[Sweep]:
        return self._stamped(self.pieces.flush())

    def _stamped(self, sweeps: list[Sweep]) -> list[Sweep]:
        return [self.stamps.spread(each, _period(each)) for each in sweeps]


def _period(sweep: Sweep) -> float:
    """Of a scanner that spins once for each sweep."""
    if isinstance(sweep, LaserScan) and sweep.angle_increment:
        period = abs(math.tau * sweep.time_increment / sweep.angle_increment)
        return period if 0 < period < 1 else USUAL_PERIOD
    return USUAL_PERIOD
