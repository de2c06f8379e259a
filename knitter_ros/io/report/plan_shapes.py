"""The parts of a vector plan, as the report and the exports draw them."""

from collections.abc import Iterator

import numpy as np
import shapely

from knitter_ros.model.building import VectorPlan
from knitter_ros.model.geometry import Array

FILLS = {"hallway": "#ffffff", "open": "#faeec8", "room": "#c9e0f3"}
SEEN, INFERRED, LANDMARK = "#111111", "#7a7a7a", "#c2410c"
CONNECTOR = "#5b21b6"
DOOR_HALF_WIDTH = 0.6  # m to each side of a landmark that its line is drawn


def walls_of(plan: VectorPlan, seen: bool) -> Array:
    """The two ends of each wall that was seen, or of each that was inferred."""
    return plan.walls[plan.walls[:, 4] == seen, :4].reshape(-1, 2, 2)


def rings_of(outline: shapely.Geometry) -> list[Array]:
    """Closed rows of (x, y): outer rings anticlockwise, and holes clockwise."""
    parts = shapely.get_parts(shapely.normalize(outline).reverse())
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]


def names_of(plan: VectorPlan) -> Iterator[tuple[str, Array, Array]]:
    """Each name, its place, and the unit direction in which it stands from there, or zero.

    A landmark's name stands behind its wall, or in the room that it opens.
    """
    for space in plan.spaces:
        if space.name:
            place = shapely.get_coordinates(space.outline.point_on_surface())[0]
            yield space.name, place, np.zeros(2)
    doors = {space.door for space in plan.spaces}
    for each in plan.landmarks:
        if each.name not in doors:
            behind = -np.array([np.cos(each.pose.yaw), np.sin(each.pose.yaw)])
            yield each.name, np.array(each.pose[:2]), behind


def doors_of(plan: VectorPlan) -> Array:
    """The two ends of a short line along the wall at each landmark."""
    line = np.array([[0.0, -DOOR_HALF_WIDTH], [0.0, DOOR_HALF_WIDTH]])
    return np.reshape([each.pose.apply(line) for each in plan.landmarks], (-1, 2, 2))
