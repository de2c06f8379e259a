"""Decorates a building: coverings, doors, shop fronts, posters, stains and clutter."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Polygon

from knitter_ros.model.geometry import Array
from knitter_ros.simulation import pictures
from knitter_ros.simulation.building import DOOR_RECESS, WALL, Building, Room, rectangle, wall_faces
from knitter_ros.simulation.landmarks import TrueLandmark, choose_landmarks
from knitter_ros.simulation.layouts import Layout
from knitter_ros.simulation.pictures import Colour

SHOP_DOOR_HEIGHT = 2.7  # m, of a shop's door and windows
FRAME_WIDTH = 0.07  # m of trim around a door
EYE_LEVEL = 1.5  # m; the middle of what hangs on a wall
HANGING_GAP = 2.2  # m of wall between two notices, on average
STAIN_GAP = 1.8  # m between two stains
CLUTTER_GAP = 7.0  # m between two pieces of clutter
# The width, depth and height in metres of each kind of clutter.
CLUTTER = ((0.35, 0.3, 0.6), (0.9, 0.35, 1.1), (1.6, 0.35, 0.45), (0.5, 0.35, 0.4), (0.8, 0.3, 1.9))
STANDING_ROOM = 11.0  # m to each side of a landmark in which the opposite wall has no clutter
PAINTS = ((212, 222, 226), (220, 220, 216), (200, 216, 224), (214, 220, 208))  # BGR, of the walls
SKIRTINGS = ((62, 62, 66), (58, 82, 118), (120, 118, 116), (225, 228, 228))
DOOR_COLOURS = ((78, 122, 168), (52, 76, 118), (140, 108, 76), (150, 152, 150))


class Flooring(NamedTuple):
    """`gloss` is the share of light mirrored at a low angle. A stripe runs along the walls, from
    `stripe[0]` to `stripe[1]` metres out."""

    colour: Colour
    tiles: int
    joint: float
    speckle: float
    gloss: float
    stripe: tuple[float, float]
    stripe_colour: Colour


FLOORINGS = {
    "carpet": Flooring((122, 112, 106), 4, 0.92, 0.08, 0.0, (0.22, 0.34), (66, 58, 58)),
    "vinyl": Flooring((160, 170, 166), 4, 0.85, 0.03, 0.22, (0.3, 0.4), (70, 92, 70)),
    "stone": Flooring((178, 192, 204), 3, 0.7, 0.025, 0.32, (0.65, 0.95), (68, 74, 92)),
}


class Hanging(NamedTuple):
    """A picture flat on a wall. `foot` is below its middle; `out` points out of the wall."""

    picture: Array
    foot: Array
    out: Array
    width: float
    bottom: float
    top: float


class Block(NamedTuple):
    """An upright prism. One that does not stand on the floor is a lintel."""

    outline: Polygon
    bottom: float
    top: float
    colour: Colour


@dataclass(frozen=True)
class Decor:
    """Later `hangings` cover earlier ones. Only cameras see `clutter`; scanners do not."""

    landmarks: list[TrueLandmark]
    flooring: Flooring
    coverings: dict[str, Array]
    hangings: list[Hanging]
    lintels: list[Block]
    furniture: list[Block]
    clutter: list[Block]


def decorate(building: Building, random: np.random.Generator) -> Decor:
    layout = building.layout
    landmarks = choose_landmarks(building, random)
    flooring = FLOORINGS[layout.flooring]
    paint, skirting, wood = (
        choices[random.integers(len(choices))] for choices in (PAINTS, SKIRTINGS, DOOR_COLOURS)
    )
    has_rail = not layout.shops and random.random() < 0.5
    coverings = {
        "floor": pictures.tiles(*flooring[:4], random),
        "ceiling": pictures.tiles((205, 208, 208), 4, 0.72, 0.015, random),
        "wall": pictures.wall(layout.ceiling, paint, skirting, has_rail, random),
        "furniture": pictures.cupboards(random),
    }
    door_height = SHOP_DOOR_HEIGHT if layout.shops else layout.door_height
    leaf = pictures.door(layout.door_width, door_height, wood, random)
    fixtures = [_landmark_poster(each, layout.shops, random) for each in landmarks if not each.room]
    for room in building.rooms:
        if layout.shops:
            fixtures += _shop_front(room, layout.door_width, random)
        else:
            fixtures += _doorway(room, layout, leaf, pictures.shaded(wood, 0.7))
    walls = wall_faces(building.free)
    hangings = _stains(walls, random) + fixtures + _notices(building, walls, fixtures, random)
    lintels = [_lintel(room, layout, door_height) for room in building.rooms]
    pieces = building.faces[building.faces[:, 4] < layout.ceiling].reshape(-1, 4, 5)
    furniture = [_piece(Polygon(piece[:, :2]), piece[0, 4], random) for piece in pieces]
    clutter = _clutter(building, walls, landmarks, random)
    return Decor(landmarks, flooring, coverings, hangings, lintels, furniture, clutter)


def _sideways(out: Array) -> Array:
    return np.array([-out[1], out[0]])


def _lintel(room: Room, layout: Layout, bottom: float) -> Block:
    inset = 1e-6  # m; keeps its hidden faces in front of the walls that they touch
    depth = WALL if room.is_open else DOOR_RECESS
    outline = rectangle(room.door, room.inward, layout.door_width - inset, 0.0, depth - inset)
    return Block(outline, bottom, layout.ceiling, (255, 255, 255))


def _doorway(room: Room, layout: Layout, leaf: Array, trim: Colour) -> list[Hanging]:
    out, side = -room.inward, _sideways(-room.inward)
    width, height = layout.door_width, layout.door_height
    frame, top = pictures.plain(trim), height + FRAME_WIDTH
    plate = pictures.sign(0.2, 0.1, room.name[1:], (90, 70, 50))
    hangings = [
        Hanging(frame, room.door, out, width + 2 * FRAME_WIDTH, 0.0, top),
        Hanging(plate, room.door + side * (width / 2 + 0.25), out, 0.2, 1.5, 1.6),
    ]
    for way in (side, -side):
        jamb = room.door + way * width / 2 - out * WALL / 2
        hangings.append(Hanging(frame, jamb, -way, 2 * WALL, 0.0, top))
    if not room.is_open:
        hangings.append(Hanging(leaf, room.door - out * DOOR_RECESS, out, width, 0.0, height))
    return hangings


def _shop_front(room: Room, door_width: float, random: np.random.Generator) -> list[Hanging]:
    """A fascia with the shop's name, a window on each side of the door, and a shutter if shut."""
    out, side = -room.inward, _sideways(-room.inward)
    spread = (shapely.get_coordinates(room.outline) - room.door) @ side
    first, last = spread.min() + 0.15, spread.max() - 0.15
    middle, width = room.door + side * (first + last) / 2, last - first
    colour, font = pictures.any_colour(random), int(random.choice(pictures.FONTS))
    text = pictures.words(random, int(random.integers(1, 3)))
    name = pictures.sign(width, 0.8, text, colour, font)
    cladding = pictures.plain(pictures.shaded(colour, 0.6))
    hangings = [
        Hanging(cladding, middle, out, width, 0.0, SHOP_DOOR_HEIGHT + 0.1),
        Hanging(name, middle, out, width, SHOP_DOOR_HEIGHT + 0.1, SHOP_DOOR_HEIGHT + 0.9),
    ]
    sill = random.uniform(0.1, 0.6)
    for start, end in ((first + 0.1, -door_width / 2 - 0.1), (door_width / 2 + 0.1, last - 0.1)):
        window = pictures.display(end - start, SHOP_DOOR_HEIGHT - sill, pictures.INK, random)
        foot = room.door + side * (start + end) / 2
        hangings.append(Hanging(window, foot, out, end - start, sill, SHOP_DOOR_HEIGHT))
    if not room.is_open:
        shutter = pictures.shutter(door_width, SHOP_DOOR_HEIGHT, random)
        foot = room.door - out * DOOR_RECESS
        hangings.append(Hanging(shutter, foot, out, door_width, 0.0, SHOP_DOOR_HEIGHT))
    return hangings


