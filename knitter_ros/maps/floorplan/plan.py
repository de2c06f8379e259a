"""A floor plan that walks are put on."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from shapely import Polygon

from knitter_ros.model.building import Floor, OccupancyGrid, Space, VectorPlan
from knitter_ros.model.geometry import Array

EQUATOR_RADIUS = 6_378_137.0  # m, WGS 84
ECCENTRICITY_SQUARED = 6.69437999e-3  # of the WGS 84 ellipsoid


def metres_in_degree(latitude: float) -> tuple[float, float]:
    """Of longitude, and of latitude."""
    squash = 1 - ECCENTRICITY_SQUARED * math.sin(math.radians(latitude)) ** 2
    degree = math.radians(EQUATOR_RADIUS) / math.sqrt(squash)
    return degree * math.cos(math.radians(latitude)), degree * (1 - ECCENTRICITY_SQUARED) / squash


class Georeference(NamedTuple):
    """The longitude and latitude of a plan's (0, 0), and the metres in a degree of each."""

    longitude: float
    latitude: float
    metres_east: float
    metres_north: float

    def to_metres(self, degrees: Array) -> Array:
        """Rows of (longitude, latitude) as rows of (x, y)."""
        return (degrees - self[:2]) * self[2:]


@dataclass(frozen=True)
class Plan:
    """Cells are 0 where people walk, 100 in walls and obstacles, and -1 where nothing is known.

    `rooms` are the named areas, walkable or not. `north_up` says that y is known to point north.
    `has_gaps` says that parts of the walls are missing, as in a sparse point cloud.
    """

    grid: OccupancyGrid
    rooms: dict[str, Polygon] = field(default_factory=dict)
    georeference: Georeference | None = None
    north_up: bool = False
    has_gaps: bool = False

    def floor(self) -> Floor:
        """As a map that has walls and rooms only."""
        rooms = [Space("room", outline, name) for name, outline in self.rooms.items()]
        shapes = VectorPlan(rooms, np.empty((0, 5))) if rooms else None
        return Floor.unwalked(self.grid, plan=shapes, has_gaps=self.has_gaps)
