"""Locates a laser in a building."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from knitter_ros.errors import WHOLE_WALK, Notice
from knitter_ros.localization.arrival import arrival
from knitter_ros.localization.floors.chain import Stay
from knitter_ros.localization.floors.locator import BuildingLocator, Departure, Visit
from knitter_ros.localization.floors.radio import FloorRadio
from knitter_ros.localization.laser_locator import LONG_MISFIT, LaserLocator, thinned
from knitter_ros.localization.start import said
from knitter_ros.model.building import Building, Journey
from knitter_ros.model.estimates import Fix, KeyframeScan, Odometry
from knitter_ros.model.geometry import Array, Pose, compose_rows
from knitter_ros.model.sensors import FloorMark, Pressure, WifiScan
from knitter_ros.model.storeys import changes
from knitter_ros.odometry.clock_steps import JITTER, LONGEST_LOSS
from knitter_ros.odometry.scan_log import ScanLog
from knitter_ros.settings import Settings

MISFIT = "Check that it is the right map, and that it covers that part."
TRIAL = 80  # keyframes for which all floors are tried at most, and for which none is afterwards
SETTLED = 8.0  # log likelihood by which a floor must lead for a trial to end early
ALIKE = 0.05  # of merit between two floors that tells nothing: doors and chairs move
MERIT_WEIGHT = 1.0  # log likelihood for a unit of merit beyond that, in one keyframe
SAME_FRAME = 4.0  # m from a connector's end, within which odometry knows the place better


class LaserInBuilding(BuildingLocator[LaserLocator]):
    """While the floor is in doubt, or the scans do not fit it, all floors are tried at once."""

    def __init__(
        self,
        building: Building,
        radio: FloorRadio,
        settings: Settings,
        locator: Callable[[str], LaserLocator],
    ) -> None:
        """`locator` gives a new one for a floor, by its name."""
        self._locator = locator
        super().__init__(building, radio, settings)
        self._log = ScanLog("", self.notices)
        self._stamps: list[float] = []  # of the odometry, on a clock that never steps back
        self._offset = self._walked = 0.0
        self._last: Odometry | None = None
        self._trial: list[Visit[LaserLocator]] = []
        self._keyframes = self._misfits = 0
        self._tried_at, self._tried_after = -2 * TRIAL, -math.inf

    def update(self, record: object) -> bool:
        """Returns whether the path has changed."""
        if isinstance(record, Pressure | FloorMark | WifiScan):
            self.follower.add(self._restamped(record))
        elif isinstance(record, Odometry):
            self._take(self._moved(record))
            self._try_floors(record.has_keyframe is not False)
            return bool(record.has_keyframe)
        elif isinstance(record, KeyframeScan):
            self._take(self._restamped(thinned(record)))
        elif isinstance(record, Fix):
            self._take(self._restamped(record))
        return isinstance(record, KeyframeScan | Fix)

    def doubts(self) -> list[Notice]:
        """Of where a scanner that has been found is now."""
        assert self.visit
        text = f"The scans do not fit the map here. {MISFIT}"
        return [Notice(text, suspect=WHOLE_WALK)] * self.visit.locator.is_off_the_map

    def live(self) -> Journey:
        return self._on_track_clock(super().live())

    def review(self) -> tuple[Journey, list[Notice]]:
        journey, notices = super().review()
        return self._on_track_clock(journey), [
            replace(
                each, suspect=tuple((self._placed(a), self._placed(b)) for a, b in each.suspect)
            )
            for each in notices
        ]

    def _moved(self, odometry: Odometry) -> Odometry:
        """Stays are told apart by their stamps, so in a building a step of the clock is closed."""
        if self.follower.several:
            self._log.add(replace(odometry, has_keyframe=False))
            gap = odometry.stamp + self._offset - self._stamps[-1] if self._stamps else 0.0
            self._offset -= 0.0 if -JITTER < gap < LONGEST_LOSS else gap - JITTER
            self._stamps.append(odometry.stamp + self._offset)
        self._walked += math.dist(odometry.pose[:2], (self._last or odometry).pose[:2])
        self._last = odometry = self._restamped(odometry)
        self.follower.move(odometry.stamp, self._walked, odometry.height)
        return odometry

    def _restamped(self, record: Any) -> Any:
        moved = self._offset and record.stamp
        return replace(record, stamp=record.stamp + self._offset) if moved else record

    def _placed(self, stamps: Any) -> Any:
        """On the clock of the finished track, as `knitter map` would give it."""
        if not self._stamps:
            return stamps
        return stamps + np.interp(stamps, self._stamps, self._log.track[:, 0] - self._stamps)

    def _on_track_clock(self, journey: Journey) -> Journey:
        track = np.column_stack([self._placed(journey.track[:, 0]), journey.track[:, 1:]])
        floors = changes((self._placed(stamp), name) for stamp, name in journey.floors)
        return Journey(track, journey.heights, floors)

    def _try_floors(self, is_keyframe: bool) -> None:
        follower = self.follower
        if not (is_keyframe and follower.several and self.visit) or follower.is_between:
            self._trial = [] if follower.is_between else self._trial
            return
        self._keyframes += 1
        self._misfits = (self._misfits + 1) * self.visit.locator.is_off_the_map
        age, is_lost = self._keyframes - self._tried_at, self._misfits > LONG_MISFIT
        if follower.lead > SETTLED and not is_lost:
            self._trial = []
        elif self._trial and age < TRIAL:
            self._spares = self._trial
            for visit in self._trial:
                self._feed(visit)
            merits = np.array([visit.locator.merit for visit in self._trial])
            if not follower.at_connector:  # a stairwell looks different from each step
                losses = (merits.max() - merits - ALIKE).clip(0)
                follower.weigh(self._clock[-1], -MERIT_WEIGHT * losses)
        elif age >= 2 * TRIAL or follower.stay.left > self._tried_after:
            self._tried_at, self._tried_after = self._keyframes, self._clock[-1]
            first = self._keyframes == 1
            stays = (
                follower.stay_on(floor) if first else Stay(floor, self._clock[-1])
                for floor in range(len(follower.names))
            )
            self._trial = [self.visit if e is self.visit.stay else self._visit(e) for e in stays]
        else:
            self._trial = []

    def _new(self, floor: str, start: float, came: Departure | None) -> LaserLocator:
        locator = self._locator(floor)
        if came:
            way = [came.pose, Pose(*self._carried(came, start + 1e-6)[-1, 1:].tolist())]
            expected = arrival(self.building, came.floor, floor, way, came.sigma)
            x, y, _ = expected.poses[expected.weights.argmax()].tolist()
            near = math.dist((x, y), way[-1][:2]) < SAME_FRAME
            locator.update(said(start, *way[-1]) if near else said(start, x, y, None))
        return locator

    def _review(self, locator: LaserLocator, floor: str, left: float) -> tuple[Array, list[Notice]]:
        track, spans = locator.smoothed(), locator.misfits()
        if not (spans and len(track)):
            return track, []
        began = self._stamps[0] if self._stamps else track[0, 0]
        text = f"From {spans[0][0] - began:.0f} s in, the scans do not fit the map. {MISFIT}"
        return track, [Notice(text, suspect=tuple(spans))]

    def _carried(self, came: Departure, until: float) -> Array:
        records = self._records_between(came.stamp - 1e-6, until, Odometry)
        if not records:
            return np.array([(came.stamp, *came.pose)])
        map_from_odom = came.pose.compose(records[0].pose.inverse())
        poses = compose_rows(
            np.array([map_from_odom] * len(records)), np.array([e.pose for e in records])
        )
        return np.column_stack([[each.stamp for each in records], poses])
