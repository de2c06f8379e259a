"""Gives rising stamps to a sensor's records where its driver repeats them."""

import math
from dataclasses import replace
from typing import TypeVar

from knitter_ros.errors import Notices
from knitter_ros.model.sensors import SensorRecord

Record = TypeVar("Record", bound=SensorRecord)
USUAL_PERIOD = 0.1  # s between the records of a scanner, or of wheels
FEWEST_REPEATS = 3  # that are worth a warning
CATCHING_UP = 0.25  # share of the period by which stamps rise while they are ahead of the clock
FROZEN = 1.5  # s for which a stamp must stay the same; coarse clocks tick each second
LONGEST_TICK = 20.0  # s; a clock that moves further at once has stepped


class RepeatedStamps:
    """Records that share a stamp are spread out at the sensor's mean period."""

    def __init__(self, sensor: str, notices: Notices) -> None:
        self._sensor, self._notices = sensor, notices
        self._tick = self._given = math.nan
        self._place = self._repeats = 0  # of a record among those with its stamp; in all
        self._ticks = self._records = 0  # whole ticks of the clock, and the records in them
        self._seconds = 0.0

    @property
    def stands_still(self) -> bool:
        """Whether the stamps say nothing of the time between records."""
        return self._place > 0 and not self._ticks

    def spread(self, record: Record, period: float) -> Record:
        """`period` is a guess, for as long as none has been measured."""
        ahead, tick = self._given > self._tick, record.stamp - self._tick
        if tick == 0:
            self._place, self._repeats = self._place + 1, self._repeats + 1
        else:
            if 0 < tick < LONGEST_TICK:
                if self._ticks:  # the recording began within the first
                    self._seconds += tick
                    self._records += self._place + 1
                self._ticks += 1
            else:
                ahead = False
            self._tick, self._place = record.stamp, 0
        period = self._seconds / self._records if self._records else period
        stamp = record.stamp + self._place * period
        self._given = max(stamp, self._given + CATCHING_UP * period) if ahead else stamp
        if self._repeats >= FEWEST_REPEATS:
            self._notices.warn(
                f"repeats {self._sensor}",
                f"The stamps of the {self._sensor} repeat, so its messages are spread out in the "
                "order recorded. Make its driver stamp each one.",
            )
        return record if self._given == record.stamp else replace(record, stamp=self._given)


class FrozenStamps:
    """While a topic's stamps have never changed, the times of arrival move them on."""

    def __init__(self, topic: str, notices: Notices) -> None:
        self._topic, self._notices = topic, notices
        self._first: tuple[float, float] | None = None  # a stamp, and when it arrived
        self._ticked = False

    def thaw(self, record: Record, arrival: float) -> Record:
        self._first = self._first or (record.stamp, arrival)
        self._ticked |= record.stamp != self._first[0]
        if self._ticked or (elapsed := arrival - self._first[1]) <= FROZEN:
            return record
        self._notices.warn(
            f"frozen {self._topic}",
            f"The stamps on {self._topic} never change, so the times of arrival are used. Make its "
            "driver stamp each message.",
        )
        return replace(record, stamp=record.stamp + elapsed)
