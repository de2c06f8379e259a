"""The one way to read a recording, whatever its format."""

import itertools
from collections.abc import Iterator
from pathlib import Path

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.recordings.carmen import CarmenLog, is_carmen
from knitter_ros.recordings.source import Kind, Source, Topic
from knitter_ros.recordings.text import read_lines
from knitter_ros.records import SensorRecord
from knitter_ros.settings import Settings

SNIFFED_LINES = 200
USUAL_NAMES = {  # endings of topic names, the likeliest first
    "scan_topic": ("scan", "points"),
    "imu_topic": ("imu/data", "imu/data_raw", "imu"),
    "odom_topic": ("wheel/odom", "odom"),
}


class Recording:
    """A bag or a log, recognised by its content and streamed.

    `notices` gathers what was wrong with the file, and fills up while it is read.
    """

    def __init__(self, path: Path, settings: Settings) -> None:
        self.path = path
        self.name = recording_name(path)
        self.notices = Notices()
        self._settings = settings
        self.source = _open(path, settings, self.notices)

    def chosen_topics(self) -> list[Topic]:
        """The laser topic, then the IMU and wheel odometry where they exist and are wanted."""
        laser = self._choose("scan_topic", Kind.SCAN, Kind.CLOUD)
        if laser is None:
            raise KnitterError(
                f"{self.path}: holds no laser scans or point clouds, only "
                f"{_listed(self.source.topics)}; record a LaserScan or PointCloud2 topic (raw "
                "packets must first be played through their driver)"
            )
        imu = self._choose("imu_topic", Kind.IMU) if self._settings.use_imu else None
        wheels = self._choose("odom_topic", Kind.WHEELS) if self._settings.use_odometry else None
        return [topic for topic in (laser, imu, wheels) if topic]

    def timed_records(self) -> Iterator[tuple[float, SensorRecord]]:
        """The chosen topics' records in the order recorded, each after its time of recording."""
        stream = self.source.read([topic.name for topic in self.chosen_topics()])
        return ((time, record) for _, time, record in stream)

    def records(self) -> Iterator[SensorRecord]:
        """The mountings, then the chosen topics' records."""
        return itertools.chain(self.source.mountings, (pair[1] for pair in self.timed_records()))

    def _choose(self, setting: str, *kinds: Kind) -> Topic | None:
        fitting = [t for t in self.source.topics if t.kind in kinds and t.count != 0]
        flag = "--" + setting.replace("_", "-")
        if wanted := getattr(self._settings, setting):
            for topic in fitting:
                if topic.name.lstrip("/") == wanted.lstrip("/"):
                    return topic
            raise KnitterError(
                f"{self.path}: has no {kinds[0].value} topic {wanted!r}; give {flag} one of: "
                f"{_listed(fitting)}"
            )
        fitting = [topic for topic in fitting if topic.kind is kinds[0]] or fitting
        if len(fitting) < 2:
            return fitting[0] if fitting else None
        usual = [
            topic
            for ending in USUAL_NAMES[setting]
            for topic in fitting
            if topic.name.lstrip("/") == ending
        ]
        if not usual and setting == "scan_topic":
            raise KnitterError(
                f"{self.path}: has several laser topics ({_listed(fitting)}); "
                f"choose one with {flag}"
            )
        chosen = (usual or fitting)[0]
        self.notices.inform(
            setting, f"Using {chosen.name} of {_listed(fitting)}; {flag} chooses another."
        )
        return chosen


def recording_name(path: Path) -> str:
    """The name up to its first dot."""
    named = path.absolute().parent if path.name == "metadata.yaml" else path
    name = named.name if named.name not in ("", "..") else named.resolve().name
    return name.lstrip(".").split(".")[0] or "recording"


def _open(path: Path, settings: Settings, notices: Notices) -> Source:
    if not path.exists():
        raise KnitterError(f"{path}: no such file or folder; check the path")
    from knitter_ros.recordings.bags.files import bag_files

    if bag_files(path):
        from knitter_ros.recordings.bags.bag import Bag

        return Bag(path, notices)
    if path.is_dir():
        hint = f"try {path / 'bag'}" if (path / "bag").is_dir() else "name the bag or log itself"
        raise KnitterError(f"{path}: this folder holds no .mcap, .db3 or .bag file; {hint}")
    head = list(itertools.islice(read_lines(path, Notices()), SNIFFED_LINES))
    if is_carmen(head):
        return CarmenLog(path, settings.base_frame, notices)
    cause = "is not a recording that knitter reads" if head else "is empty or does not unpack"
    raise KnitterError(f"{path}: {cause}; give a rosbag2, a ROS 1 bag or a CARMEN log")


def _listed(topics: list[Topic]) -> str:
    return ", ".join(topic.name for topic in topics) or "none"
