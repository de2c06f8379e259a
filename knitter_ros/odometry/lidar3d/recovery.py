"""Finds a 3D sweep's place after a jump: it is levelled by its own planes, and its walls are then
searched for as a planar scan is."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from knitter_ros.model.geometry import Array, Pose, levelling
from knitter_ros.odometry.lidar.search import CELL, Search, Window
from knitter_ros.odometry.lidar3d.inertial_state import PLACE, InertialState, rotation_of
from knitter_ros.odometry.lidar3d.plane_map import PlaneMap
from knitter_ros.odometry.lidar3d.vertical import find_vertical

STEEP = 0.3  # rise of a normal, below which its plane is a wall
UNKNOWN_TILT = math.radians(25)  # of a sweep that nothing has levelled
STOREY = 2.5  # m above and below the lidar within which walls are compared
FEWEST_WALLS = 10  # places on walls that are worth a search
LEAST_SCORE = 0.2  # of a place in that search
RIVAL = 0.8  # share of the best score, from which another place is tried
PLACES = 2  # that are tried


def own_vertical(places: Array, guess: Array) -> tuple[Array, PlaneMap]:
    """Up in the frame of one sweep's `places`, and the planes that show it."""
    own = PlaneMap(is_level=False)
    own.insert(places, np.zeros(3))
    return find_vertical(*own.planes()[1:], guess, UNKNOWN_TILT), own


def candidates(
    planes: PlaneMap, places: Array, guess: InertialState, distance: float, turn: float
) -> Iterator[InertialState]:
    """`guess`, levelled and moved to where the sweep's walls fit those of the map."""
    up, own = own_vertical(places, guess.rotation.T @ guess.up)
    level = levelling(guess.up)
    rotation = levelling(level @ guess.rotation @ up) @ level @ guess.rotation
    walls = _walls(own, rotation, np.zeros(3))
    known = _walls(planes, level, guess.place)
    poses = []
    if min(len(walls), len(known)) >= FEWEST_WALLS:
        search = Search(known, walls, Window(Pose(), distance, turn))
        poses = search.several(LEAST_SCORE, RIVAL, PLACES)
    for x, y, yaw in poses or [Pose()]:
        values = guess.values.copy()
        values[PLACE] += level.T @ (x, y, 0.0)
        yield replace(guess, rotation=level.T @ rotation_of(0, 0, yaw) @ rotation, values=values)


def _walls(planes: PlaneMap, level: Array, origin: Array) -> Array:
    """Rows of (x, y) from `origin`, one for each cell of the search that has a wall in it."""
    centres, normals, _ = planes.planes()
    centres, normals = (centres - origin) @ level.T, normals @ level.T
    kept = (abs(normals[:, 2]) < STEEP) & (abs(centres[:, 2]) < STOREY)
    along = normals[kept, 1::-1] * (-CELL, CELL)
    places = np.concatenate([centres[kept, :2] + side * along for side in (-1, 0, 1)])
    return places[np.unique(np.floor(places / CELL) @ (1 << 20, 1), return_index=True)[1]]
