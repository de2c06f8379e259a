"""The bare plans of the simulated buildings: where corridors run, and what lines them."""

import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np
from shapely import LineString, Polygon, box

from knitter_ros.model.geometry import Array

Point = tuple[float, float]
SKEW = math.radians(4)  # the most by which a line of corridors is turned from square
SKEW_MARGIN = 5.0  # m that are added around the site, for the ends that swing out
DOOR_HEIGHTS = (1.95, 2.2)  # m, around the standard sizes of 1.98 to 2.13 m


@dataclass(frozen=True)
class Corridor:
    """A straight stretch between two junctions. A bare one has no doors."""

    start: Point
    end: Point
    width: float
    bare: bool = False

    @property
    def length(self) -> float:
        return math.dist(self.start, self.end)

    @property
    def along(self) -> Array:
        """The unit vector from `start` to `end`."""
        return np.subtract(self.end, self.start) / self.length

    @property
    def line(self) -> LineString:
        return LineString([self.start, self.end])

    @property
    def outline(self) -> Polygon:
        return self.line.buffer(self.width / 2, cap_style="square")

    def abreast(self, point: Array) -> Array:
        """The nearest point to `point` on the middle line."""
        return self.start + self.along * ((point - self.start) @ self.along)


@dataclass(frozen=True)
class Layout:
    """Sizes are in metres; pairs are the least and the most."""

    size: Point
    ceiling: float
    corridors: list[Corridor]
    room_widths: tuple[float, float]
    room_depths: tuple[float, float]
    door_width: float
    open_share: float
    lobbies: list[Polygon] = field(default_factory=list)
    landmarks: int = 16
    flooring: str = "carpet"
    shops: bool = False
    door_height: float = 2.05


def _chain(points: list[Point], width: float) -> list[Corridor]:
    return [Corridor(a, b, width) for a, b in itertools.pairwise(points)]


def office(random: np.random.Generator) -> Layout:
    """A ring of small rooms with two cross corridors."""
    west, east = random.uniform(6.5, 8.5), random.uniform(81.5, 83.5)
    south, north = random.uniform(6.5, 9), random.uniform(41, 43.5)
    xs = [west, random.uniform(27, 38), random.uniform(52, 63), east]
    width = random.uniform(1.8, 2.4)
    corridors = [Corridor((x, south), (x, north), width) for x in xs]
    for y in (south, north):
        corridors += _chain([(x, y) for x in xs], width)
    return Layout((90, 50), 2.8, corridors, (3.2, 6.0), (4.2, 5.2), 0.9, 0.35)


def lab(random: np.random.Generator) -> Layout:
    """Large rooms around a ring with a spine, and one service corridor with no doors."""
    xs = [random.uniform(9.5, 11), random.uniform(34, 46), random.uniform(69, 70.5)]
    ys = [random.uniform(9.5, 11), random.uniform(23, 27), random.uniform(39, 40.5)]
    width = random.uniform(2.2, 2.8)
    corridors = [Corridor((xs[0], ys[1]), (xs[1], ys[1]), width, bare=True)]
    for x in xs:
        corridors += _chain([(x, y) for y in ys], width)
    for y in (ys[0], ys[2]):
        corridors += _chain([(x, y) for x in xs], width)
    return Layout((80, 50), 3.0, corridors, (6.0, 11.0), (5.5, 7.8), 1.2, 0.4, [], 24, "vinyl")


def mall(random: np.random.Generator) -> Layout:
    """Two galleries of shops, an open lobby between them, and a slanting wing."""
    xs = [random.uniform(10, 12), random.uniform(46, 54), random.uniform(88, 94)]
    south, north = random.uniform(10.5, 12), random.uniform(38, 39.5)
    width = random.uniform(4.5, 6.0)
    corridors = [Corridor((x, south), (x, north), width) for x in xs]
    for y in (south, north):
        corridors += _chain([(x, y) for x in xs], width)
    slant, reach = math.radians(random.uniform(24, 33)), 134 - xs[2]
    corridors.append(Corridor((xs[2], south), (134, south + reach * math.tan(slant)), width))
    half = random.uniform(12, 16)
    lobby = box(xs[1] - half, south, xs[1] + half, north)
    rooms = (6.0, 12.0), (6.0, 7.2), 2.4, 0.7  # widths, depths, door width, open share
    return Layout((140, 50), 4.2, corridors, *rooms, [lobby], 18, "stone", shops=True)


def skewed(layout: Layout, random: np.random.Generator) -> Layout:
    """With each line of corridors turned about its middle by an angle of its own, and with
    doors of another height."""
    middle = np.divide(layout.size, 2)
    ends = np.array([end for each in layout.corridors for end in (each.start, each.end)])
    x_slopes, y_slopes = (
        {line: math.tan(random.uniform(-SKEW, SKEW)) for line in np.unique(lines).tolist()}
        for lines in ends.T
    )

    def moved(point: Point) -> Point:
        """A lobby's side walls, which are on no line, keep their direction."""
        lines = [[1.0, -x_slopes.get(point[0], 0.0)], [-y_slopes.get(point[1], 0.0), 1.0]]
        x, y = (np.linalg.solve(lines, point - middle) + middle + SKEW_MARGIN).tolist()
        return x, y

    return replace(
        layout,
        size=(layout.size[0] + 2 * SKEW_MARGIN, layout.size[1] + 2 * SKEW_MARGIN),
        corridors=[replace(c, start=moved(c.start), end=moved(c.end)) for c in layout.corridors],
        lobbies=[Polygon(map(moved, lobby.exterior.coords)) for lobby in layout.lobbies],
        door_height=random.uniform(*DOOR_HEIGHTS),
    )


LAYOUTS = {"office": office, "lab": lab, "mall": mall}
