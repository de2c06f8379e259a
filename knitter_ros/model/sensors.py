"""What sensors report. Units are SI; stamps are seconds on the recording's clock."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from knitter_ros.model.geometry import Array, Pose

Vector = tuple[float, float, float]
LATEST_STAMP = 2**31  # s; what a message can hold
WGS84 = "wgs84"


@dataclass(frozen=True, slots=True)
class SensorRecord:
    """A sensor's reading at `stamp`, along the axes of `frame`."""

    stamp: float
    frame: str


@dataclass(frozen=True, slots=True)
class LaserScan(SensorRecord):
    """One sweep of a planar scanner, as its driver reported it. `stamp` is the first beam's."""

    angle_min: float
    angle_max: float
    angle_increment: float
    time_increment: float
    range_min: float
    range_max: float
    ranges: Array


@dataclass(frozen=True, slots=True)
class TiltedScan(SensorRecord):
    """A sweep of a second scanner, which only adds to the 3D cloud."""

    scan: LaserScan


@dataclass(frozen=True, slots=True)
class PointCloud(SensorRecord):
    """One sweep of a 3D lidar: rows of (x, y, z), and each point's seconds after `stamp`."""

    points: Array
    delays: Array


@dataclass(frozen=True, slots=True)
class ImuSample(SensorRecord):
    """Rates of turn and specific force: a level unit at rest reads +9.81 on z."""

    angular_velocity: Vector
    acceleration: Vector
    has_gyro: bool = True


@dataclass(frozen=True, slots=True)
class MagneticField(SensorRecord):
    """In teslas."""

    field: Vector


@dataclass(frozen=True, slots=True)
class Pressure(SensorRecord):
    pascals: float


class WifiReading(NamedTuple):
    """One access point. `age` is the seconds from its being heard to the stamp of the scan.

    `bssid` is in lower case with colons. `megahertz` is 0 where it is not known.
    """

    bssid: str
    ssid: str
    dbm: float
    megahertz: float = 0.0
    age: float = 0.0


@dataclass(frozen=True, slots=True)
class WifiScan(SensorRecord):
    readings: Collection[WifiReading]


@dataclass(frozen=True, slots=True)
class Mark(SensorRecord):
    """Where the walker said they were: metres on the plan, or longitude and latitude in `WGS84`."""

    x: float
    y: float
    floor: int = 0


@dataclass(frozen=True, slots=True)
class Photo(SensorRecord):
    """The bytes of an image file, EXIF and all."""

    data: bytes


@dataclass(frozen=True, slots=True)
class CameraInfo(SensorRecord):
    """The calibration of the pixels as they are stored, before any EXIF rotation.

    `intrinsics` is (fx, fy, cx, cy) at `width` by `height`; a size of 0 means the photo's own.
    `model` and `distortion` are those of sensor_msgs/CameraInfo.
    """

    width: int
    height: int
    intrinsics: tuple[float, float, float, float]
    model: str = "plumb_bob"
    distortion: tuple[float, ...] = ()


@dataclass(frozen=True, slots=True)
class Label(SensorRecord):
    """The walker's name for the landmark in the last photo at or before `stamp`."""

    text: str


@dataclass(frozen=True, slots=True)
class FloorMark(SensorRecord):
    """The walker's word that they are on the floor called `text`. With no text they are leaving
    their floor, and `frame` may say by what: "stairs", "lift" or "escalator"."""

    text: str


@dataclass(frozen=True, slots=True)
class GivenStart(SensorRecord):
    """The `start` setting of the live survey that made a recording."""

    text: str


@dataclass(frozen=True, slots=True)
class WheelOdometry(SensorRecord):
    """The pose of `frame` as the wheels reckon it, in a frame of their own."""

    pose: Pose


@dataclass(frozen=True, slots=True)
class Mounting(SensorRecord):
    """The fixed pose of `frame` in `parent`. The quaternion is (x, y, z, w)."""

    parent: str
    translation: Vector
    quaternion: tuple[float, float, float, float]


Sweep = LaserScan | PointCloud
