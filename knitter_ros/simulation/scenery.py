"""Packs a decorated building into the flat arrays that the renderer reads."""

from dataclasses import dataclass

import cv2
import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.simulation.building import Building, wall_faces
from knitter_ros.simulation.decor import Decor, Hanging
from knitter_ros.simulation.lighting import floor_fields, place_lamps

LEVELS = 8  # of each picture, each half the size of the one before
COVERINGS = ("floor", "ceiling", "wall", "furniture")  # the first pictures
FLUSH = 0.005  # m within which a hanging is on a face


@dataclass(frozen=True)
class Scenery:
    """A face is seen from its left. Places along it are measured from the origin of the building.

    `faces` has rows of (x, y, x, y, direction x, direction y, bottom, top, picture, blue, green,
    red); the first `walls` are those of the building. Face n bears the rows from `starts[n]` to
    `starts[n + 1]` of `hangings`: (start, end, bottom, top, picture). `levels[picture, level]` is
    (first row in `texels`, width, height). `finish` is (ceiling, gloss, the stripe's two edges
    and its three colours).
    """

    faces: Array
    walls: int
    starts: Array
    hangings: Array
    texels: Array
    levels: Array
    lamps: Array
    fields: Array
    finish: Array


def make_scenery(building: Building, decor: Decor, random: np.random.Generator) -> Scenery:
    ceiling, flooring = building.layout.ceiling, decor.flooring
    wall, furniture = COVERINGS.index("wall"), COVERINGS.index("furniture")
    groups = [_faces(wall_faces(building.free), (0.0, ceiling, wall, 1.0, 1.0, 1.0))]
    for block in decor.lintels + decor.furniture + decor.clutter:
        look = (wall if block.bottom else furniture, *np.divide(block.colour, 255))
        outside = wall_faces(block.outline)[:, [2, 3, 0, 1]]
        groups.append(_faces(outside, (block.bottom, block.top, *look)))
    faces = np.concatenate(groups)
    pictures = [decor.coverings[name] for name in COVERINGS]
    pictures += {id(each.picture): each.picture for each in decor.hangings}.values()
    numbers = {id(picture): number for number, picture in enumerate(pictures)}
    hung = _hang(faces, decor.hangings, [numbers[id(each.picture)] for each in decor.hangings])
    lamps = place_lamps(building, random)
    fields = floor_fields(building, lamps, random)
    finish = np.array([ceiling, flooring.gloss, *flooring.stripe, *flooring.stripe_colour])
    return Scenery(faces, len(groups[0]), *hung, *_pyramids(pictures), lamps, fields, finish)


def _faces(ends: Array, rest: tuple[float, ...]) -> Array:
    spans = ends[:, 2:] - ends[:, :2]
    directions = spans / np.linalg.norm(spans, axis=1, keepdims=True)
    return np.hstack([ends, directions, np.tile(rest, (len(ends), 1))])


def _hang(faces: Array, hangings: list[Hanging], pictures: list[int]) -> tuple[Array, Array]:
    starts, ends, directions = (faces[:, n] + 1j * faces[:, n + 1] for n in (0, 2, 4))
    first, last = (starts / directions).real, (ends / directions).real
    offsets = (starts / directions).imag
    rows = []
    for hanging, picture in zip(hangings, pictures, strict=True):
        direction = complex(*hanging.out) / 1j
        foot = complex(*hanging.foot) / direction
        start, end = foot.real - hanging.width / 2, foot.real + hanging.width / 2
        flush = (abs(directions - direction) < FLUSH) & (abs(offsets - foot.imag) < FLUSH)
        rows += [
            (face, start, end, hanging.bottom, hanging.top, picture)
            for face in np.flatnonzero(flush & (first < end) & (last > start))
        ]
    table = np.array(sorted(rows, key=lambda row: row[0]), float).reshape(-1, 6)
    return np.searchsorted(table[:, 0], np.arange(len(faces) + 1)), table[:, 1:].copy()


def _pyramids(pictures: list[Array]) -> tuple[Array, Array]:
    texels, levels, count = [], [], 0
    for picture in pictures:
        for _ in range(LEVELS):
            height, width = picture.shape[:2]
            texels.append(picture.reshape(-1, 4))
            levels.append((count, width, height))
            count += width * height
            half = max(width // 2, 2), max(height // 2, 2)
            picture = cv2.resize(picture, half, interpolation=cv2.INTER_AREA)
    return np.concatenate(texels), np.array(levels).reshape(-1, LEVELS, 3)
