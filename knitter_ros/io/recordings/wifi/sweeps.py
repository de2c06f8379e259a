"""Groups beacons into sweeps: one visit of a card to each of its channels."""

from statistics import fmean, median

from knitter_ros.io.recordings.wifi.readings import FRAME
from knitter_ros.model.sensors import WifiReading, WifiScan

SHORTEST_SWEEP = 0.5  # s; cards merged into one stream alternate channels with no sweep at all
LONGEST_DWELL = 1.0  # s; a card that stays longer is not hopping, and is cut into sweeps by time
LONGEST_SWEEP = 15.0  # s; 40 channels at three beacon periods each
CLOCK_STEP = 1.0  # s backwards; cards that are merged interleave by less


class Sweeps:
    """A sweep ends when a card comes back to a channel that it had left.

    Each access point's level is the median of its beacons, which a longer dwell makes steadier.
    """

    def __init__(self) -> None:
        self._heard: dict[str, list[tuple[float, WifiReading]]] = {}
        self._tuned: dict[int, float] = {}
        self._visited: set[tuple[int, float]] = set()
        self._start = self._end = self._last_hop = 0.0

    def add(self, stamp: float, card: int, beacon: WifiReading) -> WifiScan | None:
        """The sweep that this beacon is too late for, if there is one."""
        done = self.finish() if self._ends(stamp, card, beacon.megahertz) else None
        if not self._heard:
            self._tuned, self._visited = {}, set()
            self._start = self._end = stamp
        if self._tuned.get(card) != beacon.megahertz:
            self._tuned[card] = beacon.megahertz
            self._visited.add((card, beacon.megahertz))
            self._last_hop = stamp
        self._heard.setdefault(beacon.bssid, []).append((stamp, beacon))
        self._end = max(self._end, stamp)
        return done

    def finish(self) -> WifiScan | None:
        readings = tuple(self._merged(heard) for heard in self._heard.values())
        self._heard = {}
        return WifiScan(self._end, FRAME, readings) if readings else None

    def _ends(self, stamp: float, card: int, megahertz: float) -> bool:
        if stamp < self._end - CLOCK_STEP or stamp - self._start > LONGEST_SWEEP:
            return True
        if self._tuned.get(card) == megahertz:
            return stamp - self._last_hop > LONGEST_DWELL
        return (card, megahertz) in self._visited and stamp - self._start >= SHORTEST_SWEEP

    def _merged(self, heard: list[tuple[float, WifiReading]]) -> WifiReading:
        beacons = [beacon for _, beacon in heard]
        return max(beacons, key=lambda beacon: beacon.dbm)._replace(
            dbm=median(beacon.dbm for beacon in beacons),
            age=fmean(self._end - stamp for stamp, _ in heard),
        )
