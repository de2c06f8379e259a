"""A building, its floors, and what is known of each. Units are SI."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from knitter_ros.errors import Notice
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.model.laser_state import LaserState
from knitter_ros.model.verdict import Verdict

if TYPE_CHECKING:
    from shapely import Geometry

FIRST_FLOOR = "0"  # the name of the floor on which mapping begins, unless the user gives one
BETWEEN_FLOORS = -1  # in place of a floor's number, on stairs and in lifts
STAIRS, LIFT, ESCALATOR = "stairs", "lift", "escalator"


@dataclass(frozen=True, slots=True)
class OccupancyGrid:
    """Percent chance that each cell is occupied, or -1. Row 0 is the lowest y."""

    resolution: float
    origin: tuple[float, float]
    percent: Array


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
    """`pose` is where its wall meets the floor, facing out. `named` says that a user named it.

    `views` are the photos that placed it. `stamps` and `walks` are those of all photos that were
    recognised as it; a map of release 0.1.0 has no `walks`. `former` is a user's first name for it,
    if that was changed.
    """

    name: str
    pose: Pose
    covariance: Array
    views: tuple[View, ...]
    stamps: tuple[float, ...]
    named: bool = False
    walks: tuple[str, ...] = ()
    former: str = ""

    @property
    def photos(self) -> list[tuple[str, float]]:
        return list(zip(self.walks or [""] * len(self.stamps), self.stamps, strict=True))


@dataclass(frozen=True, slots=True)
class Space:
    """A "hallway", "open" area or "room". `door` names a landmark; `named` is set by a user."""

    kind: str
    outline: "Geometry"
    name: str = ""
    door: str = ""
    named: bool = False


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


@dataclass(frozen=True)
class ImageDatabase:
    """For each photo: its stamp, its carrier's pose, its descriptors, and their points in that
    pose's frame. A phone's photos have no points; landmarks claim them by walk and stamp."""

    stamps: Array
    poses: Array
    points: list[Array]
    descriptors: list[Array]
    walks: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.stamps)


@dataclass(frozen=True, slots=True)
class Floor:
    """The finished map of one floor.

    Each trajectory has rows of (stamp, x, y, yaw). `closures` has the two ends, as (x, y), of
    each loop closure. `north` is what to add to a compass heading, if that is known. `has_gaps`
    says that parts of the walls are missing from the grid. `cloud` has rows of (x, y, z).
    `magnetic` has a row for each step: (x, y), and the field's level size and upward part.
    `laser` is what it takes to locate a scanner on the map, or to extend it. `quality` has each
    walk's verdict; a map of release 0.1.0 has none. `within` has its name and its building, if it
    was taken out of one, so that saving it loses no other floor.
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
    images: ImageDatabase | None = None
    cloud: Array | None = None
    magnetic: Array | None = None
    laser: LaserState | None = None
    quality: dict[str, Verdict] = field(default_factory=dict)
    within: "tuple[str, Building] | None" = field(default=None, repr=False, compare=False)

    @classmethod
    def unwalked(cls, grid: OccupancyGrid, **parts: Any) -> "Floor":
        return cls(grid, {}, np.empty((0, 2, 2)), {}, [], **parts)


class Connector(NamedTuple):
    """Stairs, a lift or an escalator, as it was taken: from (x, y) `start` on floor `origin` to
    `end` on floor `goal`. An escalator serves that way only. `given` says that it came from a user,
    and not from a walk."""

    kind: str
    origin: str
    start: tuple[float, float]
    goal: str
    end: tuple[float, float]
    given: bool = False

    @property
    def ways(self) -> list["Connector"]:
        """It, in each direction that it serves."""
        back = self._replace(origin=self.goal, start=self.end, goal=self.origin, end=self.start)
        return [self] if self.kind == ESCALATOR else [self, back]


class Journey(NamedTuple):
    """One whole walk, over all its floors.

    `track` has rows of (stamp, x, y, yaw), and `heights` each row's height above the start.
    `floors` has a stamp and a floor's name for the start and for each change. The name is empty
    on stairs and in lifts.
    """

    track: Array
    heights: Array
    floors: tuple[tuple[float, str], ...]

    @classmethod
    def level(cls, track: Array, floor: str) -> "Journey":
        start = float(track[:, 0].min()) if len(track) else 0.0
        return cls(track, np.zeros(len(track)), ((start, floor),))

    def floors_at(self, stamps: Array) -> Array:
        return floors_at(self.floors, stamps)


def floors_at(changes: tuple[tuple[float, str], ...], stamps: Array) -> Array:
    """`changes` are as in `Journey.floors`. The first also holds before its stamp."""
    times, names = zip(*changes, strict=True)
    return np.array(names)[(np.searchsorted(times, stamps, "right") - 1).clip(0)]


@dataclass(frozen=True, slots=True)
class Building:
    """What a mapping job makes, and what a walker is located in: floors by name, lowest first.

    A floor's trajectories are the rows of the `journeys` that lie on it. A walk with no journey
    stayed level. Each floor has the notices and verdicts of the whole job. `elevations` has the
    height of each floor whose height is known, above the floor on which mapping began.
    `former` has the first name of each floor that a user has named.
    """

    floors: dict[str, Floor]
    connectors: tuple[Connector, ...] = ()
    elevations: dict[str, float] = field(default_factory=dict)
    journeys: dict[str, Journey] = field(default_factory=dict)
    former: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, floor: Floor, name: str = FIRST_FLOOR) -> "Building":
        """The plain case, with one floor."""
        return cls({name: floor})

    @property
    def main_name(self) -> str:
        """Of the floor most walked, which is the one that a map folder has at its top level."""
        floors = self.floors
        return max(floors, key=lambda name: sum(map(len, floors[name].trajectories.values())))

    @property
    def main_floor(self) -> Floor:
        return self.floors[self.main_name]

    def floor(self, name: str) -> Floor:
        """One floor, which remembers the building."""
        return replace(self.floors[name], within=(name, self))
