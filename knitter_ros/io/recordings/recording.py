"""The one way to read a recording, whatever its format."""

import itertools
import re
from collections.abc import Iterator
from enum import Enum
from pathlib import Path

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.recordings.carmen import CarmenLog, is_carmen
from knitter_ros.io.recordings.phone.apps import read_app_export
from knitter_ros.io.recordings.phone.getsensordata import is_getsensordata, read_getsensordata
from knitter_ros.io.recordings.phone.mall import is_mall_trace, read_mall_trace
from knitter_ros.io.recordings.phone.source import PhoneSource
from knitter_ros.io.recordings.source import Kind, Source, Topic
from knitter_ros.io.recordings.text import read_lines
from knitter_ros.io.recordings.wifi.beacons import Capture, is_capture
from knitter_ros.model.sensors import LaserScan, SensorRecord, TiltedScan
from knitter_ros.settings import Settings

SNIFFED_LINES = 200
USUAL_NAMES = {  # endings of topic names, the likeliest first
    "scan_topic": ("scan", "points"),
    "imu_topic": ("imu/data", "imu/data_raw", "imu"),
    "odom_topic": ("wheel/odom", "odom"),
}
# Types of lidar data that are not read: raw packets, and clouds in other forms.
OTHER_LIDAR = r"(?i)velodyne|ouster.*packet|pandar|hesai|rslidar|livox|pointcloud|laserscan"
NO_READINGS = "has a header but no readings; record again, and check that the sensors are running"
BESIDE_STEPS = [Kind.MAGNETIC, Kind.PRESSURE, Kind.MARKS, Kind.PHOTOS, Kind.CALIBRATION]
BESIDE_STEPS += [Kind.NAMES, Kind.START, Kind.FLOORS]


class Carrier(Enum):
    LASER = "laser"
    PHONE = "phone"
    NONE = "WiFi alone"


