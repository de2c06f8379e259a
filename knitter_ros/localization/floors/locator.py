"""Locates a walker in a building, with one floor's locator for each stay on a floor."""

import bisect
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from knitter_ros.errors import WHOLE_WALK, Notice, Notices
from knitter_ros.localization.floors.chain import Stay
from knitter_ros.localization.floors.doubts import REMEDY, SURE, floor_doubts
from knitter_ros.localization.floors.follower import FloorFollower
from knitter_ros.localization.floors.radio import FloorRadio
from knitter_ros.localization.laser_locator import LaserLocator
from knitter_ros.localization.phone_locator import PhoneLocator
from knitter_ros.maps.routes.landings import landings
from knitter_ros.model.building import Building, Journey
from knitter_ros.model.estimates import Estimate, Odometry
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.model.storeys import changes
from knitter_ros.settings import Settings

LOOK_BACK = 240.0  # s that are taken again when the floor turns out wrong; bounds the delay
AT_CONNECTOR = 6.0  # m from its end, and a sigma of the position, within which it may be taken
NO_ROWS = np.empty((0, 4))
Locator = TypeVar("Locator", bound=PhoneLocator | LaserLocator)


class Departure(NamedTuple):
    """Where a floor was left, and how many metres that is in doubt."""

    floor: str
    stamp: float
    pose: Pose
    sigma: float


@dataclass
class Visit(Generic[Locator]):
    """A locator that has the records from stamp `start` on, up to number `taken`."""

    stay: Stay
    start: float
    locator: Locator
    taken: int


