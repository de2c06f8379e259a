"""A bag of any ROS version and storage, as a source of records."""

import dataclasses
import itertools
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zstandard

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.messages import decode, livox
from knitter_ros.io.messages.types import TF_TYPE, deserialize
from knitter_ros.io.recordings.bags.container import Channel
from knitter_ros.io.recordings.bags.files import ZSTD_MAGIC, open_containers
from knitter_ros.io.recordings.source import Kind, Topic
from knitter_ros.model.sensors import Mounting, SensorRecord
from knitter_ros.odometry.stamps import FrozenStamps

KINDS = {
    "sensor_msgs/msg/LaserScan": Kind.SCAN,
    "sensor_msgs/msg/MultiEchoLaserScan": Kind.SCAN,
    "sensor_msgs/msg/PointCloud2": Kind.CLOUD,
    "sensor_msgs/msg/Imu": Kind.IMU,
    "nav_msgs/msg/Odometry": Kind.WHEELS,
    "sensor_msgs/msg/MagneticField": Kind.MAGNETIC,
    "sensor_msgs/msg/FluidPressure": Kind.PRESSURE,
    "sensor_msgs/msg/CompressedImage": Kind.PHOTOS,
    "sensor_msgs/msg/Image": Kind.PHOTOS,
    "sensor_msgs/msg/CameraInfo": Kind.CALIBRATION,
    "std_msgs/msg/Header": Kind.NAMES,
    "diagnostic_msgs/msg/DiagnosticArray": Kind.WIFI,
    "geometry_msgs/msg/PointStamped": Kind.MARKS,
    TF_TYPE: Kind.TF,
    "tf/msg/tfMessage": Kind.TF,
    **dict.fromkeys(livox.TYPES, Kind.CLOUD),
}
# Their types serve other ends too.
NAMED_FOR = {Kind.WIFI: "wifi", Kind.MARKS: "marks", Kind.NAMES: "landmark_name"}
TIMED = (Kind.SCAN, Kind.CLOUD, Kind.IMU, Kind.WHEELS)
NO_CAMERA = "depth|disparity|annotated"
SURVEYED_TF = 3000  # messages of a moving TF topic that are searched for mountings
LARGEST_MESSAGE = 256 << 20  # bytes
SAME_MOUNTING = 1e-3  # m, and parts of a quaternion


class Bag:
    """Only standard types and Livox's are read, so a bag needs no embedded definitions."""

    def __init__(self, path: Path, notices: Notices) -> None:
        self._notices = notices
        self._containers = open_containers(path, notices)
        parts = len(self._containers)
        self.format = self._containers[0].storage + (f" in {parts} files" if parts > 1 else "")
        topics: dict[str, Topic] = {}
        for container in self._containers:
            for channel, count in container.counts.items():
                topic = topics.setdefault(channel.topic, _topic(channel))
                topic.count = (topic.count or 0) + count
        self.topics = list(topics.values())
        if not any(topic.count for topic in self.topics):
            raise KnitterError(
                f"{path}: no message in it can be read; it is empty, cut off or damaged. "
                + self._containers[0].repair.replace("repairs", "may repair")
            )
        self._wheel_link: tuple[str, str] | None = None
        self.mountings = self._survey_tf()
        if self._wheel_link and not any(t.kind is Kind.WHEELS and t.count for t in self.topics):
            topics[self._wheel_link[0]].kind = Kind.WHEELS

    def _survey_tf(self) -> list[Mounting]:
        """The links of TF that stand still. Those from a map or odometry frame never do."""
        links: dict[str, Mounting] = {}
        moving = set()
        for topic in self.topics:
            if topic.kind is not Kind.TF:
                continue
            for _, _, message in itertools.islice(self._messages([topic.name]), SURVEYED_TF):
                for link in decode.mountings(message):
                    first = links.setdefault(link.frame, link)
                    if decode.is_motion(link) or (
                        not topic.name.endswith("static") and _differ(first, link)
                    ):
                        moving.add(link.frame)
                    if decode.is_odometry(link) and self._wheel_link is None:
                        self._wheel_link = topic.name, link.frame
        return [link for frame, link in links.items() if frame not in moving]

    def read(self, topics: Collection[str]) -> Iterator[tuple[str, float, SensorRecord]]:
        kinds = {topic.name: topic.kind for topic in self.topics}
        clocks = {name: FrozenStamps(name, self._notices) for name in kinds if kinds[name] in TIMED}
        for channel, time, message in self._messages(topics):
            try:
                if KINDS[channel.type] is Kind.TF:
                    assert self._wheel_link
                    records = decode.wheels_from_tf(message, self._wheel_link[1])
                elif kinds[channel.topic] is Kind.START:
                    records = [decode.given_start(message)]
                elif kinds[channel.topic] is Kind.FLOORS:
                    records = [decode.floor_mark(message)]
                else:
                    records = [decode.DECODERS[channel.type](message)]
            except ValueError as error:
                self._notices.drop(f"messages on {channel.topic} with {error}")
                continue
            for record in records:
                if record.stamp == 0 and time > 1e6:
                    self._notices.warn(
                        f"unstamped {channel.topic}",
                        f"{channel.topic} has no stamps, so the times of recording are used.",
                    )
                    record = dataclasses.replace(record, stamp=time)
                elif channel.topic in clocks:
                    record = clocks[channel.topic].thaw(record, time)
                yield channel.topic, time, record

    def _messages(self, topics: Collection[str]) -> Iterator[tuple[Channel, float, Any]]:
        for container in self._containers:
            for channel, time, data in container.messages(topics):
                try:
                    if channel.encoding == "cdr" and data[:4] == ZSTD_MAGIC:
                        stream = zstandard.ZstdDecompressor().stream_reader(data)
                        data = stream.read(LARGEST_MESSAGE)
                    kind = TF_TYPE if KINDS[channel.type] is Kind.TF else channel.type
                    message = deserialize(data, kind, channel.encoding)
                except Exception:  # the library raises anything at all on damaged bytes
                    self._notices.drop(f"damaged messages on {channel.topic}")
                    continue
                yield channel, time / 1e9, message


def _topic(channel: Channel) -> Topic:
    readable = channel.encoding in ("cdr", "ros1")
    kind = KINDS.get(channel.type, Kind.OTHER) if readable else Kind.OTHER
    kind = Kind.START if kind is Kind.NAMES and channel.topic.endswith("survey_start") else kind
    kind = Kind.FLOORS if kind is Kind.NAMES and channel.topic.endswith("floor_mark") else kind
    kind = kind if NAMED_FOR.get(kind, "") in channel.topic.lower() else Kind.OTHER
    if kind in (Kind.PHOTOS, Kind.CALIBRATION) and re.search(NO_CAMERA, channel.topic.lower()):
        kind = Kind.OTHER
    stored = f"{channel.encoding} data" + f" ({channel.type})" * bool(channel.type)
    return Topic(channel.topic, channel.type if readable else stored, kind)


def _differ(first: Mounting, second: Mounting) -> bool:
    a, b = ((*link.translation, *link.quaternion) for link in (first, second))
    return not np.allclose(a, b, atol=SAME_MOUNTING)
