"""The stages between a backpack's sensors and its job."""

from collections.abc import Iterable, Iterator

from knitter_ros.jobs.job import Stages
from knitter_ros.maps.radio.fingerprints import Fingerprinter
from knitter_ros.model.sensors import SensorRecord, WifiScan
from knitter_ros.odometry.lidar.odometry import LidarOdometry
from knitter_ros.settings import Settings


class LaserStages(Stages):
    """Other records are passed on as they are, for the images and the cloud."""

    def __init__(self, settings: Settings) -> None:
        self.parts = self._odometry, self._wifi = LidarOdometry(settings), Fingerprinter()

    def run(self, records: Iterable[SensorRecord]) -> Iterator[object]:
        for record in records:
            if isinstance(record, WifiScan):
                yield from filter(None, [self._wifi.update(record)])
            else:
                yield record
                yield from self._odometry.update(record)
        yield from self._odometry.flush()
