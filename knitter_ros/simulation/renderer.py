"""Renders scenery from any place, along any rays.

Every face is upright, so the faces that a ray can meet depend on its bearing alone. They are
listed once for each picture, nearest first, in narrow sectors around the camera.
"""

import math

import cv2
import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array
from knitter_ros.simulation.lighting import CELL, CLEANNESS, FROM_WALL, LAMP, LIGHT, STRIPED
from knitter_ros.simulation.pictures import TILE
from knitter_ros.simulation.scenery import COVERINGS, LEVELS, Scenery

SECTORS = 16384  # around the camera, for each of which the faces are listed
DEPTH = 24  # faces kept in each
FLOOR, CEILING = -1, -2  # in place of a face's number
FLOOR_PICTURE, CEILING_PICTURE = COVERINGS.index("floor"), COVERINGS.index("ceiling")
LAMP_LEVEL = 420.0  # where white paper in full light is 255
CORNER_SHADE = 0.14  # share of the light that is lost in a corner
CORNER_REACH = 0.3  # m from the corner at which none is
EDGE_CONTRAST = 12  # levels between neighbours above which a pixel gets more rays
SUBPIXELS = np.array([(-1, -3), (3, -1), (1, 3), (-3, 1)], np.float32) / 8
MIRROR_STEP = 4  # pixels for each ray of the floor's blurred reflection


@kernel("f8(f8, f8)")
def _sector(dx: float, dy: float) -> float:
    """Rises with the bearing from 0 to `SECTORS`, with no trigonometry."""
    share = dx / (abs(dx) + abs(dy) + 1e-30)
    return (1 - share if dy >= 0 else 3 + share) * (SECTORS / 4)


@kernel("i4[:, ::1](f8[:, ::1], i8, f8, f8)")
def _list_faces(faces: Array, walls: int, x: float, y: float) -> Array:
    """For each sector, the faces up to the first wall, then -1."""
    listed = np.full((SECTORS, DEPTH + 1), -1, np.int32)
    ranges, limits = np.empty((SECTORS, DEPTH + 1)), np.full(SECTORS, np.inf)
    counts = np.zeros(SECTORS, np.int32)
    for face in range(len(faces)):
        ax, ay = faces[face, 0] - x, faces[face, 1] - y
        bx, by = faces[face, 2] - x, faces[face, 3] - y
        area = ax * by - ay * bx
        if abs(area) < 1e-12 or (area < 0 and face < walls):
            continue
        first, last = _sector(ax, ay), _sector(bx, by)
        if area < 0:
            first, last = last, first
        if last < first - SECTORS / 4:
            last += SECTORS
        for unwrapped in range(math.ceil(first - 0.5), math.ceil(last - 0.5)):
            sector = unwrapped % SECTORS
            quarters = (sector + 0.5) * 4 / SECTORS
            dx = 1 - quarters if quarters < 2 else quarters - 3
            dy = 1 - abs(dx) if quarters < 2 else abs(dx) - 1
            reach = area / (dx * (by - ay) - dy * (bx - ax) + 1e-30)
            if reach >= limits[sector]:
                continue
            if face < walls:
                limits[sector], counts[sector] = reach, 0
            place = counts[sector]
            while place and ranges[sector, place - 1] > reach:
                ranges[sector, place] = ranges[sector, place - 1]
                listed[sector, place] = listed[sector, place - 1]
                place -= 1
            ranges[sector, place], listed[sector, place] = reach, face
            counts[sector] = min(counts[sector] + 1, DEPTH)
    listed[:, DEPTH] = -1
    return listed


@kernel("Tuple((f4[::1], i4[::1]))(f8[::1], f4[:, ::1], f8[:, ::1], i4[:, ::1], f8)")
def _trace(
    origin: Array, rays: Array, faces: Array, listed: Array, ceiling: float
) -> tuple[Array, Array]:
    """How many of its lengths each ray goes, and what it meets. A face met from behind stands
    for the top or the underside of its block. Rays from below the floor pass through it."""
    reaches, struck = np.empty(len(rays), np.float32), np.empty(len(rays), np.int32)
    x, y, z = origin[0], origin[1], origin[2]
    for ray in range(len(rays)):
        dx, dy, dz = rays[ray, 0], rays[ray, 1], rays[ray, 2] + 1e-12
        best, met = ((ceiling - z) / dz, CEILING) if dz > 0 else (-z / dz, FLOOR)
        sector = min(int(_sector(dx, dy)), SECTORS - 1)
        for place in range(DEPTH):
            face = listed[sector, place]
            if face < 0:
                break
            ex, ey, bottom, top = faces[face, 4], faces[face, 5], faces[face, 6], faces[face, 7]
            facing = dx * ey - dy * ex + 1e-30
            reach = ((faces[face, 0] - x) * ey - (faces[face, 1] - y) * ex) / facing
            height = z + dz * reach
            if facing < 0:
                if z > top > height or (z < bottom < height and bottom > 0):
                    best, met = ((top if dz < 0 else bottom) - z) / dz, face
                    break
            elif reach > best:
                break
            elif bottom <= height <= top:
                best, met = reach, face
                break
        reaches[ray], struck[ray] = best, met
    return reaches, struck


