"""What a tracker knows of a building. It is built once, and serves any number of walks."""

import numpy as np
from scipy.spatial import KDTree

from knitter_ros.errors import KnitterError
from knitter_ros.localization.models.collisions import Collisions
from knitter_ros.localization.models.magnetic import MagneticMap
from knitter_ros.localization.models.walls import steering_model
from knitter_ros.localization.models.wifi import REACH, WifiModel
from knitter_ros.localization.photo_finder import PhotoFinder
from knitter_ros.maps.distance_field import DistanceField
from knitter_ros.model.building import Floor, RadioMap
from knitter_ros.model.geometry import Array
from knitter_ros.settings import Settings


def has_photos(built: Floor) -> bool:
    return bool(built.images or (built.plan and built.plan.landmarks))


class Atlas:
    """`collisions` is None where the walls are whole, and `steering` where they are not."""

    def __init__(self, built: Floor, settings: Settings) -> None:
        self.grid, self.north, self.field = built.grid, built.north, DistanceField(built.grid)
        if not self.field.free_area:
            raise KnitterError("the map has no free space; check its colours and thresholds")
        tracker = settings.tracker
        if tracker == "auto":
            tracker = "enhanced" if built.has_gaps else "walls"
        self.collisions = (
            None if tracker == "walls" else Collisions(self.field, tracker == "enhanced")
        )
        self.steering = None if self.collisions else steering_model(self.field)
        self.wifi = None
        if built.radio and len(built.radio.map.points) and settings.wifi_method != "none":
            self.wifi = WifiModel(built.radio, settings.wifi_method, self._gaps(built.radio.map))
        self.photos: PhotoFinder | None = None
        if settings.use_photos and has_photos(built):
            self.photos = PhotoFinder(built, self.wifi)
        self.magnetic = None if built.magnetic is None else MagneticMap(built.magnetic)

    def _gaps(self, field: RadioMap) -> Array:
        """The radio map's cells that have floor in or beside them, but no levels."""
        every = max(int(field.cell / 4 / self.grid.resolution), 1)
        floor = np.argwhere(self.field.free[::every, ::every])[:, ::-1] * every * self.field.cell
        corners = np.unique(np.round((floor + self.grid.origin) / field.cell) @ (1, 1j))
        middles = np.unique(corners[:, None] + np.array([-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j]) / 2)
        points = np.column_stack([middles.real, middles.imag]) * field.cell
        distances = KDTree(field.points).query(points)[0]
        return points[(distances > field.cell / 2) & (distances < REACH)]
