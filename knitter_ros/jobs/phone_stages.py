"""The stages between a phone's sensors and its job."""

from collections.abc import Iterable, Iterator

from knitter_ros.jobs.job import Stages
from knitter_ros.maps.radio.fingerprints import Fingerprinter
from knitter_ros.model.sensors import (
    FloorMark,
    GivenStart,
    Label,
    Mark,
    Photo,
    Pressure,
    SensorRecord,
    WifiScan,
)
from knitter_ros.odometry.inertial.step_detector import StepDetector
from knitter_ros.odometry.walk import WalkRecord
from knitter_ros.settings import Settings
from knitter_ros.slam.landmarks.localizer import LandmarkLocalizer


class PhoneStages(Stages):
    """Steps, fingerprints and sightings from one recording. Pressures and marks pass through."""

    def __init__(self, settings: Settings, use_photos: bool, locating: bool = False) -> None:
        self._detector, self._wifi = StepDetector(settings), Fingerprinter()
        self._localizer = LandmarkLocalizer(settings, self._detector, locating=locating)
        self.parts = self._detector, self._wifi, self._localizer
        self._use_photos = use_photos and settings.use_photos

    def run(self, records: Iterable[SensorRecord]) -> Iterator[WalkRecord]:
        for record in records:
            if isinstance(record, WifiScan):
                yield from filter(None, [self._wifi.update(record)])
            elif isinstance(record, Mark | Label | GivenStart | Pressure | FloorMark):
                yield record
            else:
                yield from self._detector.update(record)
                if self._use_photos:
                    yield from _without_pictures(self._localizer.update(record))
        yield from self._detector.flush()
        yield from _without_pictures(self._localizer.flush())


def _without_pictures(results: Iterable[WalkRecord | Photo]) -> list[WalkRecord]:
    return [result for result in results if not isinstance(result, Photo)]
