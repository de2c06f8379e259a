"""WiFi in the tower, heard through its slabs and along its stairwell."""

from collections.abc import Iterator

import numpy as np
import shapely

from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import WifiScan
from knitter_ros.simulation.body import Motion
from knitter_ros.simulation.building import WALL
from knitter_ros.simulation.tower.structure import Tower, door_of
from knitter_ros.simulation.wifi import PATH_LOSS, AccessPoints, Walls, access_points, scans_of

SLAB_LOSSES = (10.0, 18.0)  # dB in one slab of reinforced concrete
STAIRWELL_LOSS = 5.0  # dB a storey, for a signal that is reflected along the stairwell
CAR_LOSS = 8.0  # dB in the lift's steel car
BELOW_CEILING = 0.1  # m at which access points hang
NEAREST = 1.0  # m; the path loss law holds from here on


class TowerRadio:
    """`points` has the access points of all floors, lowest first, with sites of (x, y, z)."""

    def __init__(self, tower: Tower, siting: np.random.Generator) -> None:
        self._tower, self._walls = tower, Walls(tower.floors[0])
        floors = []
        for floor, level in zip(tower.floors, tower.elevations, strict=True):
            points = access_points(floor, siting)
            height = level + floor.layout.ceiling - BELOW_CEILING
            floors.append(points._replace(sites=np.insert(points.sites, 2, height, axis=1)))
        self.points = AccessPoints(*map(np.concatenate, zip(*floors, strict=True)))
        slabs = siting.uniform(*SLAB_LOSSES, len(floors) - 1)
        self._loss_below = np.append(0.0, slabs.cumsum())

    def scans(self, motion: Motion, frame: str, random: np.random.Generator) -> Iterator[WifiScan]:
        def levels(power: Array, ticks: Array) -> Array:
            return np.asarray(power - self.losses(motion.positions[ticks]))

        return scans_of(self.points, levels, motion, frame, random)

    def losses(self, places: Array) -> Array:
        """dB from each access point to its row of (x, y, z), by the better of two ways."""
        tower, sites, wall_loss = self._tower, self.points.sites, self.points.wall_loss
        here, there = (
            np.searchsorted(tower.elevations[1:], each[:, 2]) for each in (places, sites)
        )
        direct = _path_loss(np.linalg.norm(places - sites, axis=1))
        direct += wall_loss * self._walls.between(places[:, :2], sites[:, :2])
        direct += abs(self._loss_below[here] - self._loss_below[there])

        door = np.tile(door_of(tower.stairwell) + np.array([0, 2 * WALL]), (len(sites), 1))
        to_place, to_site = (np.hypot(*(each[:, :2] - door).T) for each in (places, sites))
        on_stairs = shapely.contains_xy(tower.stairwell, *places[:, :2].T)
        crossed = self._walls.between(door, places[:, :2]) * ~on_stairs
        crossed += self._walls.between(door, sites[:, :2])
        around = _path_loss(to_place + to_site + abs(places[:, 2] - sites[:, 2]))
        around += wall_loss * crossed + STAIRWELL_LOSS * abs(here - there)

        in_car = shapely.contains_xy(tower.shaft, *places[:, :2].T)
        best = np.where((here != there) | on_stairs, np.minimum(direct, around), direct)
        return np.asarray(best + CAR_LOSS * in_car)


def _path_loss(distances: Array) -> Array:
    return np.asarray(PATH_LOSS * np.log10(np.maximum(distances, NEAREST)))
