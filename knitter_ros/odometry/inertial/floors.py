"""Notices from the barometer that a walk has changed floor."""

import math
import statistics
from collections import deque

from knitter_ros.errors import Notices
from knitter_ros.model.sensors import Pressure

STOREY = 32.0  # Pa of change that count as another floor; 2.7 m of air
SPAN = 5.0  # s of readings whose median is one level
MEMORY = 60.0  # s within which stairs are climbed; slower changes are ignored
PASCALS_PER_METRE = 12.0  # of air near sea level


class FloorWatch:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._readings: list[Pressure] = []
        self._levels: deque[float] = deque(maxlen=round(MEMORY / SPAN))
        self._start: float | None = None

    def add(self, pressure: Pressure) -> None:
        self._start = pressure.stamp if self._start is None else self._start
        self._readings.append(pressure)
        if abs(pressure.stamp - self._readings[0].stamp) < SPAN:
            return
        level = statistics.median(reading.pascals for reading in self._readings)
        self._readings.clear()
        rise = max((earlier - level for earlier in self._levels), key=abs, default=0.0)
        if abs(rise) > STOREY:
            self._levels.clear()
            self._notices.doubt(
                f"floor {pressure.stamp}",
                f"{pressure.stamp - self._start:.0f} s into the walk, the barometer shows a change "
                f"of floor ({rise / PASCALS_PER_METRE:+.1f} m so far). The map mixes the floors: "
                "record each on its own.",
                spans=[(pressure.stamp - 2 * SPAN, math.inf)],
            )
        self._levels.append(level)
