"""Locate: follow a phone (Levchev et al.; Dong et al.) or a laser on a saved map."""

import functools
from typing import NamedTuple

import numpy as np

from knitter_ros.errors import WHOLE_WALK, Notice
from knitter_ros.jobs.job import SHOWN_PARTICLES, Job, Preview, Stages
from knitter_ros.jobs.phone_stages import PhoneStages
from knitter_ros.localization.atlas import Atlas, has_photos
from knitter_ros.localization.floors.laser import LaserInBuilding
from knitter_ros.localization.floors.phone import UNSURE, PhoneInBuilding
from knitter_ros.localization.floors.radio import FloorRadio
from knitter_ros.localization.laser_locator import LaserLocator, field_of
from knitter_ros.localization.phone_locator import PhoneLocator
from knitter_ros.localization.start import parse_start_in
from knitter_ros.model.building import Building, Journey
from knitter_ros.model.estimates import Estimate
from knitter_ros.model.geometry import Array, walked_along
from knitter_ros.model.verdict import Verdict
from knitter_ros.settings import Settings

SHOWN_EVERY = 0.3  # m between the poses of a laser's path as it is shown


class Located(NamedTuple):
    """One walk, as rows of (stamp, x, y, yaw): in the light of all of it, and as it was known.

    `journeys` has the same two, with their floors and heights.
    """

    name: str
    smoothed: Array
    live: Array
    notices: list[Notice]
    verdict: Verdict
    journeys: tuple[Journey, Journey]


class LocateJob(Job[Located]):
    """Each walk is searched for anew. `finish` gives the one that was begun last."""

    def __init__(self, settings: Settings, building: Building, has_laser: bool) -> None:
        super().__init__(settings)
        floors, self._building, self._has_laser = building.floors, building, has_laser
        self._start = parse_start_in(building, settings)
        listens = len(floors) > 1 and settings.wifi_method != "none"
        self._radio = FloorRadio(building if listens else Building({}))
        # A floor is prepared when it is first walked on.
        self._atlas = functools.cache(lambda name: Atlas(floors[name], settings))
        self._field = functools.cache(lambda name: field_of(floors[name]))

    def stages(self) -> Stages:
        if not self._has_laser:
            photos = any(has_photos(each) for each in self._building.floors.values())
            return PhoneStages(self.settings, photos, locating=True)
        from knitter_ros.jobs.laser_stages import LaserStages  # slow to load

        return LaserStages(self.settings)

    def begin_walk(self, name: str) -> None:
        super().begin_walk(name)
        given = self._building, self._radio, self.settings
        self._locator: PhoneInBuilding | LaserInBuilding = (
            LaserInBuilding(*given, self._laser_locator)
            if self._has_laser
            else PhoneInBuilding(*given, self._atlas)
        )
        self.notices = self._locator.notices
        if self._start:
            self._locator.update(self._start)

    def _laser_locator(self, floor: str) -> LaserLocator:
        return LaserLocator(self._building.floors[floor], self._field(floor))

    def update(self, record: object) -> bool:
        return self._locator.update(record)

    def estimate(self) -> Estimate | None:
        return self._locator.locate()

    def floor(self) -> str:
        return self._locator.floor

    def preview(self) -> Preview:
        """Of the present stay on a floor."""
        plan, visit = self._building.floors[self._locator.last_floor].plan, self._locator.visit
        landmarks = plan.landmarks if plan else []
        if not visit:
            return Preview(np.empty((0, 4)), landmarks=landmarks)
        if isinstance(locator := visit.locator, PhoneLocator):
            particles = locator.tracker.particles(SHOWN_PARTICLES)
            return Preview(locator.smoothed(thorough=False), particles, landmarks)
        track = locator.smoothed()
        walked = walked_along(track[:, 1:3])
        return Preview(track[np.unique(walked // SHOWN_EVERY, return_index=True)[1]])

    def doubts(self) -> list[Notice]:
        """Of where the walker is now."""
        estimate = self.estimate()
        if estimate is None or estimate.sigma > UNSURE:
            return [Notice("The walker has not been found yet. Walk on.", suspect=WHOLE_WALK)]
        return self._locator.floor_doubts() + self._locator.doubts()

    def finish(self) -> Located | None:
        (smoothed, said), name = self._locator.review(), self.names[-1]
        if not len(smoothed.track):
            return None
        live, verdict = self._locator.live(), self._quality({name: smoothed.track}, said)[name]
        return Located(name, smoothed.track, live.track, said, verdict, (smoothed, live))
