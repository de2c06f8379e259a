"""The tower as boxes along the axes: rows of (west, south, bottom, east, north, top)."""

import itertools
from collections.abc import Iterator

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.simulation.building import WALL, rectangle, wall_faces
from knitter_ros.simulation.tower.structure import (
    LANDING,
    LIFT_DOOR,
    RISERS,
    RUN,
    STAIR_DOOR,
    TREAD,
    Tower,
    door_of,
    doorway,
)

WAIST = 0.3  # m of concrete under a tread or a landing
BALUSTRADE_HEIGHT = 0.9  # m above each tread, between the flights
BALUSTRADE_WIDTH = 0.06  # m; it is a solid panel
CAR_HEIGHT = 2.3  # m inside
PANEL = 0.04  # m; the thickness of the car's walls and of the lift's doors

Box = tuple[float, ...]


def fixed_boxes(tower: Tower) -> Array:
    """Slabs, walls, lintels, furniture and stairs."""
    layout, plan = tower.layout, tower.floors[0]
    roof = tower.elevations[-1] + layout.ceiling
    boxes: list[Box] = [(0, 0, low, *layout.size, low + WAIST) for low in (-WAIST, roof)]
    ends = wall_faces(plan.free).reshape(-1, 2, 2)
    boxes += [(*pair.min(axis=0), 0, *pair.max(axis=0), roof) for pair in ends]
    doors = [rectangle(room.door, room.inward, layout.door_width, 0, WALL) for room in plan.rooms]
    doors += [doorway(tower.stairwell, STAIR_DOOR), doorway(tower.shaft, LIFT_DOOR)]
    for level, pieces in zip(tower.elevations, tower.furniture, strict=True):
        lintel = level + layout.door_height, level + layout.ceiling
        boxes += [_upright(door.bounds, *lintel) for door in doors]
        boxes += [_upright(piece, level, level + piece[4]) for piece in pieces]
    for low, high in itertools.pairwise(tower.elevations):
        boxes += [_upright(part, low + layout.ceiling, high) for part in _slab(tower)]
        boxes += _stairs(tower, low, high)
    return np.array(boxes, float)


def car_boxes(tower: Tower) -> Array:
    """The lift's car with its floor at height 0. The last box is its door, closed."""
    west, south, east, north = tower.shaft.bounds
    left, right = door_of(tower.shaft)[0] + np.array([-0.5, 0.5]) * LIFT_DOOR
    front, lintel = north - PANEL, tower.layout.door_height
    return np.array(
        [
            (west, south, -PANEL, east, north, 0),
            (west, south, CAR_HEIGHT, east, north, CAR_HEIGHT + PANEL),
            (west, south, 0, west + PANEL, north, CAR_HEIGHT),
            (east - PANEL, south, 0, east, north, CAR_HEIGHT),
            (west, south, 0, east, south + PANEL, CAR_HEIGHT),
            (west, front, 0, left, north, CAR_HEIGHT),
            (right, front, 0, east, north, CAR_HEIGHT),
            (left, front, lintel, right, north, CAR_HEIGHT),
            (left, front, 0, right, north, lintel),
        ]
    )


def landing_doors(tower: Tower) -> Array:
    """The lift's door on each floor, closed."""
    west, south, east, _ = doorway(tower.shaft, LIFT_DOOR + 2 * PANEL).bounds
    outline, height = (west, south, east, south + PANEL), tower.layout.door_height
    return np.array([_upright(outline, level, level + height) for level in tower.elevations])


def _upright(outline: Box | Array, bottom: float, top: float) -> Box:
    return outline[0], outline[1], bottom, outline[2], outline[3], top


def _slab(tower: Tower) -> list[Box]:
    """Rectangles that cover the site but for the stairwell and the shaft."""
    first, second = sorted([tower.stairwell.bounds, tower.shaft.bounds])
    front, (east, north) = first[3], tower.layout.size
    spans = (0, first[0]), (first[2], second[0]), (second[2], east)
    return [(0, front, east, north), *((left, 0, right, front) for left, right in spans)]


def _stairs(tower: Tower, low: float, high: float) -> Iterator[Box]:
    """The western flight climbs away from the door, and the eastern one back towards it."""
    west, south, east, north = tower.stairwell.bounds
    middle, half, riser = (west + east) / 2, (low + high) / 2, (high - low) / (2 * RISERS)
    yield west, south, half - WAIST, east, south + LANDING, half
    yield west, north - LANDING, high - WAIST, east, north, high
    for step in range(1, RISERS):
        outward = west, middle, middle - BALUSTRADE_WIDTH, north - LANDING - step * TREAD, low
        back = middle, east, middle, north - LANDING - RUN + (step - 1) * TREAD, half
        for left, right, rail, y, foot in (outward, back):
            top = foot + step * riser
            yield left, y, top - WAIST, right, y + TREAD, top
            yield rail, y, top, rail + BALUSTRADE_WIDTH, y + TREAD, top + BALUSTRADE_HEIGHT
