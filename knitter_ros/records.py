"""What stages take and return. Units are SI; stamps are seconds on the recording's clock."""

from dataclasses import dataclass
from typing import NamedTuple

from knitter_ros.errors import Notice
from knitter_ros.geometry import Array, Pose

Vector = tuple[float, float, float]
WGS84 = "wgs84"


@dataclass(frozen=True, slots=True)
class LaserScan:
    """One sweep of a planar scanner, as its driver reported it. `stamp` is the first beam's."""

    stamp: float
    frame: str
    angle_min: float
    angle_max: float
    angle_increment: float
    time_increment: float
    range_min: float
    range_max: float
    ranges: Array


@dataclass(frozen=True, slots=True)
class PointCloud:
    """One sweep of a 3D lidar: rows of (x, y, z), and each point's seconds after `stamp`."""

    stamp: float
    frame: str
    points: Array
    delays: Array


@dataclass(frozen=True, slots=True)
class ImuSample:
    """Rates of turn and specific force: a level unit at rest reads +9.81 on z."""

    stamp: float
    frame: str
    angular_velocity: Vector
    acceleration: Vector
    has_gyro: bool = True


@dataclass(frozen=True, slots=True)
class MagneticField:
    """In teslas."""

    stamp: float
    frame: str
    field: Vector


@dataclass(frozen=True, slots=True)
class Pressure:
    stamp: float
    frame: str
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
class WifiScan:
    stamp: float
    frame: str
    readings: tuple[WifiReading, ...]


@dataclass(frozen=True, slots=True)
class Mark:
    """Where the walker said they were: metres on the plan, or longitude and latitude in `WGS84`."""

    stamp: float
    frame: str
    x: float
    y: float
    floor: int = 0


@dataclass(frozen=True, slots=True)
class Photo:
    """The bytes of an image file, EXIF and all."""

    stamp: float
    frame: str
    data: bytes


@dataclass(frozen=True, slots=True)
class WheelOdometry:
    """The pose of `frame` as the wheels reckon it, in a frame of their own."""

    stamp: float
    frame: str
    pose: Pose


@dataclass(frozen=True, slots=True)
class Mounting:
    """The fixed pose of `frame` in `parent`. The quaternion is (x, y, z, w)."""

    stamp: float
    frame: str
    parent: str
    translation: Vector
    quaternion: tuple[float, float, float, float]


Sweep = LaserScan | PointCloud
SensorRecord = (
    Sweep
    | ImuSample
    | WheelOdometry
    | Mounting
    | MagneticField
    | Pressure
    | WifiScan
    | Mark
    | Photo
)


@dataclass(frozen=True, slots=True)
class Odometry:
    """Where laser odometry puts the base at the middle of one sweep.

    `velocity` is per second, in the base's frame. `covariance` is the sum of the steps'
    covariances along the odometry frame's axes, so the difference between a keyframe's and a
    later one is the uncertainty of the motion between them.
    """

    stamp: float
    pose: Pose
    velocity: Pose
    covariance: Array


@dataclass(frozen=True, slots=True)
class Step:
    """One step, which ends at `stamp`.

    `turn` is the gyro's since the step before. `pose` is dead reckoning with the compass: x east
    and y north where there is one. `field` is the mean magnetic field forward, left and up.
    """

    stamp: float
    duration: float
    length: float
    turn: float
    pose: Pose
    field: tuple[float, ...] | None = None


@dataclass(frozen=True, slots=True)
class KeyframeScan:
    """A levelled, deskewed sweep in the base's frame, stamped like its `Odometry`.

    `surfels` has rows of (x, y, normal x, normal y, flat, loose): a hit, the unit normal on the
    scanner's side, 1 on a straight surface, and 1 on what may be a person. `hits` has a row of
    (x, y) for each beam that hit something upright, and `clear` one for each beam that ended
    without doing so. All beams start at `origin`.
    """

    stamp: float
    origin: tuple[float, float]
    surfels: Array
    hits: Array
    clear: Array


@dataclass(frozen=True, slots=True)
class OccupancyGrid:
    """Percent chance that each cell is occupied, or -1. Row 0 is the lowest y."""

    resolution: float
    origin: tuple[float, float]
    percent: Array


class AccessPoint(NamedTuple):
    bssid: str
    ssid: str
    megahertz: float


@dataclass(frozen=True, slots=True)
class Readings:
    """The WiFi readings of many walks: one row for each, in the order of the walks.

    `stamps` say when each was heard, `scans` count across all walks, and `sources` index
    `access_points`.
    """

    access_points: list[AccessPoint]
    walks: Array
    scans: Array
    sources: Array
    stamps: Array
    dbm: Array

    def __len__(self) -> int:
        return len(self.dbm)


@dataclass(frozen=True, slots=True)
class RadioMap:
    """Levels in dBm and their standard deviations: a row for each access point, a column for each
    of `points`, the middles of square cells."""

    cell: float
    points: Array
    means: Array
    sigmas: Array


@dataclass(frozen=True, slots=True)
class RadioSurvey:
    """Readings, the (x, y) at which each was heard, and the map made of them."""

    readings: Readings
    places: Array
    map: RadioMap


@dataclass(frozen=True, slots=True)
class BuiltMap:
    """A finished map.

    Each trajectory has rows of (stamp, x, y, yaw). `closures` has the two ends, as (x, y), of
    each loop closure.
    """

    grid: OccupancyGrid
    trajectories: dict[str, Array]
    closures: Array
    counts: dict[str, int]
    notices: list[Notice]
    radio: RadioSurvey | None = None
