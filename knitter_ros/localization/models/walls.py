"""What whole walls say of a step: whether it goes through one."""

import math

import numpy as np
from scipy import ndimage

from knitter_ros.compiled import kernel
from knitter_ros.localization.particle_filter import SensorModel
from knitter_ros.maps.distance_field import DistanceField
from knitter_ros.model.geometry import Array

# Plans are a little wrong, so no step is impossible. These are likelihoods against a free step.
ENTERING = 0.003  # of one that enters a wall
INSIDE = 0.3  # of one that ends in a wall
BRUSHING = 0.5  # of one that ends touching a wall
ELBOW_ROOM = 0.4  # m from a wall, within which a step brushes it
CREEP = 0.7  # cells that a step is followed at a time, near a wall's face
ROOM_CELL = 0.5  # m between the places at which the share of free space is kept
ROOM_BLUR = 1.5  # m; the standard deviation over which it is pooled: two steps
LEAST_ROOM = 0.3  # share; that of a passage 1.2 m wide
STEERING = 0.8  # power of that share, by which a step's likelihood is divided


@kernel("f8[::1](f4[:, ::1], f8, f8, f8, f8[:, ::1], f8[:, ::1])")
def _likelihoods(
    clearance: Array, left: float, bottom: float, cell: float, before: Array, after: Array
) -> Array:
    """Inside a wall, `clearance` is zero, or less by the distance to free space."""
    result, cells = np.empty(len(before)), 1 / cell
    for index in range(len(before)):
        x, y = (before[index, 0] - left) * cells, (before[index, 1] - bottom) * cells
        dx, dy = (after[index, 0] - left) * cells - x, (after[index, 1] - bottom) * cells - y
        length = math.sqrt(dx * dx + dy * dy) + 1e-9
        dx, dy = dx / length, dy / length
        travelled, was_free, likelihood = 0.0, False, 1.0
        while True:
            column, row = x + dx * travelled, y + dy * travelled
            inside = 0 <= row < clearance.shape[0] and 0 <= column < clearance.shape[1]
            room = clearance[int(row), int(column)] if inside else 0.0
            if was_free and room <= 0:
                likelihood *= ENTERING
            was_free = room > 0
            if travelled >= length:
                break
            safe = abs(room) * cells - 1.5
            if not was_free:
                safe = CREEP * math.floor(safe / CREEP)
            travelled = min(travelled + max(safe, CREEP), length)
        if not was_free:
            likelihood *= INSIDE
        elif room < ELBOW_ROOM:
            likelihood *= BRUSHING + (1 - BRUSHING) * room / ELBOW_ROOM
        result[index] = likelihood
    return result


def wall_likelihoods(field: DistanceField, before: Array, after: Array) -> Array:
    """For steps between rows that start with (x, y)."""
    return _likelihoods(field.clearance, *field.grid.origin, field.cell, before, after)


def wall_model(field: DistanceField) -> SensorModel:
    return lambda each, _: each.weigh(wall_likelihoods(field, each.before, each.states))


def steering_model(field: DistanceField) -> SensorModel:
    """Walkers steer clear of walls and particles do not, so walls alone would drain every narrow
    passage into the nearest hall. This gives back what a passage takes by being narrow."""
    every = max(round(ROOM_CELL / field.cell), 1)
    middle = min(every, *field.free.shape) // 2
    cell, free = every * field.cell, field.free[middle::every, middle::every].copy()
    room = ndimage.gaussian_filter(free.astype(float), ROOM_BLUR / cell, mode="constant")
    gains = np.where(free, np.maximum(room, LEAST_ROOM) ** -STEERING, 1.0)
    left, bottom = field.origin
    return lambda each, _: each.weigh(_look_up(gains, left, bottom, cell, each.states))


@kernel("f8[::1](f8[:, ::1], f8, f8, f8, f8[:, ::1])")
def _look_up(table: Array, left: float, bottom: float, cell: float, places: Array) -> Array:
    result = np.empty(len(places))
    for index in range(len(places)):
        column = min(max(int((places[index, 0] - left) / cell), 0), table.shape[1] - 1)
        row = min(max(int((places[index, 1] - bottom) / cell), 0), table.shape[0] - 1)
        result[index] = table[row, column]
    return result
