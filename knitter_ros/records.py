"""What stages take and return. Units are SI; stamps are seconds on the recording's clock."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from knitter_ros.errors import Notice
from knitter_ros.geometry import Array, Pose, wrap

if TYPE_CHECKING:
    from shapely import Geometry

    from knitter_ros.fusion.state import LaserState
    from knitter_ros.imagery.database import ImageDatabase

Vector = tuple[float, float, float]
LATEST_STAMP = 2**31  # s; what a message can hold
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
class TiltedScan:
    """A sweep of a second scanner, which only adds to the 3D cloud."""

    stamp: float
    frame: str
    scan: LaserScan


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
    readings: Collection[WifiReading]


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
class CameraInfo:
    """The calibration of the pixels as they are stored, before any EXIF rotation.

    `intrinsics` is (fx, fy, cx, cy) at `width` by `height`; a size of 0 means the photo's own.
    `model` and `distortion` are those of sensor_msgs/CameraInfo.
    """

    stamp: float
    frame: str
    width: int
    height: int
    intrinsics: tuple[float, float, float, float]
    model: str = "plumb_bob"
    distortion: tuple[float, ...] = ()


@dataclass(frozen=True, slots=True)
class Label:
    """The walker's name for the landmark in the last photo at or before `stamp`."""

    stamp: float
    frame: str
    text: str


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
    | CameraInfo
    | TiltedScan
    | Label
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
class Leg:
    """The straight distance between two standstills, by inertial navigation."""

    stamp: float
    duration: float
    distance: float
    sigma: float


class WallHypothesis(NamedTuple):
    """One reading of a photo, in the camera's level frame: x forward, y left.

    `distance` and `bearing` lead to the wall's nearest point. (`x`, `y`) is the landmark, on the
    wall's foot. `left` and `right` are the lengths of wall seen beside it by someone who faces it.
    `across` is the distance from that wall to a parallel one behind the camera's side, or 0.
    """

    weight: float
    distance: float
    bearing: float
    x: float
    y: float
    left: float
    right: float
    across: float = 0.0

    @property
    def pose(self) -> Pose:
        """The landmark, facing out of its wall."""
        return Pose(self.x, self.y, wrap(self.bearing + math.pi))


@dataclass(frozen=True, slots=True)
class Features:
    """SIFT features. `rays` has rows of (x / z, y / z) in the upright camera's optical frame, and
    `descriptors` 128 bytes for each."""

    rays: Array
    descriptors: Array


@dataclass(frozen=True, slots=True)
class Sighting:
    """A usable photo. The camera faced `turn` further left than the step that ended at `anchor`."""

    stamp: float
    anchor: float
    turn: float
    hypotheses: tuple[WallHypothesis, ...]
    features: Features | None = None


@dataclass(frozen=True, slots=True)
class Fix:
    """The walker was at one of `poses`. A `confidence` of 1 is the user's own word."""

    stamp: float
    poses: tuple[Pose, ...]
    weights: tuple[float, ...]
    sigma: float
    yaw_sigma: float
    confidence: float


class View(NamedTuple):
    """One photo of a landmark: where it was taken on the map, and the wall lengths it showed."""

    stamp: float
    x: float
    y: float
    left: float
    right: float
    across: float = 0.0


@dataclass(frozen=True, slots=True)
class Landmark:
    """`pose` is on the foot of its wall and faces out of it. `named` says that a user named it.

    `views` are the photos that placed it; `stamps`, all photos that were recognised as it.
    """

    name: str
    pose: Pose
    covariance: Array
    views: tuple[View, ...]
    stamps: tuple[float, ...]
    named: bool = False


@dataclass(frozen=True, slots=True)
class Space:
    """A part of the floor. `kind` is "hallway", "open" or "room"; `door` names a landmark."""

    kind: str
    outline: "Geometry"
    name: str = ""
    door: str = ""


@dataclass(frozen=True, slots=True)
class VectorPlan:
    """The floor as shapes. `walls` has rows of (x, y, x, y, seen): `seen` is 0 for an inferred one.

    `unrecognised` has the stamps of usable photos that belong to no landmark.
    """

    spaces: list[Space]
    walls: Array
    landmarks: list[Landmark] = field(default_factory=list)
    unrecognised: tuple[float, ...] = ()


class Loop(NamedTuple):
    """One round of a phone walk. `gap` is in metres. `dropped` says why it was left out, if so."""

    walk: str
    start: float
    end: float
    length: float
    photos: int
    gap: float
    dropped: str = ""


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
    each loop closure. `north` is what to add to a compass heading, if that is known. `has_gaps`
    says that parts of the walls are missing from the grid. `cloud` has rows of (x, y, z).
    `magnetic` has a row for each step: (x, y), and the field's level size and upward part.
    `laser` is what it takes to locate a scanner on the map, or to extend it.
    """

    grid: OccupancyGrid
    trajectories: dict[str, Array]
    closures: Array
    counts: dict[str, int]
    notices: list[Notice]
    radio: RadioSurvey | None = None
    plan: VectorPlan | None = None
    loops: tuple[Loop, ...] = ()
    north: float | None = None
    has_gaps: bool = False
    images: "ImageDatabase | None" = None
    cloud: Array | None = None
    magnetic: Array | None = None
    laser: "LaserState | None" = None