@kernel("UniTuple(f8, 4)(u1[:, ::1], i8[:, :, ::1], i8, f8, f8, f8)")
def _sample(
    texels: Array, levels: Array, picture: int, across: float, down: float, blur: float
) -> tuple[float, float, float, float]:
    """A picture's colour at shares of its size, averaged over the share `blur` of its height."""
    level, covered = 0, blur * levels[picture, 0, 2]
    while covered > 1.5 and level < LEVELS - 1:
        level, covered = level + 1, covered / 2
    width, height = levels[picture, level, 1], levels[picture, level, 2]
    x = min(max(across * width - 0.5, 0.0), width - 1.001)
    y = min(max(down * height - 0.5, 0.0), height - 1.001)
    a = np.uint64(levels[picture, level, 0] + int(y) * width + int(x))
    b, c, d = a + np.uint64(1), a + np.uint64(width), a + np.uint64(width + 1)
    x, y = x - int(x), y - int(y)
    p, q, r, s = (1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y
    return (
        p * texels[a, 0] + q * texels[b, 0] + r * texels[c, 0] + s * texels[d, 0],
        p * texels[a, 1] + q * texels[b, 1] + r * texels[c, 1] + s * texels[d, 1],
        p * texels[a, 2] + q * texels[b, 2] + r * texels[c, 2] + s * texels[d, 2],
        p * texels[a, 3] + q * texels[b, 3] + r * texels[c, 3] + s * texels[d, 3],
    )


@kernel("f8(f4[:, :, ::1], i8, f8, f8)")
def _field(fields: Array, layer: int, x: float, y: float) -> float:
    x = min(max(x * (1 / CELL), 0.0), fields.shape[1] - 1.001)
    y = min(max(y * (1 / CELL), 0.0), fields.shape[0] - 1.001)
    column, row = int(x), int(y)
    x, y = x - column, y - row
    low = (1 - x) * fields[row, column, layer] + x * fields[row, column + 1, layer]
    high = (1 - x) * fields[row + 1, column, layer] + x * fields[row + 1, column + 1, layer]
    return float((1 - y) * low + y * high)


@kernel("f8(f8)")
def _repeat(metres: float) -> float:
    return metres * (1 / TILE) - math.floor(metres * (1 / TILE))


@kernel("f8(f8)")
def _corner_light(distance: float) -> float:
    return 1 - CORNER_SHADE * max(1 - distance * (1 / CORNER_REACH), 0.0) ** 2


@kernel(
    "void(f4[:, ::1], f8[::1], f4[:, ::1], f4[::1], i4[::1], f8, u1[:, ::1], i8[:, :, ::1],"
    " f4[:, :, ::1], f4[:, ::1], f8[::1])"
)
def _shade_level(
    colours: Array,
    origin: Array,
    rays: Array,
    reaches: Array,
    struck: Array,
    pixel: float,
    texels: Array,
    levels: Array,
    fields: Array,
    lamps: Array,
    finish: Array,
) -> None:
    """Colour the rays that end on the floor or the ceiling. The fourth channel is gloss."""
    for ray in range(len(rays)):
        if struck[ray] >= 0:
            continue
        reach, steepness = reaches[ray], abs(rays[ray, 2]) + 1e-6
        x, y = origin[0] + rays[ray, 0] * reach, origin[1] + rays[ray, 1] * reach
        picture = FLOOR_PICTURE if struck[ray] == FLOOR else CEILING_PICTURE
        blur = pixel * reach / math.sqrt(steepness) * (1 / TILE)
        blue, green, red, _ = _sample(texels, levels, picture, _repeat(x), _repeat(y), blur)
        from_wall, gloss = _field(fields, FROM_WALL, x, y), 0.0
        light = _field(fields, LIGHT, x, y) * _corner_light(from_wall)
        if struck[ray] == FLOOR:
            if finish[2] < from_wall < finish[3] and _field(fields, STRIPED, x, y) > 0.5:
                blue, green, red = finish[4], finish[5], finish[6]
            light *= _field(fields, CLEANNESS, x, y)
            gloss = finish[1] * (1 - steepness) ** 2
        else:
            row, column = int(y * (1 / LAMP)), int(x * (1 / LAMP))
            light = 0.45 + 0.4 * light  # a ceiling is lit only by what the room throws back
            if 0 <= row < lamps.shape[0] and 0 <= column < lamps.shape[1] and lamps[row, column]:
                blue, green, red, light = LAMP_LEVEL, LAMP_LEVEL, LAMP_LEVEL, 1.0
        colours[ray, 0], colours[ray, 1] = blue * light, green * light
        colours[ray, 2], colours[ray, 3] = red * light, gloss


@kernel(
    "void(f4[:, ::1], f8[::1], f4[:, ::1], f4[::1], i4[::1], f8, u1[:, ::1], i8[:, :, ::1],"
    " f4[:, :, ::1], f8[:, ::1], i8[::1], f8[:, ::1], f8)"
)
def _shade_upright(
    colours: Array,
    origin: Array,
    rays: Array,
    reaches: Array,
    struck: Array,
    pixel: float,
    texels: Array,
    levels: Array,
    fields: Array,
    faces: Array,
    starts: Array,
    hangings: Array,
    ceiling: float,
) -> None:
    """Colour the rays that end on a wall or a block."""
    for ray in range(len(rays)):
        face, reach = struck[ray], reaches[ray]
        if face < 0:
            continue
        x, y = origin[0] + rays[ray, 0] * reach, origin[1] + rays[ray, 1] * reach
        z, ex, ey = origin[2] + rays[ray, 2] * reach, faces[face, 4], faces[face, 5]
        facing, along = rays[ray, 0] * ey - rays[ray, 1] * ex, x * ex + y * ey
        light, blur, scale = _field(fields, LIGHT, x, y), pixel * reach, 1 / faces[face, 7]
        if facing < 0:
            blue = green = red = 245.0 if rays[ray, 2] < 0 else 130.0
        else:
            blue, green, red, _ = _sample(
                texels, levels, int(faces[face, 8]), _repeat(along), 1 - z * scale, blur * scale
            )
            # Walls are brightest at head height, and differ with the way that they face.
            light *= (0.94 + 0.05 * ex + 0.03 * ey) * (1 - 0.3 * (z / ceiling - 0.6) ** 2)
            light *= _corner_light(min(z, ceiling - z))
            for n in range(starts[face], starts[face + 1]):
                start, end = hangings[n, 0], hangings[n, 1]
                if start <= along < end and hangings[n, 2] <= z < hangings[n, 3]:
                    height, picture = hangings[n, 3] - hangings[n, 2], int(hangings[n, 4])
                    across = (end - along) / (end - start)
                    down, share = (hangings[n, 3] - z) / height, blur / math.sqrt(facing) / height
                    b, g, r, cover = _sample(texels, levels, picture, across, down, share)
                    cover *= 1 / 255
                    blue, green = blue + cover * (b - blue), green + cover * (g - green)
                    red += cover * (r - red)
        colours[ray, 0] = blue * light * faces[face, 9]
        colours[ray, 1] = green * light * faces[face, 10]
        colours[ray, 2], colours[ray, 3] = red * light * faces[face, 11], 0.0


def render(scenery: Scenery, position: Array, world_from_optical: Array, rays: Array) -> Array:
    """The BGR light along `rays`, an image of unit vectors in the optical frame.

    The result is gamma-encoded like a photo, in floats that pass 255 in the lamps.
    """
    origin = np.array(position, float)
    listed = _list_faces(scenery.faces, scenery.walls, origin[0], origin[1])
    rays = cv2.transform(rays, world_from_optical)
    height, width = rays.shape[:2]
    pixel = float(np.linalg.norm(rays[height // 2, width // 2] - rays[height // 2, width // 2 - 1]))
    image = _colours(scenery, listed, origin, rays, pixel)

    rows, columns = _on_edges(image)
    middles = rays[rows, columns]
    right, below = rays[rows, columns + 1] - middles, rays[rows + 1, columns] - middles
    finer = np.stack([middles + x * right + y * below for x, y in SUBPIXELS])
    image[rows, columns] = _colours(scenery, listed, origin, finer, pixel * 0.7).mean(axis=0)

    light = cv2.cvtColor(image, cv2.COLOR_BGRA2BGR)
    if scenery.finish[1]:
        flip = np.array([1, 1, -1], np.float32)
        coarse = cv2.resize(rays, None, fx=1 / MIRROR_STEP, fy=1 / MIRROR_STEP)
        coarse[..., 2] = abs(coarse[..., 2])
        mirrored = _colours(scenery, listed, origin * flip, coarse, pixel * MIRROR_STEP)
        mirrored = cv2.GaussianBlur(mirrored[..., :3], (0, 0), 0.8, sigmaY=1.6)
        gloss = np.ascontiguousarray(image[..., 3])
        light = cv2.blendLinear(light, cv2.resize(mirrored, (width, height)), 1 - gloss, gloss)
    return light


def _colours(scenery: Scenery, listed: Array, origin: Array, rays: Array, pixel: float) -> Array:
    flat, ceiling = rays.reshape(-1, 3), scenery.finish[0]
    colours = np.empty((len(flat), 4), np.float32)
    hits = _trace(origin, flat, scenery.faces, listed, ceiling)
    shared = (colours, origin, flat, *hits, pixel, scenery.texels, scenery.levels, scenery.fields)
    _shade_level(*shared, scenery.lamps, scenery.finish)
    _shade_upright(*shared, scenery.faces, scenery.starts, scenery.hangings, ceiling)
    return colours.reshape(*rays.shape[:-1], 4)


def _on_edges(image: Array) -> tuple[Array, ...]:
    grey = cv2.cvtColor(image, cv2.COLOR_BGRA2GRAY)
    cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    return np.nonzero(cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, cross)[:-1, :-1] > EDGE_CONTRAST)
