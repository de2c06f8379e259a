"""Pressures to heights, and what can be wrong with a barometer."""

import math

from knitter_ros.errors import Notices
from knitter_ros.model.sensors import LATEST_STAMP, Pressure
from knitter_ros.odometry.floors.series import Series

SCALE_HEIGHT = 8580.0  # m in which pressure falls by a factor of e: R T / g for air at 20 °C
SEA_LEVEL = 101_325.0  # Pa; only differences of height are used, so any datum would do
LOWEST_PRESSURE = 40_000.0  # Pa; 7 km up
HIGHEST_PRESSURE = 125_000.0  # Pa; in a deep mine
UNITS = {1.0: "Pa", 100.0: "hPa", 1000.0: "kPa", 0.01: "hundredths of a pascal"}  # by Pa in each
LAG = 0.5  # s by which a barometer's own low-pass filter delays it; phones have 0 to 1
FROZEN = 60.0  # s of one value; noise changes a working barometer's last digit within seconds
LONG_HOLE = 20.0  # s; time enough to climb a storey unseen


class Barometer:
    """`heights` are in metres above an arbitrary datum, and are stamped without the lag."""

    def __init__(self, notices: Notices) -> None:
        self.heights, self._notices = Series(), notices
        self._first: float | None = None
        self._last = self._changed = Pressure(math.nan, "", math.nan)

    @property
    def is_working(self) -> bool:
        return bool(self.heights) and self._last.stamp - self._changed.stamp < FROZEN

    def add(self, reading: Pressure) -> None:
        pascals = self._in_pascals(reading.pascals)
        if pascals is None or not abs(reading.stamp) < LATEST_STAMP:
            self._notices.drop("barometer readings that are no air pressure")
            return
        if not self.heights.add(reading.stamp - LAG, SCALE_HEIGHT * math.log(SEA_LEVEL / pascals)):
            self._notices.drop("barometer readings stamped before earlier ones")
            return
        self._first = reading.stamp if self._first is None else self._first
        if (hole := reading.stamp - self._last.stamp) > LONG_HOLE:
            self._notices.warn(
                "barometer hole",
                f"The barometer was silent for {hole:.0f} s, from "
                f"{self._last.stamp - self._first:.0f} s into the walk. A change of floor in that "
                "time is placed only roughly.",
            )
        self._last = reading
        if reading.pascals != self._changed.pascals:
            self._changed = reading
        elif not self.is_working:
            self._notices.warn(
                "barometer frozen",
                f"The barometer repeats one value from {self._changed.stamp - self._first:.0f} s "
                "into the walk, so it may miss a change of floor. Restart it, or mark the floors.",
            )

    def _in_pascals(self, value: float) -> float | None:
        for factor, unit in UNITS.items():
            if LOWEST_PRESSURE < value * factor < HIGHEST_PRESSURE:
                if factor != 1:
                    text = f"The barometer reports {unit}, not pascals. It was converted."
                    self._notices.warn("barometer unit", text)
                return value * factor
        return None
