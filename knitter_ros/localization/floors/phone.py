"""Locates a phone in a building."""

import math
from collections.abc import Callable

import numpy as np

from knitter_ros.errors import WHOLE_WALK, Notice
from knitter_ros.localization.arrival import arrival, climbed, departure
from knitter_ros.localization.atlas import Atlas
from knitter_ros.localization.doubts import STRANGE_WIFI, UNEXPLAINED
from knitter_ros.localization.floors.locator import BuildingLocator, Departure
from knitter_ros.localization.floors.radio import FloorRadio
from knitter_ros.localization.phone_locator import PhoneLocator
from knitter_ros.localization.tracker import AWAITED
from knitter_ros.model.building import Building
from knitter_ros.model.estimates import Fix, Odometry, Sighting, Step
from knitter_ros.model.geometry import Array, wrap
from knitter_ros.model.sensors import WifiScan
from knitter_ros.settings import Settings

UNSURE = 8.0  # m of standard deviation at the end of a walk from which it is not trusted


class PhoneInBuilding(BuildingLocator[PhoneLocator]):
    def __init__(
        self,
        building: Building,
        radio: FloorRadio,
        settings: Settings,
        atlas: Callable[[str], Atlas],
    ) -> None:
        """`atlas` gives that of a floor, by its name."""
        self._atlas, self._has_radio = atlas, bool(radio)
        super().__init__(building, radio, settings)
        self._steps, self._walked = 0, 0.0

    def update(self, record: object) -> bool:
        """Returns whether the path has changed. Marks may be in another map's frame, and are
        passed over."""
        self.follower.add(record)
        if isinstance(record, Step):
            self._steps, self._walked = self._steps + 1, self._walked + record.length
            self.follower.move(record.stamp, self._walked)
        if not isinstance(record, Step | WifiScan | Sighting | Odometry | Fix):
            return False
        waits = self._has_radio and self._steps <= AWAITED and not self.follower.has_a_clue
        self._take(record, waits and not (self.visit or isinstance(record, Fix)))
        return not isinstance(record, Odometry)

    def doubts(self) -> list[Notice]:
        """Of where a walker who has been found is now."""
        assert self.visit
        if self.visit.locator.tracker.explained < UNEXPLAINED:
            return [Notice(STRANGE_WIFI, suspect=WHOLE_WALK)]
        return _unknown_wifi(self.visit.locator)

    def _new(self, floor: str, start: float, came: Departure | None) -> PhoneLocator:
        if not came:
            return PhoneLocator(self._atlas(floor), "")
        way = climbed(came.pose, self._records_between(came.stamp, start, Step))
        expected = arrival(self.building, came.floor, floor, way, came.sigma)
        return PhoneLocator(self._atlas(floor), "", arrival=expected)

    def _review(self, locator: PhoneLocator, floor: str, left: float) -> tuple[Array, list[Notice]]:
        last = departure(self.building, floor, left) if left < math.inf else None
        track, said = locator.review(last, self._steps)
        said += _unknown_wifi(locator)
        if left == math.inf and (located := locator.locate()) and located.sigma > UNSURE:
            text = f"It ends {located.sigma:.0f} m in doubt. Walk further, record WiFi, or give"
            said.append(Notice(f"{text} --start.", suspect=WHOLE_WALK))
        return track, said

    def _carried(self, came: Departure, until: float) -> Array:
        """A rider takes no steps, so the rows are at the stamps of the odometry."""
        steps = self._records_between(came.stamp, until, Step)
        times = [came.stamp, *(step.stamp for step in steps)]
        poses = np.array(climbed(came.pose, steps))
        others = [each.stamp for each in self._records_between(came.stamp, until, Odometry)]
        stamps = np.unique([*times, *others])
        x, y, yaw = (
            np.interp(stamps, times, each) for each in (*poses.T[:2], np.unwrap(poses[:, 2]))
        )
        return np.column_stack([stamps, x, y, wrap(yaw)])


def _unknown_wifi(locator: PhoneLocator) -> list[Notice]:
    text = "Most WiFi scans hold nothing that the map knows; check the floor."
    return [Notice(text, suspect=WHOLE_WALK)] * (
        locator.counts["scans_unknown"] > locator.counts["scans_used"]
    )