class BuildingLocator(ABC, Generic[Locator]):
    """Only the likeliest floor's locator runs. When that changes, the new one catches up.

    On a map of one floor, every record goes straight to its locator.
    """

    def __init__(self, building: Building, radio: FloorRadio, settings: Settings) -> None:
        only = self._new(building.main_name, -math.inf, None) if len(building.floors) == 1 else None
        self.building, self.notices = building, only.notices if only else Notices()
        self.follower = FloorFollower(building, radio, settings, self.notices)
        self.visit: Visit[Locator] | None = (
            Visit(self.follower.stay, -math.inf, only, 0) if only else None
        )
        self._landings = {
            name: [each.place for each in landings(building.floor(name))]
            for name in building.floors
        }
        self._spares: list[Visit[Locator]] = []  # that may be the right one yet
        self._records: list[Any] = []
        self._clock: list[float] = []  # the latest stamp so far, at each record
        self._shown: list[tuple[float, str]] = []  # the floors as they were known
        self._live: list[tuple[float, ...]] = []  # stamp, x, y, yaw and sigma
        self._heights: list[tuple[float, float]] = []  # likewise

    @abstractmethod
    def _new(self, floor: str, start: float, came: Departure | None) -> Locator:
        """A locator for the records from `start` on."""

    @abstractmethod
    def _review(self, locator: Locator, floor: str, left: float) -> tuple[Array, list[Notice]]:
        """Its smoothed track and its doubts. `left` is infinite if the walk ended on the floor."""

    @abstractmethod
    def _carried(self, came: Departure, until: float) -> Array:
        """Rows of (stamp, x, y, yaw) by odometry alone, from a departure on."""

    @property
    def floor(self) -> str:
        """Empty between floors."""
        return "" if self.follower.is_between else self.last_floor

    @property
    def last_floor(self) -> str:
        return self.follower.names[self.follower.stay.floor]

    def locate(self) -> Estimate | None:
        """Between floors, it is where the last one was left."""
        return self.visit.locator.locate() if self.visit else None

    def floor_doubts(self) -> list[Notice]:
        """Of the floor that the walker is on now."""
        text = f"The floor is in doubt. {REMEDY}"
        return [Notice(text, suspect=WHOLE_WALK)] * (self.follower.lead < SURE)

    def live(self) -> Journey:
        """Each row and each floor from the past only."""
        whole = self.visit.locator.live() if self.visit and not self.follower.several else None
        track = np.reshape(self._live, (-1, 5))[:, :4] if whole is None else whole
        if not len(track):
            return Journey.level(track, self.last_floor)
        heights = np.interp(track[:, 0], *np.array(self._heights or [(0.0, 0.0)]).T)
        return Journey(track, heights, _within(self._shown or [(0.0, self.last_floor)], track))

    def review(self) -> tuple[Journey, list[Notice]]:
        """The whole walk in the light of all of it, and what speaks against it."""
        chain, passages, walk = self.follower.review()
        stays, several = [stay for stay, _, _ in chain.best()], self.follower.several
        ends = [*(stay.left for stay in stays[1:]), math.inf]
        if several and passages and passages[-1].end == math.inf:
            ends[-1] = passages[-1].start
        parts, floors, said, came = [NO_ROWS], [], list[Notice](), None
        for stay, end in zip(stays, ends, strict=True):
            name, locator = self.follower.names[stay.floor], self._whole(stay, end, came)
            track, doubts = self._review(locator, name, end)
            floors += [(stay.start, name), (end, "")]
            said += [_confined(each, stay.start, end) for each in doubts]
            if came and len(track):
                parts.append(_bridged(self._carried(came, track[0, 0]), track[0]))
            parts.append(track)
            if len(track) and end < math.inf and (located := locator.locate()):
                came = Departure(name, track[-1, 0], Pose(*track[-1, 1:].tolist()), located.sigma)
        if came and ends[-1] < math.inf:
            parts.append(self._carried(came, math.inf)[1:])
        if not len(track := np.concatenate(parts)):
            return Journey.level(track, self.last_floor), []
        said += floor_doubts(self.follower, chain, passages, track[0, 0])
        return Journey(track, walk.heights(track[:, 0]), _within(floors, track)), said

    def _whole(self, stay: Stay, end: float, came: Departure | None) -> Locator:
        """A locator that has all of a stay's records, and no others."""
        visit = self.visit
        whole_walk = stay.start == -math.inf and end == math.inf
        if visit and whole_walk and (visit.stay.floor, visit.start) == (stay.floor, stay.start):
            self._feed(visit)
            return visit.locator
        locator = self._new(self.follower.names[stay.floor], stay.start, came)
        for record in self._records:
            if stay.start <= record.stamp < end:
                locator.update(record)
        return locator

    def _take(self, record: Any, wait: bool = False) -> None:
        """Take a record for the floors' locators. With `wait`, none is begun yet."""
        follower = self.follower
        if follower.several:
            self._records.append(record)
            self._clock.append(max([record.stamp, *self._clock[-1:]]))
            if not (follower.is_between or wait):
                self._follow(follower.stay)
        elif self.visit:
            self.visit.locator.update(record)
        if isinstance(record, Odometry):
            self._note(record.stamp)

    def _note(self, stamp: float) -> None:
        height = self.follower.height
        if len(self._heights) > 1 and self._heights[-2][1] == self._heights[-1][1] == height:
            self._heights.pop()
        self._heights.append((stamp, height))
        if self.follower.several and (located := self.locate()):
            now, reach = self._clock[-1], AT_CONNECTOR + located.sigma
            ends = self._landings[self.last_floor]
            self.follower.at_connector = any(math.dist(located.pose[:2], at) < reach for at in ends)
            if not self._live or now > self._live[-1][0]:
                self._live.append((now, *located.pose, located.sigma))
            if not self._shown or self._shown[-1][1] != self.floor:
                self._shown.append((now, self.floor))

    def _follow(self, stay: Stay) -> None:
        if not self.visit or self.visit.stay is not stay:
            kept = [*([self.visit] if self.visit else []), *self._spares]
            self.visit = next((each for each in kept if each.stay is stay), None) or self._visit(
                stay
            )
            self._spares = [each for each in kept if each is not self.visit][:1]
        self._feed(self.visit)

    def _visit(self, stay: Stay) -> Visit[Locator]:
        start, came = stay.start, None
        if len(self._clock) > 1 and self._clock[-1] - LOOK_BACK > max(start, self._began):
            start = self._clock[-1] - LOOK_BACK
        elif stay.before and (row := bisect.bisect(self._live, (stay.left,))):
            stamp, x, y, yaw, sigma = self._live[row - 1]
            came = Departure(self.follower.names[stay.before.floor], stamp, Pose(x, y, yaw), sigma)
        locator = self._new(self.follower.names[stay.floor], start, came)
        return Visit(stay, start, locator, bisect.bisect_left(self._clock, start))

    @property
    def _began(self) -> float:
        return self._heights[0][0] if self._heights else math.inf

    def _feed(self, visit: Visit[Locator]) -> None:
        for record in self._records[visit.taken :]:
            if record.stamp >= visit.start:
                visit.locator.update(record)
        visit.taken = len(self._records)

    def _records_between(self, start: float, end: float, kind: type) -> list[Any]:
        later = self._records[bisect.bisect(self._clock, start) :]
        return [each for each in later if start < each.stamp < end and isinstance(each, kind)]


def _bridged(carried: Array, goal: Array) -> Array:
    """The rows after the first, bent evenly so that they lead to the row `goal`."""
    share = (carried[:, 0] - carried[0, 0]) / max(goal[0] - carried[0, 0], 1e-9)
    carried[:, 1:3] += share[:, None] * (goal[1:3] - carried[-1, 1:3])
    return carried[1:]


def _within(floors: list[tuple[float, str]], track: Array) -> tuple[tuple[float, str], ...]:
    """A row at the track's start, and one at each later change. Of two at one time, the last."""
    first, last = track[:, 0].min(), track[:, 0].max()
    rows = {max(stamp, first): name for stamp, name in floors if stamp <= last}
    return changes((rows or {first: floors[0][1]}).items())


def _confined(notice: Notice, start: float, end: float) -> Notice:
    spans = tuple((max(a, start), min(b, end)) for a, b in notice.suspect)
    return Notice(notice.text, notice.warning, spans)
