"""Furnishes a layout with rooms, doors, pillars and furniture."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import LineString, Polygon, box
from shapely.geometry.polygon import orient

from knitter_ros.model.geometry import Array
from knitter_ros.simulation.layouts import LAYOUTS, Corridor, Layout, skewed
from knitter_ros.simulation.seeds import Purpose, generator

WALL = 0.15  # m thick
DOOR_RECESS = 0.08  # m by which a closed door stands back from the wall
PILLAR_SPACING = 8.0  # m between the pillars of a lobby
PILLAR_SIDE = 0.6  # m; they are square
FURNITURE_HEIGHTS = (0.75, 0.75, 1.2, 2.0)  # m: desks, partitions, cabinets
WAY = 1.0  # m kept free on each side of where people walk


@dataclass(frozen=True)
class Room:
    """`door` is the middle of the doorway on the corridor's wall; `inward` points into the room."""

    name: str
    outline: Polygon
    corridor: Corridor
    door: Array
    inward: Array
    depth: float
    is_open: bool


@dataclass(frozen=True)
class Building:
    """`free` is the floor that can be reached. `faces` has rows of (x, y, x, y, height)."""

    layout: Layout
    hallways: Polygon
    rooms: list[Room]
    free: Polygon
    faces: Array


def make_building(name: str, random: np.random.Generator) -> Building:
    return furnish(LAYOUTS[name](random), random)


def skewed_building(name: str, seed: int) -> Building:
    """The seed's layout with corridors that are not quite square, furnished anew."""
    random = np.random.default_rng(seed)
    return furnish(skewed(LAYOUTS[name](random), generator(seed, Purpose.SKEW)), random)


def furnish(layout: Layout, random: np.random.Generator) -> Building:
    hallways = shapely.union_all([each.outline for each in layout.corridors] + layout.lobbies)
    rooms = _rooms(layout, hallways, random)
    spaces = [room.outline for room in rooms if room.is_open]
    for room in rooms:
        depth = WALL + 0.01 if room.is_open else DOOR_RECESS
        spaces.append(rectangle(room.door, room.inward, layout.door_width, -0.01, depth))
    free = shapely.union_all([hallways, *spaces])
    free = free.difference(_pillars(layout)).simplify(1e-6)
    faces = [_faces(free, layout.ceiling)]
    for room in rooms:
        if room.is_open:
            faces += [_faces(*piece) for piece in furniture(room, random)]
    return Building(layout, hallways, rooms, free, np.concatenate(faces))


def rectangle(origin: Array, forward: Array, width: float, near: float, far: float) -> Polygon:
    side = np.array([-forward[1], forward[0]]) * width / 2
    front, back = origin + forward * near, origin + forward * far
    return Polygon([front - side, front + side, back + side, back - side])


def _rooms(layout: Layout, hallways: Polygon, random: np.random.Generator) -> list[Room]:
    rooms: list[Room] = []
    site = box(0, 0, *layout.size)
    for corridor in sorted(layout.corridors, key=lambda each: abs(each.along[0]) < 0.5):
        start = np.array(corridor.start)
        length = float(np.linalg.norm(corridor.end - start))
        along = (corridor.end - start) / length
        for side in () if corridor.bare else (1, -1):
            inward = side * np.array([-along[1], along[0]])
            depth, position = random.uniform(*layout.room_depths), 0.0
            while (width := random.uniform(*layout.room_widths)) < length - position:
                middle = start + along * (position + width / 2) + inward * corridor.width / 2
                outline = rectangle(middle, inward, width, WALL, depth)
                taken = [hallways, *(room.outline for room in rooms)]
                if not site.contains(outline) or min(outline.distance(taken)) < 0.99 * WALL:
                    position += 1.0
                    continue
                play = (width - layout.door_width) / 2 - WAY
                door = middle + along * random.uniform(-1, 1) * play
                is_open = bool(random.random() < layout.open_share)
                name = f"R{len(rooms) + 101}"
                rooms.append(Room(name, outline, corridor, door, inward, depth, is_open))
                position += width + WALL
    return rooms


def _pillars(layout: Layout) -> Polygon:
    ways, pillars = shapely.union_all([each.line for each in layout.corridors]), []
    for lobby in layout.lobbies:
        west, south, east, north = lobby.bounds
        for x in np.arange(west + PILLAR_SPACING / 2, east - 1, PILLAR_SPACING):
            for y in np.arange(south + PILLAR_SPACING / 2, north - 1, PILLAR_SPACING):
                pillars.append(box(x, y, x + PILLAR_SIDE, y + PILLAR_SIDE))
    return shapely.union_all([pillar for pillar in pillars if pillar.distance(ways) > 2 * WAY])


def furniture(room: Room, random: np.random.Generator) -> list[tuple[Polygon, float]]:
    way = LineString([room.door, room.door + room.inward * room.depth])
    west, south, east, north = room.outline.bounds
    pieces = []
    for _ in range(int(room.outline.area / 2)):
        spot = random.uniform((west, south), (east, north))
        piece = rectangle(spot, room.inward, random.uniform(0.5, 1.6), 0, random.uniform(0.4, 0.9))
        if room.outline.contains(piece) and piece.distance(way) > WAY:
            pieces.append((piece, float(random.choice(FURNITURE_HEIGHTS))))
    return pieces


def _faces(shape: Polygon, height: float) -> Array:
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_parts(shape.boundary)]
    ends = np.concatenate([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
    return np.column_stack([ends, np.full(len(ends), height)])


def wall_faces(area: Polygon | list[Polygon]) -> Array:
    """Rows of (x, y, x, y) around `area`, each with the area on its left."""
    return np.concatenate([_faces(orient(part), 0.0)[:, :4] for part in shapely.get_parts(area)])
