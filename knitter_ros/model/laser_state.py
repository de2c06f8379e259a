"""What it takes to carry a laser map on."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from knitter_ros.model.estimates import KeyframeScan, Odometry
from knitter_ros.model.geometry import Array, Pose

NO_SURFELS, NO_HITS = np.empty((0, 6), np.float32), np.empty((0, 2), np.float32)


class Keyframe(NamedTuple):
    """A scan with its odometry. Keyframes of one `walk` share an odometry frame."""

    scan: KeyframeScan
    odometry: Odometry
    walk: int

    @property
    def is_retired(self) -> bool:
        return not len(self.scan.surfels)

    def retired(self) -> "Keyframe":
        """Its place in the graph, without what it saw."""
        return self._replace(
            scan=replace(self.scan, surfels=NO_SURFELS, hits=NO_HITS, clear=NO_HITS)
        )

    @property
    def surfels(self) -> Array:
        return self.scan.surfels.astype(float)


class Edge(NamedTuple):
    """The measured pose of node `to` in the frame of `start`; information along `to`'s axes."""

    start: int
    to: int
    step: Pose
    information: Array


class Closure(NamedTuple):
    """An edge to an earlier keyframe. A firm one fixes the position in every direction."""

    edge: Edge
    firm: bool


class WalkState(NamedTuple):
    """`track` is the odometry, as rows of (stamp, x, y, yaw); `rows` are those of its keyframes."""

    name: str
    track: Array
    rows: list[int]


@dataclass(frozen=True)
class LaserState:
    """The keyframes of all walks in their order, with a pose for each.

    Each image of the map, and each point of its cloud, moves with one keyframe. A map of release
    0.1.0 does not say which.
    """

    walks: list[WalkState]
    keyframes: list[Keyframe]
    poses: Array
    closures: list[Closure]
    image_keyframes: Array | None = None
    cloud_keyframes: Array | None = None
