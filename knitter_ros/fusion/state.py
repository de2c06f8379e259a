"""What it takes to carry a laser map on."""

from dataclasses import dataclass
from typing import NamedTuple

from knitter_ros.fusion.closures import Closure
from knitter_ros.fusion.keyframes import Keyframe
from knitter_ros.geometry import Array


class WalkState(NamedTuple):
    """`track` is the odometry, as rows of (stamp, x, y, yaw); `rows` are those of its keyframes."""

    name: str
    track: Array
    rows: list[int]


@dataclass(frozen=True)
class LaserState:
    """The keyframes of all walks in their order, with a pose for each."""

    walks: list[WalkState]
    keyframes: list[Keyframe]
    poses: Array
    closures: list[Closure]
