"""Puts right a scan whose driver uses other units than ROS, or writes a range for no return."""

import math
from dataclasses import replace

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import LaserScan, PointCloud, Sweep

WIDEST = 2.2 * math.pi  # rad; a scan that claims more is in degrees
FEWEST_RANGES = 20  # from which their unit is judged
# The lower quartile of a sweep's ranges above which they are not metres, the factor, and the name.
UNITS = ((450.0, 1e-3, "millimetres"), (45.0, 1e-2, "centimetres"))
LONGEST_LIMIT = 300.0  # a greater range_max is in the unit of the ranges
SAME_RANGE = 0.01  # m within which ranges are one value
SHORTEST_LIMIT = 3.5  # m; no scanner sees less far
FEWEST_BEAMS = 3  # of one scan that must have the greatest range, for it to mean no return
FLAT = 0.05  # m by which a flat wall must differ from that range between them
NEAR_LIMIT = 0.99  # share of range_max, above which real returns pile up too
WORTH_SAYING = 100  # such beams


class ScanRepair:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._scale: float | None = None
        self._greatest, self._is_no_return, self._beams = 0.0, False, 0

    def in_metres(self, sweep: Sweep) -> Sweep:
        """And in radians."""
        if isinstance(sweep, PointCloud):
            scale = self._scale or self._judge_unit(np.linalg.norm(sweep.points, axis=1))
            return sweep if scale == 1 else replace(sweep, points=sweep.points * scale)
        if (scale := self._scale or self._judge_unit(sweep.ranges, sweep.range_max)) != 1:
            limits = scale if sweep.range_max > LONGEST_LIMIT else 1.0
            low, high = sweep.range_min * limits, sweep.range_max * limits
            sweep = replace(sweep, ranges=sweep.ranges * scale, range_min=low, range_max=high)
        return self._without_no_returns(self._in_radians(sweep))

    def _judge_unit(self, ranges: Array, range_max: float = 0.0) -> float:
        ranges = ranges[np.isfinite(ranges) & (ranges > 0)]
        ranges = ranges[ranges < ranges.max(initial=0)]  # the greatest may mean no return
        if len(ranges) < FEWEST_RANGES:
            return 1.0
        self._scale, near = 1.0, np.percentile(ranges, 25)
        for least, scale, name in UNITS:
            if near > least and not near < range_max <= LONGEST_LIMIT:
                self._scale = scale
                self._notices.warn(
                    "range units",
                    f"The scanner's ranges are in {name}, not metres; they are converted.",
                )
                break
        return self._scale

    def _in_radians(self, scan: LaserScan) -> LaserScan:
        first, last, step = scan.angle_min, scan.angle_max, scan.angle_increment
        limits = abs(last - first) > WIDEST or max(abs(first), abs(last)) > 2 * WIDEST
        steps = abs(step) * (len(scan.ranges) - 1)
        increment = steps > 2 * WIDEST or (limits and steps > abs(last - first) / 2)
        if not (limits or increment):
            return scan
        self._notices.warn(
            "angle units", "The scan's angles are in degrees, not radians; they are converted."
        )
        first, last = map(math.radians, (first, last)) if limits else (first, last)
        step = math.radians(step) if increment else step
        return replace(scan, angle_min=first, angle_max=last, angle_increment=step)

    def _without_no_returns(self, scan: LaserScan) -> LaserScan:
        """The greatest range ever seen means no return if it lies in directions far apart."""
        longest = scan.range_max * (1 - 1e-4) if scan.range_max > 0 else math.inf
        ranges = np.where(scan.ranges < longest, scan.ranges, 0)
        greatest = float(ranges.max(initial=0))
        if greatest > self._greatest + SAME_RANGE:
            self._greatest, self._is_no_return, self._beams = greatest, False, 0
            self._notices.withdraw("no return")
        least = self._greatest - SAME_RANGE
        if greatest >= least > SHORTEST_LIMIT:
            beams = np.flatnonzero(ranges >= least)
            half = int(np.ptp(beams)) * abs(scan.angle_increment) / 2
            self._is_no_return |= len(beams) >= FEWEST_BEAMS and least * half**2 / 2 > FLAT
            self._beams += len(beams) * self._is_no_return
        if self._beams >= WORTH_SAYING and least < NEAR_LIMIT * longest:
            self._notices.warn(
                "no return",
                f"The scanner writes {self._greatest:.2f} m for no return, so such beams are left "
                "out. Make its driver write inf, or give that as range_max.",
            )
        return replace(scan, range_max=least) if self._is_no_return else scan
