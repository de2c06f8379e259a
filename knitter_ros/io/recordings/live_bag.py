"""A rosbag2 that is written as the walk goes, and can be read wherever it is cut off."""

import os
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO, Any

import yaml
from mcap.writer import CompressionType, Writer

from knitter_ros.errors import Notices
from knitter_ros.io.folder.atomic import replacing_file
from knitter_ros.io.messages.types import described
from knitter_ros.io.recordings.bags.container import Raw
from knitter_ros.io.recordings.bags.files import bag_files
from knitter_ros.io.recordings.bags.mcap_file import McapFile

METADATA, INFORMATION = "metadata.yaml", "rosbag2_bagfile_information"
BAG_VERSION = 8  # of the metadata's layout
FILE_SPAN = 60 * 10**9  # ns of a file; only the last can be left with no index
RECENT_FILES = 3  # files that a restarted node reads to catch up
# As rosbag2 writes a profile: reliable, and transient local, which a player needs for mountings.
STATIC_QOS = (
    "- {history: 1, depth: 100, reliability: 1, durability: 1, liveliness: 1, "
    "deadline: {sec: 0, nsec: 0}, lifespan: {sec: 0, nsec: 0}, "
    "liveliness_lease_duration: {sec: 0, nsec: 0}, avoid_ros_namespace_conventions: false}"
)


class LiveBag:
    """The folder appears with the first message. One that is there already is carried on."""

    def __init__(self, folder: Path, plain: bool = False) -> None:
        """A `plain` bag is neither split into files nor compressed."""
        self._folder, self._plain = folder, plain
        self._open: tuple[IO[bytes], Writer] | None = None
        self._channels: dict[tuple[str, str], int] = {}
        self._files: list[dict[str, Any]] = []
        self._topics: dict[str, dict[str, Any]] = {}
        self._start = self._last = 0
        if (folder / METADATA).is_file():
            earlier = yaml.safe_load((folder / METADATA).read_bytes())[INFORMATION]
            self._files = earlier["files"]
            for topic in earlier["topics_with_message_count"]:
                self._topics[topic["topic_metadata"]["name"]] = topic

    @property
    def counts(self) -> Counter[str]:
        return Counter({name: topic["message_count"] for name, topic in self._topics.items()})

    def write(self, topic: str, type_name: str, time: int, data: bytes) -> None:
        """`time` is in nanoseconds. The order of writing is kept, whatever the times."""
        time = self._last = max(time, self._last + 1)
        if time - self._start > FILE_SPAN and not self._plain:
            self.close()
        writer = self._open[1] if self._open else self.begin_file(time)
        if (topic, type_name) not in self._channels:
            self._add_channel(writer, topic, type_name)
        writer.add_message(self._channels[topic, type_name], time, data, time)
        self._topics[topic]["message_count"] += 1
        self._files[-1]["message_count"] += 1
        self._files[-1]["duration"]["nanoseconds"] = time - self._start

    def flush(self) -> None:
        """Hand all to the system, where it outlives this process."""
        if self._open:
            self._open[1].flush()  # type: ignore[no-untyped-call]

    def sync(self) -> None:
        """Put all on the disk, where it outlives a power cut."""
        if self._open:
            self.flush()
            os.fsync(self._open[0].fileno())
            self._write_metadata()

    def close(self) -> None:
        if self._open:
            (file, writer), self._open = self._open, None
            with file:
                writer.finish()  # type: ignore[no-untyped-call]
                file.flush()
                os.fsync(file.fileno())
            self._write_metadata()

    def begin_file(self, time: int) -> Writer:
        self._folder.mkdir(parents=True, exist_ok=True)
        part = "" if self._plain else f"_{len(list(self._folder.glob('*.mcap')))}"
        name = f"{self._folder.name}{part}.mcap"
        file = (self._folder / name).open("xb")
        writer = Writer(file, compression=CompressionType.NONE) if self._plain else Writer(file)
        writer.start(profile="ros2")
        self._open, self._channels, self._start = (file, writer), {}, time
        self._files.append({"path": name, **_span(time, time), "message_count": 0})
        self._write_metadata()
        return writer

    def _add_channel(self, writer: Writer, topic: str, type_name: str) -> None:
        qos = STATIC_QOS if topic == "/tf_static" else ""
        definition, type_hash = described(type_name)
        schema = writer.register_schema(type_name, "ros2msg", definition.encode())
        self._channels[topic, type_name] = writer.register_channel(
            topic, "cdr", schema, {"offered_qos_profiles": qos}
        )
        metadata = {
            "name": topic,
            "type": type_name,
            "serialization_format": "cdr",
            "offered_qos_profiles": qos,
            "type_description_hash": type_hash,
        }
        self._topics.setdefault(topic, {"topic_metadata": metadata, "message_count": 0})

    def _write_metadata(self) -> None:
        first = self._files[0]["starting_time"]["nanoseconds_since_epoch"]
        information = {
            "version": BAG_VERSION,
            "storage_identifier": "mcap",
            **_span(first, self._last),
            "message_count": sum(file["message_count"] for file in self._files),
            "topics_with_message_count": list(self._topics.values()),
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [file["path"] for file in self._files],
            "files": self._files,
            "custom_data": None,
            "ros_distro": os.environ.get("ROS_DISTRO", "jazzy"),
        }
        dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
        with replacing_file(self._folder / METADATA) as staged:
            staged.write_text(yaml.dump({INFORMATION: information}, None, dumper, sort_keys=False))


def _span(start: int, end: int) -> dict[str, Any]:
    return {
        "starting_time": {"nanoseconds_since_epoch": start},
        "duration": {"nanoseconds": end - start},
    }


def recent_messages(folder: Path, topics: Collection[str]) -> Iterator[Raw]:
    """The last two minutes or so of a bag that is still being written."""
    for path in bag_files(folder)[-RECENT_FILES:]:
        yield from McapFile(path, Notices()).messages(topics)