def _landmark_poster(landmark: TrueLandmark, large: bool, random: np.random.Generator) -> Hanging:
    width, bottom, top = (2.2, 0.7, 3.0) if large else (1.0, 0.85, 2.1)
    picture = pictures.poster(width, top - bottom, random)
    return Hanging(picture, landmark.foot, landmark.out, width, bottom, top)


def _spots(
    wall: Array, gap: float, widths: tuple[float, float], random: np.random.Generator
) -> list[tuple[Array, Array, float]]:
    """The foot, the outward direction and the width of things that do not overlap on a wall."""
    margin = 0.15  # m from a corner and from the next thing
    length = math.dist(wall[:2], wall[2:])
    along = (wall[2:] - wall[:2]) / length
    spots, start = [], margin + random.exponential(gap)
    while start + (width := random.uniform(*widths)) < length - margin:
        spots.append((wall[:2] + along * (start + width / 2), _sideways(along), width))
        start += width + margin + random.exponential(gap)
    return spots


def _stains(walls: Array, random: np.random.Generator) -> list[Hanging]:
    stains = []
    for wall in walls:
        for foot, out, width in _spots(wall, STAIN_GAP, (0.15, 0.8), random):
            bottom, height = random.uniform(0.15, 1.2), random.uniform(0.06, 0.4)
            picture = pictures.stain(width, height, random)
            stains.append(Hanging(picture, foot, out, width, bottom, bottom + height))
    return stains


