"""The camera's level frame: x forward, y left, z up, with the camera at the origin."""

import math
from dataclasses import dataclass

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.vision.picture import Intrinsics
from knitter_ros.vision.vanishing import rays_through


@dataclass(frozen=True, slots=True)
class LevelCamera:
    level_from_camera: Array
    intrinsics: Intrinsics

    @classmethod
    def from_up(cls, up: Array, intrinsics: Intrinsics) -> "LevelCamera":
        left = np.cross(up, (0.0, 0.0, 1.0))
        left /= np.linalg.norm(left)
        return cls(np.array([np.cross(left, up), left, up]), intrinsics)

    def rays(self, pixels: Array) -> Array:
        return rays_through(pixels, self.intrinsics) @ self.level_from_camera.T

    def pixels(self, points: Array) -> Array:
        """Where points appear. Those behind the camera land far outside any picture."""
        seen = points @ self.level_from_camera
        depth = np.maximum(seen[..., 2:], 1e-4)
        return seen[..., :2] / depth * self.intrinsics[:2] + self.intrinsics[2:]


def wall_axes(bearing: float) -> Array:
    """Rows: towards the wall that lies at `bearing`, leftwards along it, and up."""
    cos, sin = math.cos(bearing), math.sin(bearing)
    return np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])
