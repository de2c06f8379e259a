"""What stands on the tower's floors: much the same on each, and desks before some walls."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely
from shapely import LineString, Polygon

from knitter_ros.model.geometry import Array
from knitter_ros.simulation.building import WAY, Building, furniture, rectangle, wall_faces

DESK_HEIGHT = 0.75  # m; a lidar sees the wall above it
DESK_DEPTH = 0.6  # m, which leaves room to pass in a corridor
DESK_LENGTH = 1.6  # m; a common size
DESK_SPACING = 9.0  # m of wall for each desk, on average
DOOR_CLEARANCE = 1.5  # m kept free around a junction, and before the stairs and the lift
MOVED_SHARE = 0.3  # of a floor's furniture is its own; the rest is as on the others

Piece = tuple[Polygon, float]


def furnished_floors(
    plan: Building, count: int, random: np.random.Generator
) -> Iterator[tuple[Building, Array]]:
    """Each floor, and its furniture as rows of (west, south, east, north, height)."""
    usual = _pieces(plan, random)
    for _ in range(count):
        pieces = [each for each in usual if random.random() > MOVED_SHARE]
        pieces += [each for each in _pieces(plan, random) if random.random() < MOVED_SHARE]
        faces = [
            np.insert(wall_faces(shape), 4, height, axis=1)
            for shape, height in [(plan.free, plan.layout.ceiling), *pieces]
        ]
        rows = np.array([(*shape.bounds, height) for shape, height in pieces]).reshape(-1, 5)
        yield replace(plan, faces=np.concatenate(faces)), rows


def _pieces(plan: Building, random: np.random.Generator) -> list[Piece]:
    rooms = [room for room in plan.rooms if room.is_open]
    pieces = [piece for room in rooms for piece in furniture(room, random)]
    ways = [
        LineString([room.corridor.abreast(room.door), room.door + room.inward * room.depth])
        for room in rooms
    ]
    busy = [*plan.layout.lobbies, *(shapely.Point(each.start) for each in plan.layout.corridors)]
    kept_free = shapely.union_all(
        [*shapely.buffer(ways, WAY), *shapely.buffer(busy, DOOR_CLEARANCE)]
    )
    for start, end in wall_faces(plan.free).reshape(-1, 2, 2):
        length = float(np.linalg.norm(end - start))
        for _ in range(random.poisson(length / DESK_SPACING) if length > DESK_LENGTH else 0):
            along = (end - start) / length
            middle = start + along * random.uniform(DESK_LENGTH / 2, length - DESK_LENGTH / 2)
            desk = rectangle(middle, np.array([-along[1], along[0]]), DESK_LENGTH, 0, DESK_DEPTH)
            if not desk.intersects(kept_free):
                pieces.append((desk, DESK_HEIGHT))
    return pieces
