"""What every recording format provides."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Protocol

from knitter_ros.model.sensors import Mounting, SensorRecord


class Kind(Enum):
    """What a topic is good for."""

    SCAN = "laser scan"
    CLOUD = "point cloud"
    IMU = "IMU"
    WHEELS = "wheel odometry"
    MAGNETIC = "magnetometer"
    PRESSURE = "barometer"
    WIFI = "WiFi"
    MARKS = "position marks"
    PHOTOS = "photos"
    CALIBRATION = "camera calibration"
    NAMES = "landmark names"
    FLOORS = "floor marks"
    START = "survey start"
    TF = "transforms"
    OTHER = "not used"


@dataclass
class Topic:
    """One stream in a recording. `count` is None where only reading it all would tell."""

    name: str
    type: str
    kind: Kind
    count: int | None = None


class Source(Protocol):
    """A recording in one format."""

    format: str
    topics: list[Topic]
    mountings: list[Mounting]

    def read(self, topics: Collection[str]) -> Iterator[tuple[str, float, SensorRecord]]:
        """(topic, time of recording, record) for the named topics, in the order recorded."""
        ...
