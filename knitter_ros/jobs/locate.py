"""Locate: follow a phone (Levchev et al.; Dong et al.) or a laser on a saved map."""

from typing import NamedTuple

import numpy as np

from knitter_ros.errors import WHOLE_WALK, Notice
from knitter_ros.jobs.job import SHOWN_PARTICLES, Job, Preview, Stages
from knitter_ros.jobs.phone_stages import PhoneStages
from knitter_ros.localization.atlas import Atlas
from knitter_ros.localization.doubts import STRANGE_WIFI, UNEXPLAINED
from knitter_ros.localization.laser_locator import LaserLocator
from knitter_ros.localization.phone_locator import PhoneLocator
from knitter_ros.localization.start import parse_start
from knitter_ros.model.building import Building
from knitter_ros.model.estimates import Estimate, Fix, KeyframeScan, Odometry, Sighting, Step
from knitter_ros.model.geometry import Array, walked_along
from knitter_ros.model.sensors import WifiScan
from knitter_ros.model.verdict import Verdict
from knitter_ros.settings import Settings

UNSURE = 8.0  # m of standard deviation at the end of a walk from which it is not trusted
MISFIT = "Check that it is the right map, and that it covers that part."
SHOWN_EVERY = 0.3  # m between the poses of a laser's path as it is shown


class Located(NamedTuple):
    """One walk, as rows of (stamp, x, y, yaw): in the light of all of it, and as it was known."""

    name: str
    smoothed: Array
    live: Array
    notices: list[Notice]
    verdict: Verdict = Verdict()


class LocateJob(Job[Located]):
    """Each walk is searched for anew. `finish` gives the one that was begun last."""

    def __init__(self, settings: Settings, building: Building, has_laser: bool) -> None:
        super().__init__(settings)
        self._floor = building.main_floor
        self._start = parse_start(settings.start, self._floor)
        self._atlas = None if has_laser else Atlas(self._floor, settings)

    def stages(self) -> Stages:
        if self._atlas:
            return PhoneStages(self.settings, self._atlas.photos is not None, locating=True)
        from knitter_ros.jobs.laser_stages import LaserStages  # slow to load

        return LaserStages(self.settings)

    def begin_walk(self, name: str) -> None:
        super().begin_walk(name)
        self._locator = (
            PhoneLocator(self._atlas, name) if self._atlas else LaserLocator(self._floor)
        )
        self.notices = self._locator.notices
        if self._start:
            self._locator.update(self._start)

    def update(self, record: object) -> bool:
        """Marks are passed over, as they may be in another map's frame."""
        locator = self._locator
        if isinstance(locator, LaserLocator) and isinstance(record, Odometry | KeyframeScan | Fix):
            locator.update(record)
            return not isinstance(record, Odometry) or bool(record.has_keyframe)
        if isinstance(locator, PhoneLocator) and isinstance(
            record, Step | WifiScan | Sighting | Odometry | Fix
        ):
            locator.update(record)
            return not isinstance(record, Odometry)
        return False

    def estimate(self) -> Estimate | None:
        return self._locator.locate()

    def preview(self) -> Preview:
        landmarks = self._floor.plan.landmarks if self._floor.plan else []
        if isinstance(locator := self._locator, PhoneLocator):
            particles = locator.tracker.particles(SHOWN_PARTICLES)
            return Preview(locator.smoothed(thorough=False), particles, landmarks)
        track = locator.smoothed()
        walked = walked_along(track[:, 1:3])
        return Preview(track[np.unique(walked // SHOWN_EVERY, return_index=True)[1]])

    def doubts(self) -> list[Notice]:
        """Of where the walker is now."""
        locator, estimate = self._locator, self.estimate()
        if estimate is None or estimate.sigma > UNSURE:
            return [Notice("The walker has not been found yet. Walk on.", suspect=WHOLE_WALK)]
        if isinstance(locator, LaserLocator) and locator.is_off_the_map:
            return [Notice(f"The scans do not fit the map here. {MISFIT}", suspect=WHOLE_WALK)]
        if isinstance(locator, PhoneLocator) and locator.tracker.explained < UNEXPLAINED:
            return [Notice(STRANGE_WIFI, suspect=WHOLE_WALK)]
        return self._unknown_wifi()

    def finish(self) -> Located | None:
        locator, name = self._locator, self.names[-1]
        smoothed, said = (
            locator.review() if isinstance(locator, PhoneLocator) else (locator.smoothed(), [])
        )
        if not len(smoothed):
            return None
        said += self._unknown_wifi()
        if isinstance(locator, LaserLocator):
            if spans := locator.misfits():
                text = (
                    f"From {spans[0][0] - smoothed[0, 0]:.0f} s in, the scans do not fit the map."
                )
                said.append(Notice(f"{text} {MISFIT}", suspect=tuple(spans)))
        elif (located := locator.locate()) and located.sigma > UNSURE:
            remedy = "Walk further, record WiFi, or give --start."
            said.append(
                Notice(f"It ends {located.sigma:.0f} m in doubt. {remedy}", suspect=WHOLE_WALK)
            )
        verdict = self._quality({name: smoothed}, said)[name]
        return Located(name, smoothed, locator.live(), said, verdict)

    def _unknown_wifi(self) -> list[Notice]:
        counts, text = (
            self._locator.counts,
            "Most WiFi scans hold nothing that the map knows; check the floor.",
        )
        return [Notice(text, suspect=WHOLE_WALK)] * (counts["scans_unknown"] > counts["scans_used"])
