"""Rooms, hallways and wall lines from a laser's grid."""

import math

import cv2
import numpy as np
import shapely
from scipy import ndimage
from skimage.morphology import h_maxima
from skimage.segmentation import watershed

from knitter_ros.maps.distance_field import clearance_of
from knitter_ros.maps.occupancy import FREE, OCCUPIED, coarsened, trinary
from knitter_ros.model.building import OccupancyGrid, Space, VectorPlan
from knitter_ros.model.geometry import Array

CELL = 0.1  # m at least
FURNITURE = 2.0  # m^2; a smaller obstacle parts no rooms
SMALLEST_ROOM = 4.0  # m^2
NARROWEST_ROOM = 0.7  # m from its middle to a wall
DOOR_SHARE = 0.62  # of a space's widest clearance, below which a neck parts it from the next
LONG = 5.0  # area over width squared, from which a space is a hallway
STRAIGHT = 0.15  # m that an outline may stray from a line
SHORTEST_WALL = 0.4  # m
WALL_SHARE = 0.6  # of an edge that must be occupied for it to be a wall


def plan_from_grid(grid: OccupancyGrid) -> VectorPlan:
    """Rooms are numbered from the south. Spaces part where the floor narrows, as at a door."""
    factor, states = max(round(CELL / grid.resolution), 1), trinary(grid)
    cell, origin = grid.resolution * factor, np.array(grid.origin)
    blocked = np.pad(coarsened(states != FREE, factor), 1, constant_values=True)
    things = ndimage.label(blocked, np.ones((3, 3)))[0]
    floor = (~blocked | (np.bincount(things.ravel()) * cell**2 < FURNITURE)[things])[1:-1, 1:-1]
    clearance = clearance_of(floor, cell).astype(float)
    peaks = h_maxima(np.log(np.maximum(clearance, cell / 2)), -math.log(DOOR_SHARE)) & (
        clearance > NARROWEST_ROOM
    )
    labels = watershed(-clearance, ndimage.label(peaks, np.ones((3, 3)))[0], mask=floor)

    spaces: list[Space] = []
    for label, window in enumerate(ndimage.find_objects(labels), start=1):
        own = labels[window] == label
        area, corner = own.sum() * cell**2, np.array([window[1].start, window[0].start])
        rings = [(ring + corner + 0.5) * cell + origin for ring in _rings(own, cell)]
        if area < SMALLEST_ROOM or not rings:
            continue
        outline = shapely.Polygon(rings[0], rings[1:]).buffer(0)
        if outline.is_empty:
            continue
        if area > LONG * (2 * clearance[window][own].max()) ** 2:
            spaces.append(Space("hallway", outline))
        else:
            number = 1 + sum(each.kind == "room" for each in spaces)
            spaces.append(Space("room", outline, f"Room {number}"))
    walls = _walls(floor, coarsened(states == OCCUPIED, factor), cell)
    ends = ((walls + 0.5) * cell + origin).reshape(-1, 4)
    return VectorPlan(spaces, np.column_stack([ends, np.ones(len(ends))]))


def _rings(mask: Array, cell: float) -> list[Array]:
    """Outlines in cells, as (x, y), the largest first."""
    contours = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
    ordered = sorted(contours, key=cv2.contourArea, reverse=True)
    rings = [cv2.approxPolyDP(each, STRAIGHT / cell, True).reshape(-1, 2) for each in ordered]
    return [ring for ring in rings if len(ring) > 2]


def _walls(floor: Array, occupied: Array, cell: float) -> Array:
    """The stretches of the floor's edge that have hits along them, as pairs of cells."""
    edges = [np.stack([ring, np.roll(ring, -1, axis=0)], axis=1) for ring in _rings(floor, cell)]
    pairs = np.concatenate([np.empty((0, 2, 2)), *edges])
    samples = np.linspace(pairs[:, 0], pairs[:, 1], 9).round().astype(int)
    beside = ndimage.maximum_filter(occupied, 5)[samples[..., 1], samples[..., 0]].mean(axis=0)
    long = np.linalg.norm(pairs[:, 1] - pairs[:, 0], axis=1) * cell > SHORTEST_WALL
    return np.asarray(pairs[long & (beside > WALL_SHARE)])
