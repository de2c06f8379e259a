"""Finds the vertical from the surfaces of a building: floors are level, and walls are plumb."""

import math

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array

PLUMB = math.radians(2)  # within which a plane's normal counts as level or upright
NARROWING = 0.6  # factor on the width of the search in each round


@kernel("f8[:, ::1](f8[:, :], f8[:], f8[::1], f8)", fast=True)
def _system(normals: Array, weights: Array, up: Array, width: float) -> Array:
    """The normal equations [H | g] for a change of `up`, with a Geman-McClure kernel."""
    system = np.zeros((3, 4))
    for index in range(len(normals)):
        normal = normals[index, 0], normals[index, 1], normals[index, 2]
        rise = normal[0] * up[0] + normal[1] * up[1] + normal[2] * up[2]
        is_wall = rise * rise < 0.5
        squared = rise * rise if is_wall else 1 - rise * rise
        weight = weights[index] * (width**2 / (width**2 + squared)) ** 2
        for row in range(3):
            system[row, 3] += weight * normal[row] * (-rise if is_wall else rise)
            if is_wall:
                for column in range(3):
                    system[row, column] += weight * normal[row] * normal[column]
            else:
                system[row, row] += weight
    return system


def tilt_equations(
    normals: Array, weights: Array, up: Array, width: float = PLUMB
) -> tuple[Array, Array]:
    """H and g of the change of `up` that the planes ask for. A plane of weight 1 adds 1 to H."""
    system, across = _system(normals, weights, up, width), np.eye(3) - np.outer(up, up)
    return across @ system[:, :3] @ across, across @ system[:, 3]


def find_vertical(normals: Array, weights: Array, guess: Array, width: float) -> Array:
    """The vertical nearest to `guess`, which may be `width` off. A square building has two more,
    a quarter turn away."""
    up = guess
    for _ in range(math.ceil(math.log(PLUMB / max(width, PLUMB), NARROWING)) + 3):
        stiffness, pull = tilt_equations(normals, weights, up, max(width, PLUMB))
        up = up + np.linalg.solve(stiffness + np.eye(3), pull)
        up, width = up / np.linalg.norm(up), width * NARROWING
    return up
