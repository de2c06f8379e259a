"""What a tracker knows of a building. It is built once, and serves any number of walks."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from knitter_ros.errors import KnitterError
from knitter_ros.localization.free_space import FreeSpace
from knitter_ros.localization.models.collisions import Collisions
from knitter_ros.localization.models.magnetic import MagneticModel
from knitter_ros.localization.models.walls import Walls
from knitter_ros.localization.models.wifi import REACH, WifiModel
from knitter_ros.model.building import Floor, RadioMap
from knitter_ros.model.geometry import Array
from knitter_ros.settings import Settings

if TYPE_CHECKING:
    from knitter_ros.localization.photo_finder import PhotoFinder


class Atlas:
    """`collisions` is None where the walls are whole, and `Walls` judges the steps."""

    def __init__(self, built: Floor, settings: Settings) -> None:
        self.grid, self.north = built.grid, built.north
        self.walls = Walls(built.grid)
        if not self.walls.free_area:
            raise KnitterError("the map has no free space; check its colours and thresholds")
        tracker = settings.tracker
        if tracker == "auto":
            tracker = "enhanced" if built.has_gaps else "walls"
        self.collisions = (
            None if tracker == "walls" else Collisions(built.grid, tracker == "enhanced")
        )
        self.wifi = None
        if built.radio and len(built.radio.map.points) and settings.wifi_method != "none":
            self.wifi = WifiModel(built.radio, settings.wifi_method, self._gaps(built.radio.map))
        self.photos: PhotoFinder | None = None
        if settings.use_photos and (built.images or (built.plan and built.plan.landmarks)):
            from knitter_ros.localization import photo_finder as finder  # slow to load

            self.photos = finder.PhotoFinder(built, self.wifi)
        self.magnetic = None if built.magnetic is None else MagneticModel(built.magnetic)
        self.space = FreeSpace(built.grid)

    def _gaps(self, field: RadioMap) -> Array:
        """The radio map's cells that have floor in or beside them, but no levels."""
        every = max(int(field.cell / 4 / self.grid.resolution), 1)
        floor = (
            np.argwhere(self.walls.free[::every, ::every])[:, ::-1] * every * self.grid.resolution
        )
        corners = np.unique(np.round((floor + self.grid.origin) / field.cell) @ (1, 1j))
        middles = np.unique(corners[:, None] + np.array([-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j]) / 2)
        points = np.column_stack([middles.real, middles.imag]) * field.cell
        distances = KDTree(field.points).query(points)[0]
        return points[(distances > field.cell / 2) & (distances < REACH)]
