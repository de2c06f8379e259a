"""The tower's floors: one plan for all, with a stairwell and a lift south of a ring corridor."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely import Polygon, box

from knitter_ros.model.geometry import Array
from knitter_ros.simulation.building import WALL, Building, furnish
from knitter_ros.simulation.layouts import Corridor, Layout
from knitter_ros.simulation.seeds import Purpose, generator
from knitter_ros.simulation.tower.furniture import furnished_floors

FLOORS = 3  # numbered from 0 at the bottom
STOREYS = (3.2, 4.2)  # m from floor to floor, as in offices
LEAST_DIFFERENCE = 0.2  # m between two storeys, so that no fixed height fits both
MARGIN = 7.5  # m of site around the ring's middle line, for rooms and the stairwell
RISERS = 11  # in a flight; each is then 0.15 to 0.19 m high
TREAD = 0.28  # m deep, as building codes ask
RUN = (RISERS - 1) * TREAD  # m from a flight's first riser to its last
LANDING = 1.5  # m deep, at the floors and half way between them
STAIRWELL_WIDTH = 2.8  # m, for two flights side by side
STAIR_DOOR = 1.4  # m wide; it stands open
SHAFT = 2.0  # m; the side of the lift's square shaft
LIFT_DOOR = 1.0  # m wide
CORE_SPACING = 4.0  # m between the doors of the stairwell and of the lift


@dataclass(frozen=True)
class Tower:
    """`floors` share their walls, and their corridors run once around the ring from the core.

    `elevations` has each floor's height above the lowest. `furniture` has, for each floor, rows
    of (west, south, east, north, height). `stairwell` and `shaft` have their doors to the north.
    """

    floors: list[Building]
    elevations: Array
    furniture: list[Array]
    stairwell: Polygon
    shaft: Polygon

    @property
    def layout(self) -> Layout:
        return self.floors[0].layout


def make_tower(seed: int) -> Tower:
    random = generator(seed, Purpose.TOWER)
    layout = _layout(random)
    stairwell, shaft = layout.lobbies
    bare = furnish(layout, random)
    ways = [doorway(stairwell, STAIR_DOOR), doorway(shaft, LIFT_DOOR)]
    ways = [way.buffer(0.01, join_style="mitre") for way in ways]  # so that they overlap
    free = shapely.union_all([bare.free, *ways]).simplify(1e-6)
    plan = replace(bare, free=free, hallways=shapely.union_all([bare.hallways, *ways]))
    floors, furniture = zip(*furnished_floors(plan, FLOORS, random), strict=True)
    storeys = random.uniform(*STOREYS, FLOORS - 1)
    while abs(np.diff(storeys)).min() < LEAST_DIFFERENCE:
        storeys = random.uniform(*STOREYS, FLOORS - 1)
    return Tower(list(floors), np.append(0.0, storeys.cumsum()), list(furniture), stairwell, shaft)


def door_of(space: Polygon) -> Array:
    """The middle of the door of the stairwell or the shaft, on the inner face of its wall."""
    west, _, east, north = space.bounds
    return np.array([(west + east) / 2, north])


def doorway(space: Polygon, width: float) -> Polygon:
    x, y = door_of(space)
    return box(x - width / 2, y, x + width / 2, y + WALL)


def _layout(random: np.random.Generator) -> Layout:
    west = south = MARGIN
    east, north = west + random.uniform(21, 25), south + random.uniform(12, 13.5)
    core, width = random.uniform(west + 7, east - 7), random.uniform(2.4, 2.8)
    ring = [(core, south), (east, south), (east, north), (west, north), (west, south)]
    corridors = [Corridor(a, b, width) for a, b in itertools.pairwise([*ring, ring[0]])]
    front, side = south - width / 2 - WALL, random.choice([-1, 1]) * CORE_SPACING / 2
    spaces = (core - side, STAIRWELL_WIDTH, RUN + 2 * LANDING), (core + side, SHAFT, SHAFT)
    lobbies = [box(x - wide / 2, front - deep, x + wide / 2, front) for x, wide, deep in spaces]
    rooms = (3.2, 6.0), (4.2, 5.2), 0.9, 0.5  # widths, depths, door width, open share
    return Layout((east + MARGIN, north + MARGIN), 2.8, corridors, *rooms, lobbies)
