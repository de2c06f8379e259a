"""Chooses the doors, shop fronts and posters that a walker photographs."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from knitter_ros.model.geometry import Array, Pose
from knitter_ros.simulation.building import Building, Room
from knitter_ros.simulation.layouts import Corridor

POSTER_SHARE = 0.2  # of the landmarks that are posters, not doors
CLOSE_SHARE = 0.1  # of the landmarks that are put close to another one
CLOSE = (3.0, 7.0)  # m; how close
EVENNESS = 0.65  # share of an even spacing along the corridors that the others keep
DRAWS = 60  # sets of landmarks, of which the best spread is kept
FROM_JUNCTION = 3.8  # m, which leaves room to stand before a landmark from either side
BARE_WALL = 1.3  # m of plain wall on each side of a poster's middle
FEWEST_OPEN = 4  # doors of open rooms among the landmarks


@dataclass(frozen=True, eq=False)
class TrueLandmark:
    """`foot` is the middle of its foot on the wall's face; `out` points out of the wall.

    It is passed on `corridor`. `width` is that of the space before it. A poster has no `room`.
    """

    name: str
    foot: Array
    out: Array
    corridor: Corridor
    width: float
    room: Room | None = None

    @property
    def pose(self) -> Pose:
        return Pose(float(self.foot[0]), float(self.foot[1]), math.atan2(self.out[1], self.out[0]))

    @property
    def in_lobby(self) -> bool:
        return self.width > self.corridor.width


def choose_landmarks(building: Building, random: np.random.Generator) -> list[TrueLandmark]:
    """Doors where they are far enough apart, and posters elsewhere."""
    doors = [
        TrueLandmark(room.name, room.door, -room.inward, room.corridor, room.corridor.width, room)
        for room in building.rooms
    ]
    fixed = _lobby_posters(building, random)
    places = fixed + list(filter(_clear_of_junctions, doors)) + _corridor_posters(building)
    feet = np.array([complex(*each.foot) for each in places])
    is_door = np.array([each.room is not None for each in places])
    is_open = np.array([each.room is not None and each.room.is_open for each in places])
    is_bare = np.array([each.corridor.bare for each in places])
    count = building.layout.landmarks
    length = sum(each.length for each in building.layout.corridors)
    spacing = EVENNESS * length / count
    wanted = [is_open] * FEWEST_OPEN + [is_bare] * int(is_bare.any())
    wanted += [~is_door] * (round(POSTER_SHARE * count) - len(fixed) - int(is_bare.any()))
    wanted = (wanted + [is_door] * count)[: count - len(fixed)]
    close = round(CLOSE_SHARE * count)

    def draw() -> list[int]:
        chosen = list(range(len(fixed)))
        for number, kind in enumerate(wanted):
            gaps = abs(feet[:, None] - feet[chosen]).min(axis=1, initial=np.inf)
            near = [kind & (gaps > CLOSE[0]) & (gaps < CLOSE[1])] * (number >= len(wanted) - close)
            apart = gaps >= spacing
            choices = [*near, kind & apart, is_door & apart, apart, gaps == gaps.max()]
            chosen.append(random.choice(np.flatnonzero(next(filter(np.any, choices)))))
        return chosen

    def merit(chosen: list[int]) -> tuple[int, int]:
        alone = (abs(feet[chosen, None] - feet[chosen]) < spacing).sum(axis=1) == 1
        return min(is_open[chosen].sum(), FEWEST_OPEN), alone.sum() + 2 * is_door[chosen].sum()

    return [places[n] for n in max((draw() for _ in range(DRAWS)), key=merit)]


def _clear_of_junctions(landmark: TrueLandmark) -> bool:
    corridor = landmark.corridor
    reach = math.hypot(FROM_JUNCTION, corridor.width / 2)
    return min(math.dist(landmark.foot, end) for end in (corridor.start, corridor.end)) > reach


def _corridor_posters(building: Building) -> list[TrueLandmark]:
    """Every place, a metre apart, at which a poster could hang."""
    walls = building.free.boundary.buffer(0.01)
    shapely.prepare(walls)
    posters: list[TrueLandmark] = []
    for corridor in building.layout.corridors:
        along = corridor.along
        for distance in np.arange(0.0, corridor.length):
            for out in np.array([[-along[1], along[0]], [along[1], -along[0]]]):
                foot = corridor.start + along * distance - out * corridor.width / 2
                place = TrueLandmark(f"P{len(posters) + 1}", foot, out, corridor, corridor.width)
                span = shapely.LineString([foot - along * BARE_WALL, foot + along * BARE_WALL])
                fronted = building.layout.shops and any(
                    room.outline.distance(span) < BARE_WALL for room in building.rooms
                )
                if _clear_of_junctions(place) and walls.contains(span) and not fronted:
                    posters.append(place)
    return posters


def _lobby_posters(building: Building, random: np.random.Generator) -> list[TrueLandmark]:
    """Two on one side wall of each lobby and one on the other."""
    posters: list[TrueLandmark] = []
    for lobby in building.layout.lobbies:
        west, south, east, north = lobby.bounds
        ways = building.layout.corridors
        corridor = ways[lobby.centroid.distance([each.line for each in ways]).argmin()]
        sides = random.permutation([(west, 1.0), (east, -1.0)])
        for (x, facing), share in zip(sides[[0, 1, 0]], (0.28, 0.5, 0.72), strict=True):
            foot = np.array([x, south + (north - south) * (share + random.uniform(-0.03, 0.03))])
            out = np.array([facing, 0.0])
            posters.append(TrueLandmark(f"L{len(posters) + 1}", foot, out, corridor, east - west))
    return posters
