"""The bridge's stage: a phone's batches in, in any order; records on our clock out, in order."""

import heapq
import math
from collections import Counter
from dataclasses import replace

from knitter_ros.errors import Notices
from knitter_ros.model.sensors import SensorRecord
from knitter_ros.web.batches import Batch
from knitter_ros.web.clock import PhoneClock
from knitter_ros.web.motion import MotionStream
from knitter_ros.web.sequence import Sequence

IN_USE = 90.0  # s since a phone's last batch, for which another phone is turned away
SET_BACK = 5.0  # s by which a phone's time must run backwards for its clock to have been set
SAME_CLOCK = 90.0  # s between a page's time and the newest reading, if one phone gave both


class Phone:
    """`now` is always our time in seconds. `resumed` is an earlier bridge's `state`."""

    def __init__(self, resumed: tuple[str, float | None] = ("", None)) -> None:
        self.notices = Notices()
        self.counts: Counter[str] = Counter()
        self.stamp = 0.0  # of the latest record given
        self.heard: dict[str, tuple[float, float]] = {}  # by sensor: when, and at how many hertz
        self.heard_at = -math.inf
        self._device, self._clock = resumed[0], PhoneClock(resumed[1])
        self._sessions: list[str] = []
        self._sequence, self._motion = Sequence(), MotionStream(self.notices)
        self._newest = -math.inf

    @property
    def state(self) -> tuple[str, float | None]:
        return self._device, self._clock.offset

    @property
    def held(self) -> int:
        """Batches that wait for earlier ones."""
        return self._sequence.held

    def update(self, batch: Batch, now: float) -> list[SensorRecord]:
        records: list[SensorRecord] = []
        if batch.unreadable:
            self.notices.drops["pushed readings with no usable time or value"] += batch.unreadable
        if batch.session not in self._sessions and batch.span is None:
            return []  # the app's test of the address
        if batch.device != self._device and now - self.heard_at < IN_USE:
            self.notices.drop("batches of a second phone; a job follows one")
            return []
        if batch.session not in self._sessions:
            records = self.release(now, everything=True)
            self._begin(batch)
        self._account(batch, now)
        if batch.session == self._sessions[-1] and self._sequence.add(batch, now):
            return records + self.release(now)
        if batch.series:
            self.notices.drop("batches of motion that came twice, or too late")
        offset = self._clock.offset or 0.0  # a WiFi scan is of use however late it is
        return [replace(scan, stamp=scan.stamp + offset) for scan in batch.wifi]

    def release(self, now: float, everything: bool = False) -> list[SensorRecord]:
        """The records whose turn has come."""
        records: list[SensorRecord] = []
        missing = self._sequence.missing
        for batch in self._sequence.release(now, everything):
            if batch.series and batch.span and batch.span[1] < self._motion.done - SET_BACK:
                self.notices.warn("clock", "The phone's clock was set back; stamps run on.")
                self._motion = MotionStream(self.notices)
                self._clock = PhoneClock(max(now - batch.span[1], self.stamp - batch.span[0]))
                self._newest = batch.span[1]
            self._motion.add(batch.series)
            merged = heapq.merge(self._motion.take(), batch.wifi, key=lambda each: each.stamp)
            records += map(self._on_our_clock, merged)
        if everything:
            records += map(self._on_our_clock, self._motion.take(everything=True))
        if lost := self._sequence.missing - missing:
            self.notices.drops["batches that the phone never delivered"] += lost
        return records

    def stamp_of(self, moment: float, sent: float, now: float) -> float:
        """Our time for `moment` on the clock of a page, which read `sent` when it spoke."""
        if self._clock.offset is not None and abs(sent - self._newest) < SAME_CLOCK:
            return moment + self._clock.offset
        return max(now, self.stamp) - (sent - moment)

    def _begin(self, batch: Batch) -> None:
        if batch.device != self._device:
            self._device, self._clock, self._newest = batch.device, PhoneClock(), -math.inf
        self._sessions.append(batch.session)
        self._sequence, self._motion = Sequence(), MotionStream(self.notices)

    def _account(self, batch: Batch, now: float) -> None:
        self.counts["phone_batches"] += 1
        self.heard_at = now
        if batch.span and batch.series:
            self._newest = max(self._newest, batch.span[1])
        if batch.span:
            self._clock.observe(batch.span[1], now)
        for sensor, rows in batch.series.items():
            span = rows[:, 0].max() - rows[:, 0].min()
            self.heard[sensor] = now, float((len(rows) - 1) / span) if span else 0.0

    def _on_our_clock(self, record: SensorRecord) -> SensorRecord:
        stamp = self._clock.advance(record.stamp)
        self.stamp = max(self.stamp, stamp)
        return replace(record, stamp=stamp)