def _notices(
    building: Building, walls: Array, fixtures: list[Hanging], random: np.random.Generator
) -> list[Hanging]:
    """Signs, posters and notice boards wherever a wall is free; in a shop, shelves."""
    taken = shapely.STRtree(
        [rectangle(each.foot, each.out, each.width + 0.3, -0.01, 0.01) for each in fixtures]
    )
    notices = []
    for wall in walls:
        middle = (wall[:2] + wall[2:]) / 2
        in_shop = building.layout.shops and building.hallways.distance(shapely.Point(middle)) > 0.1
        gap, widths = (0.3, (1.5, 3.0)) if in_shop else (HANGING_GAP, (0.15, 1.4))
        for foot, out, width in _spots(wall, gap, widths, random):
            if taken.query(rectangle(foot, out, width, -0.01, 0.01), "intersects").size:
                continue
            level = random.normal(EYE_LEVEL, 0.08)
            if in_shop:
                height, level = 2.2, 1.25
                picture = pictures.display(width, height, pictures.PAPER, random)
            elif width < 0.4:
                height, text = width * random.uniform(0.4, 0.8), pictures.words(random, 1)
                picture = pictures.sign(width, height, text, pictures.any_colour(random))
            else:
                height = width * 1.4 if width < 0.9 else 0.9
                paint = pictures.poster if width < 0.9 else pictures.notice_board
                picture = paint(width, height, random)
            bottom, top = level - height / 2, level + height / 2
            notices.append(Hanging(picture, foot, out, width, bottom, top))
    return notices


def _piece(outline: Polygon, height: float, random: np.random.Generator) -> Block:
    """A piece of furniture, in any of the usual colours."""
    tones = ((200, 200, 198), (120, 160, 195), (95, 92, 90), (80, 108, 145), (150, 115, 85))
    colour = pictures.shaded(tones[random.integers(len(tones))], random.uniform(0.8, 1.15))
    return Block(outline, 0.0, height, colour)


def _clutter(
    building: Building, walls: Array, landmarks: list[TrueLandmark], random: np.random.Generator
) -> list[Block]:
    """Bins, cabinets, benches, boxes and lockers along the hallways' walls."""
    kept_free = [shapely.Point(room.door).buffer(0.9) for room in building.rooms]
    for each in landmarks:
        stances = rectangle(each.foot, each.out, 2 * STANDING_ROOM, 0.6, each.corridor.width)
        kept_free += [rectangle(each.foot, each.out, 2.5, 0.0, 1.0), stances]
    ways = shapely.STRtree(kept_free)
    widest = max(width for width, _, _ in CLUTTER)
    blocks = []
    for wall in walls:
        for foot, out, _ in _spots(wall, CLUTTER_GAP, (widest, widest), random):
            width, depth, height = CLUTTER[random.integers(len(CLUTTER))]
            outline = rectangle(foot, out, width, 0.02, depth)
            if building.hallways.contains(outline) and not ways.query(outline, "intersects").size:
                blocks.append(_piece(outline, height, random))
    return blocks
