"""A capture of WiFi beacons as a source of records."""

from collections.abc import Collection, Iterator
from pathlib import Path

from knitter_ros.errors import Notices
from knitter_ros.io.recordings.source import Kind, Topic
from knitter_ros.io.recordings.wifi.beacons import read_capture
from knitter_ros.model.sensors import Mounting, SensorRecord

TOPIC = "wifi/scans"


class Capture:
    format = "802.11 capture"

    def __init__(self, path: Path, notices: Notices) -> None:
        self._path, self._notices = path, notices
        self.topics = [Topic(TOPIC, "beacons", Kind.WIFI)]
        self.mountings: list[Mounting] = []

    def read(self, topics: Collection[str]) -> Iterator[tuple[str, float, SensorRecord]]:
        for scan in read_capture(self._path, self._notices) if TOPIC in topics else ():
            yield TOPIC, scan.stamp, scan
