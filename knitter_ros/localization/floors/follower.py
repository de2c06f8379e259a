"""Follows the floor: found by WiFi or the walker's word, and carried on by the height."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.errors import Notices, printable
from knitter_ros.localization.floors import moves
from knitter_ros.localization.floors.chain import Event, FloorChain, Stay
from knitter_ros.localization.floors.climbing import Climbing
from knitter_ros.localization.floors.radio import FloorRadio
from knitter_ros.maps.routes.places import floor_called, known_floor
from knitter_ros.model.building import Building
from knitter_ros.model.floor_names import LONGEST_NAME, mend_floor_name
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import FloorMark, Pressure, WifiScan
from knitter_ros.odometry.floors.building import find_floors
from knitter_ros.odometry.floors.found import WalkFloors
from knitter_ros.odometry.floors.log import FloorLog
from knitter_ros.settings import Settings

GIVEN = 15.0  # log likelihood of the `floor` setting; a dozen clear scans outweigh it
MARKED = 1e3  # the same of a floor mark, which nothing outweighs
MOST_WALKED = 0.01  # the same of the floor most walked, which only breaks a tie
SWITCH = 1.0  # by which another floor must lead before it is shown
SILENT = 10.0  # s since a height was measured, after which a climb could be missed
LONGEST_TRANSIT = 60.0  # s after a word of leaving, from which WiFi tells the floor again


class Clue(NamedTuple):
    """`fits` are log likelihoods by floor. `measured` says that a sensor was giving the height."""

    stamp: float
    fits: Array
    measured: bool
    marked: bool = False
    at_connector: bool = False


class Passage(NamedTuple):
    """Between two floors. `rise` is NaN if only the walker's word tells of it, and `end` is
    infinite if the walk ended on the way."""

    start: float
    end: float
    rise: float = math.nan


class FloorFollower:
    """`stay` and `is_between` use only the past. `review` has the whole walk.

    Whoever knows the walker's place keeps `at_connector` up to date.
    """

    def __init__(
        self, building: Building, radio: FloorRadio, settings: Settings, notices: Notices
    ) -> None:
        self.names, self._building, self._radio = list(building.floors), building, radio
        self._log, self._notices = FloorLog(settings, notices), notices
        self._prior = MOST_WALKED * (np.array(self.names) == building.main_name)
        self.given = (
            known_floor(building, settings.floor) if self.several and settings.floor else ""
        )
        self._prior += GIVEN * (np.array(self.names) == self.given)
        self._chain = FloorChain(self._prior)
        self._stay = self._chain.stay_on(int(self._prior.argmax()))
        self._by_air: bool | None = None
        self._climb: Climbing | None = None
        self._level_height, self.at_connector = 0.0, False
        self._clues: list[Clue] = []
        self._scans: list[WifiScan] = []
        self._said: list[Passage] = []
        self._left: float | None = None  # when the walker said that they were leaving
        self._taken = self._climbs = 0  # of the clues and of the log's legs, by the chain
        self._now = self._measured = -math.inf

    @property
    def several(self) -> bool:
        return len(self.names) > 1

    @property
    def stay(self) -> Stay:
        """The present one, or the last."""
        return self._climb.reached if self._climb and self._climb.reached else self._stay

    @property
    def is_between(self) -> bool:
        return self._left is not None or bool(self._climb and self._climb.is_between)

    @property
    def has_a_clue(self) -> bool:
        return bool(self.given or self._chain.events or not self.several)

    @property
    def lead(self) -> float:
        """The log likelihood of the present floor, less that of the likeliest other."""
        scores, floor = self._chain.scores, self._stay.floor
        return float(scores[floor] - np.delete(scores, floor).max(initial=-math.inf))

    @property
    def height(self) -> float:
        return self._log.height

    def stay_on(self, floor: int) -> Stay:
        """The present stay, if the walker is on that floor."""
        return self._chain.stay_on(floor)

    def add(self, record: object) -> None:
        if isinstance(record, Pressure):
            self._log.add(record)
            self._measured = record.stamp if self._log.settings.use_barometer else self._measured
            self._catch_up()
        elif isinstance(record, FloorMark) and self.several:
            self._mark(record)
        elif isinstance(record, WifiScan) and self._radio:
            if (fits := self._radio.fits(record, self._scans)) is not None:
                self.weigh(record.stamp, fits)
            self._scans.append(record)

    def move(self, stamp: float, walked: float, height: float | None = None) -> None:
        """As for `FloorLog.move`. A barometer that is there from the start is preferred to a
        lidar's height, which is weakest in a lift."""
        if self._by_air is None:
            self._by_air = stamp - self._measured < SILENT
        height = None if self._by_air else height
        self._log.move(stamp, walked, height)
        self._now, self._measured = stamp, self._measured if height is None else stamp
        if self._left is not None and stamp - self._left > LONGEST_TRANSIT:
            self._arrive(stamp)
        self._catch_up()

    def weigh(self, stamp: float, fits: Array, marked: bool = False) -> None:
        """Take in each floor's log likelihood of something measured at `stamp`."""
        self._clues.append(
            Clue(stamp, fits, stamp - self._measured < SILENT, marked, self.at_connector)
        )
        self._catch_up()

    def review(self) -> tuple[FloorChain, list[Passage], WalkFloors]:
        """The chain of all clues and passages in the order of their time, and the heights."""
        walk = find_floors({"": self._log}, self._log.settings).walks[""]
        passages = [*self._said, *([] if self._left is None else [Passage(self._left, math.inf)])]
        for each in walk.transits:
            rise = float(np.diff(walk.heights(np.array([each.start, each.end])))[0])
            passages.append(Passage(each.start, each.end if each.goal else math.inf, rise))
        chain, clues = FloorChain(self._prior), sorted(self._clues, key=lambda each: each.stamp)
        kept: list[Passage] = []
        for passage in sorted(passages):
            if kept and passage.start < kept[-1].end:
                continue
            kept.append(passage)
            clues = self._pass(chain, clues, passage) if self.several else []
        self._take(chain, clues)
        return chain, kept, walk

    def _mark(self, mark: FloorMark) -> None:
        stamp = mark.stamp if 0 < mark.stamp < math.inf else max(self._now, 0.0)
        if not mark.text.strip():
            if stamp - self._measured >= SILENT and self._left is None:
                self._left = stamp
            return
        if self._left is not None:
            self._arrive(stamp)
        if name := floor_called(self._building, mend_floor_name(mark.text)):
            self.weigh(stamp, -MARKED * (np.array(self.names) != name), marked=True)
        else:
            shown = printable(mark.text[:LONGEST_NAME])
            text = f"The floor mark '{shown}' was left out: the map has {', '.join(self.names)}."
            self._notices.warn(f"floor mark {shown}", text)

    def _arrive(self, stamp: float) -> None:
        assert self._left is not None
        self._said.append(Passage(self._left, max(stamp, self._left)))
        self._left = None
        self._catch_up(self._said[-1])

    def _catch_up(self, said: Passage | None = None) -> None:
        """Clues wait while the walker is between floors, as the climb's end is known late."""
        if not self.several:
            return
        self._watch_height()
        legs = self._log.course.legs[self._climbs :]
        fresh = legs or said or self._taken < len(self._clues)
        if not fresh or ((self._climb or self._left is not None) and not said):
            return
        passages = [Passage(leg.start, leg.end, leg.climb.rise) for leg in legs if leg.climb]
        clues = self._clues[self._taken :]
        self._taken, self._climbs = len(self._clues), self._climbs + len(legs)
        for passage in passages + ([said] if said else []):
            clues = self._pass(self._chain, clues, passage)
        self._take(self._chain, clues)
        scores = self._chain.scores
        stays = scores[self._stay.floor] > -SWITCH and not (passages or said)
        self._stay = self._chain.stay_on(self._stay.floor if stays else int(scores.argmax()))

    def _watch_height(self) -> None:
        if self._log.level is not None:
            self._climb, self._level_height = None, self._log.height
            return
        stamp = max(self._now, self._measured)
        self._climb = self._climb or Climbing(self._building, self._stay, stamp, self.at_connector)
        self._climb.update(stamp, self._log.height - self._level_height)

    def _pass(self, chain: FloorChain, clues: list[Clue], passage: Passage) -> list[Clue]:
        """Add the clues before a passage, and it. Return the later ones, and marks in it."""
        (start, end, rise), count = passage, len(self.names)
        self._take(chain, [each for each in clues if each.stamp <= start])
        if end == math.inf:
            return []
        table = moves.leaving(count) if math.isnan(rise) else moves.climbing(self._building, rise)
        chain.add(Event(start, end, table, np.zeros(count), transit=True))
        later = (each for each in clues if each.stamp > (start if each.marked else end))
        return [each._replace(stamp=max(each.stamp, end)) for each in later]

    def _take(self, chain: FloorChain, clues: list[Clue]) -> None:
        count = len(self.names)
        for stamp, fits, measured, marked, at_connector in clues:
            last = chain.events[-1] if chain.events else None
            stamp = max(stamp, last.end) if last else stamp
            since = stamp - (last.end if last else self._log.start)
            # A walk's first clue, or the first after a passage, speaks of the floor that it is on.
            settling = (not last or last.transit) and not (marked and since > SILENT)
            table = moves.walking(count, since, measured, at_connector)
            table = moves.naming(count, measured) if marked else table
            table = moves.staying(count) if settling else table
            chain.add(Event(stamp, stamp, table, fits))