class Recording:
    """A bag or a log, recognised by its content and streamed.

    `notices` gathers what was wrong with the file, and fills up while it is read.
    """

    def __init__(
        self, path: Path, settings: Settings, use_laser: bool = True, later: bool = False
    ) -> None:
        """With `later`, the file is not opened until it is used."""
        self.path = path
        self.name = recording_name(path)
        self.notices = Notices()
        self._settings = settings
        self._use_laser = use_laser
        if not path.exists():
            raise KnitterError(f"{path}: no such file or folder; check the path")
        self._source = (
            None if later and not is_capture(path) else _open(path, settings, self.notices)
        )

    @property
    def is_open(self) -> bool:
        return self._source is not None

    @property
    def source(self) -> Source:
        self._source = self._source or _open(self.path, self._settings, self.notices)
        return self._source

    def close(self) -> None:
        """A phone's recording is held in memory until then."""
        self._source = None

    def carrier(self) -> Carrier:
        """What the chosen topics are good for."""
        kind = self.chosen_topics()[0].kind
        return {Kind.IMU: Carrier.PHONE, Kind.WIFI: Carrier.NONE}.get(kind, Carrier.LASER)

    def chosen_topics(self) -> list[Topic]:
        """The topics that a job reads. The first is the laser, else the IMU, else the WiFi."""
        settings = self._settings
        laser = self._choose("scan_topic", Kind.SCAN, Kind.CLOUD) if self._use_laser else None
        imu = self._choose("imu_topic", Kind.IMU) if settings.use_imu or not laser else None
        wifi = self._first(Kind.WIFI, "scans")
        if laser:
            wheels = self._choose("odom_topic", Kind.WHEELS) if settings.use_odometry else None
            camera = [self._first(Kind.PHOTOS), self._first(Kind.CALIBRATION)] * settings.use_photos
            floors = [self._first(Kind.PRESSURE)] * settings.use_barometer + [
                self._first(Kind.FLOORS)
            ]
            chosen = [laser, imu, wheels, wifi, self._tilted(), *camera, *floors]
        else:
            self._name_unread_lidar(bool(imu))
            chosen = [imu, wifi, *(map(self._first, BESIDE_STEPS) if imu else ())]
        if not any(chosen):
            wanted = (
                "laser scans, point clouds or accelerometer" if self._use_laser else "accelerometer"
            )
            if flaw := next((each for each in self.notices.raised() if each.warning), None):
                raise KnitterError(f"{self.path}: holds no usable {wanted}. {flaw.text}")
            if not (filled := [topic for topic in self.source.topics if topic.count != 0]):
                raise KnitterError(f"{self.path}: {NO_READINGS}")
            raise KnitterError(
                f"{self.path}: holds no {wanted}, only {_listed(filled)}; record "
                "one of those (raw packets must first be played through their driver)"
            )
        return [topic for topic in chosen if topic]

    def _name_unread_lidar(self, has_imu: bool) -> None:
        loss = ", so the IMU is mapped as if it were a phone's" if has_imu else ""
        for topic in self.source.topics if self._use_laser else ():
            if topic.count and re.search(OTHER_LIDAR, topic.type):
                self.notices.doubt(
                    "unread lidar",
                    f"The lidar on {topic.name} cannot be read, as it is {topic.type}{loss}. Play "
                    "it through its driver, and record PointCloud2 or LaserScan.",
                )

    def _tilted(self) -> Topic | None:
        """The scanner that `tilted_topic` names, or one with "tilted" in its name."""
        if self._settings.tilted_topic:
            return self._choose("tilted_topic", Kind.SCAN)
        scans = [t for t in self.source.topics if t.kind is Kind.SCAN and t.count != 0]
        main = self._settings.scan_topic.lstrip("/")
        named = [t for t in scans if "tilted" in t.name and t.name.lstrip("/") != main]
        return named[0] if named and len(scans) > 1 else None

    def _first(self, kind: Kind, preferred_ending: str = "") -> Topic | None:
        fitting = [topic for topic in self.source.topics if topic.kind is kind and topic.count != 0]
        return min(
            fitting, key=lambda topic: not topic.name.endswith(preferred_ending), default=None
        )

    def timed_records(self) -> Iterator[tuple[float, SensorRecord]]:
        """The chosen topics' records in the order recorded, each after its time of recording."""
        stream = self.source.read([topic.name for topic in self.chosen_topics()])
        tilted = self._tilted() if self._use_laser else None
        for topic, time, record in stream:
            if tilted and topic == tilted.name and isinstance(record, LaserScan):
                record = TiltedScan(record.stamp, record.frame, record)
            yield time, record

    def records(self) -> Iterator[SensorRecord]:
        """The mountings, then the chosen topics' records."""
        return itertools.chain(self.source.mountings, (pair[1] for pair in self.timed_records()))

    def _choose(self, setting: str, *kinds: Kind) -> Topic | None:
        fitting = [t for t in self.source.topics if t.kind in kinds and t.count != 0]
        flag = setting if setting == "tilted_topic" else "--" + setting.replace("_", "-")
        if wanted := getattr(self._settings, setting):
            for topic in fitting:
                if topic.name.lstrip("/") == wanted.lstrip("/"):
                    return topic
            raise KnitterError(
                f"{self.path}: has no {kinds[0].value} topic {wanted!r}; give {flag} one of: "
                f"{_listed(fitting)}"
            )
        if setting == "scan_topic":
            fitting = [topic for topic in fitting if topic is not self._tilted()]
        fitting = [topic for topic in fitting if topic.kind is kinds[0]] or fitting
        if len(fitting) < 2:
            return fitting[0] if fitting else None
        named = {topic.name.lstrip("/"): topic for topic in reversed(fitting)}
        usual = [named[name] for name in USUAL_NAMES[setting] if name in named]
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
    if is_capture(path):  # first, since a pipe cannot be looked at twice
        return Capture(path, notices)
    from knitter_ros.io.recordings.bags.files import bag_files

    if bag_files(path):
        from knitter_ros.io.recordings.bags.bag import Bag

        return Bag(path, notices)
    if log := read_app_export(path, notices):
        return PhoneSource(log, settings.base_frame, notices)
    if path.is_dir():
        hint = f"try {path / 'bag'}" if (path / "bag").is_dir() else "name the bag or log itself"
        raise KnitterError(
            f"{path}: this folder holds no .mcap, .db3 or .bag file and no app's export; {hint}"
        )
    head = list(itertools.islice(read_lines(path, Notices()), SNIFFED_LINES))
    if is_carmen(head):
        return CarmenLog(path, settings.base_frame, notices)
    if is_mall_trace(head):
        trace = read_mall_trace(path, settings.map_frame, notices)
        return PhoneSource(trace, settings.base_frame, notices)
    if is_getsensordata(head):
        return PhoneSource(read_getsensordata(path, notices), settings.base_frame, notices)
    if 0 < len(head) < SNIFFED_LINES and all(line.startswith("#") for line in head):
        raise KnitterError(f"{path}: {NO_READINGS}")
    cause = "is not a recording that knitter reads" if head else "is empty or does not unpack"
    raise KnitterError(f"{path}: {cause}; give a bag, a CARMEN log or a phone app's export")


def _listed(topics: list[Topic]) -> str:
    return ", ".join(topic.name for topic in topics) or "none"
