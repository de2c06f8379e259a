"""What varies over a building's floor: lamps and their light, dirt, and where stripes run."""

import cv2
import numpy as np
import shapely

from knitter_ros.model.geometry import Array
from knitter_ros.simulation.building import Building, wall_faces

CELL = 0.1  # m between the nodes of `floor_fields`
LAMP = 0.6  # m; the side of a lamp, which takes the place of a ceiling tile
LAMP_SPACING = 3.6  # m between lamps
DEAD_SHARE = 0.12  # of the lamps that give no light
LAMP_REACH = 1.2  # m; the standard deviation of a lamp's pool of light
AMBIENT = 0.66  # share of the light under a lamp that there is everywhere
DIRT = 0.025  # share by which dirt varies the floor's brightness
STRIPED_SHARE = 0.6  # of the corridors that have a stripe on the floor
NEAR_WALL = 1.5  # m up to which the distance from a wall is known
LIGHT, CLEANNESS, FROM_WALL, STRIPED = range(4)


def place_lamps(building: Building, random: np.random.Generator) -> Array:
    """The power of the lamp in each tile of the ceiling: about 1, or 0."""
    spots = [
        corridor.start + corridor.along * distance
        for corridor in building.layout.corridors
        for distance in np.arange(LAMP_SPACING / 2, corridor.length, LAMP_SPACING)
    ]
    for area in building.layout.lobbies + [room.outline for room in building.rooms]:
        west, south, east, north = area.buffer(-LAMP_SPACING / 3).bounds
        grid = np.mgrid[west:east:LAMP_SPACING, south:north:LAMP_SPACING].reshape(2, -1)
        spots += list(grid.T[shapely.contains_xy(area, *grid)])
    width, height = (int(side / LAMP) + 2 for side in building.layout.size)
    lamps = np.zeros((height, width), np.float32)
    columns, rows = (np.array(spots) / LAMP).astype(int).T
    lit = random.random(len(spots)) > DEAD_SHARE
    lamps[rows, columns] = lit * random.uniform(0.7, 1.3, len(spots))
    return lamps


def floor_fields(building: Building, lamps: Array, random: np.random.Generator) -> Array:
    """A grid with the layers `LIGHT`, `CLEANNESS`, `FROM_WALL` and `STRIPED`."""
    fine = round(LAMP / CELL)
    glow = cv2.GaussianBlur(lamps, (0, 0), LAMP_REACH / LAMP) * 2 * np.pi * (LAMP_REACH / LAMP) ** 2
    glow = cv2.resize(glow, None, fx=fine, fy=fine, interpolation=cv2.INTER_CUBIC)

    def clouds(wavelength: float) -> Array:
        knots = random.standard_normal([int(side * CELL / wavelength) + 2 for side in glow.shape])
        return cv2.resize(knots, glow.shape[::-1], interpolation=cv2.INTER_CUBIC)

    light = (AMBIENT + (1 - AMBIENT) * np.minimum(glow, 1.3)) * (1 + 0.07 * clouds(9.0))
    cleanness = 1 + DIRT * (clouds(1.3) - 2 * np.maximum(clouds(0.25) - 1.5, 0))
    striped = np.zeros(glow.shape, np.uint8)
    for corridor in building.layout.corridors:
        if random.random() < STRIPED_SHARE:
            strip = shapely.get_coordinates(corridor.outline)
            cv2.fillPoly(striped, [np.rint(strip / CELL).astype(np.int32)], (1,))
    layers = [light, cleanness, _from_walls(building, glow.shape), striped]
    return np.stack(layers, axis=-1).astype(np.float32)


def _from_walls(building: Building, shape: tuple[int, ...]) -> Array:
    """The distance from the hallways' outline, mitred at corners as a floor layer would."""
    distances = np.full(shape, NEAR_WALL)
    for start, end in wall_faces(building.hallways).reshape(-1, 2, 2):
        west, south = np.maximum((np.minimum(start, end) - NEAR_WALL) / CELL, 0).astype(int)
        east, north = ((np.maximum(start, end) + NEAR_WALL) / CELL).astype(int)
        part = distances[south:north, west:east]
        rows, columns = np.indices(part.shape)
        points = ((columns + west) + 1j * (rows + south)) * CELL - complex(*(start + end) / 2)
        span = complex(*(end - start))
        local = points * abs(span) / span
        np.minimum(part, np.maximum(abs(local.imag), abs(local.real) - abs(span) / 2), out=part)
    return distances
