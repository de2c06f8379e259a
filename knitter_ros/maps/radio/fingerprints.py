"""The WiFi stage: raw scans in, scans of fresh readings out."""

import math
import sys
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from knitter_ros.errors import Notices
from knitter_ros.model.sensors import WifiReading, WifiScan

SAME_HEARING = 0.3  # s; two readings of one access point heard closer together are one
OLDEST = 30.0  # s; an older reading is dropped
LEVELS = (-120.0, 0.0)  # dBm that a radio can report
FEWEST_TO_TELL = 3  # readings that must all repeat before a scan with no ages counts as cached
SPARSE = 20.0  # s between fresh scans that are worth a warning


class Packed:
    """A scan's readings in a sixth of the memory, as a long survey keeps millions."""

    def __init__(self, readings: Sequence[WifiReading]) -> None:
        self._names = [sys.intern(name) for each in readings for name in each[:2]]
        self._numbers = array("d", [number for each in readings for number in each[2:]])

    def __len__(self) -> int:
        return len(self._names) // 2

    def __iter__(self) -> Iterator[WifiReading]:
        names, numbers = iter(self._names), iter(self._numbers)
        return map(WifiReading, names, names, numbers, numbers, numbers)

    def __contains__(self, reading: object) -> bool:
        return reading in list(self)


class Fingerprinter:
    """Passes each hearing of an access point on once, with its age.

    Phones answer most requests from a cache. A repeat is known by the time it was heard, or,
    where no ages are given, by a whole scan that equals the one before.
    """

    def __init__(self) -> None:
        self.notices = Notices()
        self.counts: Counter[str] = Counter()
        self._heard: dict[str, float] = {}
        self._previous: set[tuple[str, float]] = set()
        self._fresh_at = math.inf

    def update(self, scan: WifiScan) -> WifiScan | None:
        levels = {(reading.bssid, reading.dbm) for reading in scan.readings}
        repeated = levels == self._previous and len(levels) >= FEWEST_TO_TELL
        self._previous = levels
        fresh = () if repeated else tuple(r for r in scan.readings if self._is_new(r, scan.stamp))
        self.counts.update(wifi_readings=len(fresh), wifi_repeats=len(scan.readings) - len(fresh))
        if not fresh:
            return None
        if scan.stamp - self._fresh_at > SPARSE:
            self.notices.warn(
                "sparse",
                f"Fresh WiFi scans came as much as {scan.stamp - self._fresh_at:.0f} s apart. On "
                "Android, turn off 'Wi-Fi scan throttling' in the developer options.",
            )
        self._fresh_at = scan.stamp
        return replace(scan, readings=Packed(fresh))

    def _is_new(self, reading: WifiReading, stamp: float) -> bool:
        if not (LEVELS[0] < reading.dbm < LEVELS[1] and 0 <= reading.age < OLDEST):
            return False
        heard = stamp - reading.age
        if abs(heard - self._heard.get(reading.bssid, -math.inf)) < SAME_HEARING:
            return False
        self._heard[reading.bssid] = heard
        return True
