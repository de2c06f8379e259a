"""Counts how often each place has been passed, so that work grows with the area, not the walk."""

import math

from knitter_ros.model.geometry import Pose

KEYFRAME_CELL = 2.0  # m; the side of a place, for keyframes
KEYFRAME_PASSES = 3  # through a place, after which a laser has seen all there is


class Passes:
    """A place is a square of `cell` metres and a quarter of the compass."""

    def __init__(self, cell: float) -> None:
        self._cell = cell
        self._places: dict[tuple[int, int, int], tuple[int, float]] = {}
        self._walked, self._last = 0.0, Pose()

    def count(self, pose: Pose) -> int:
        """Take the next pose of a path, and say which pass through its place it is on, from 1."""
        self._walked += math.dist(pose[:2], self._last[:2])
        self._last = pose
        quarter = round(pose.yaw / (math.pi / 2)) % 4
        key = math.floor(pose.x / self._cell), math.floor(pose.y / self._cell), quarter
        count, began = self._places.get(key, (0, -math.inf))
        if self._walked - began > 4 * self._cell:
            count += 1
            self._places[key] = count, self._walked
        return count


class KeyframePasses(Passes):
    def __init__(self) -> None:
        super().__init__(KEYFRAME_CELL)

    def is_surplus(self, pose: Pose) -> bool:
        return self.count(pose) > KEYFRAME_PASSES
