"""Planar poses and rigid transforms. `a_from_b` maps coordinates in frame b to frame a."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
UP = (0.0, 0.0, 1.0)


def wrap(angle: Any) -> Any:
    """An angle, or an array of them, brought into [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


def off_square(angle: Any) -> Any:
    """What is left of an angle, or an array of them, after the nearest number of quarter turns."""
    return wrap(4 * angle) / 4


class Pose(NamedTuple):
    """A planar pose: metres and radians."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def compose(self, step: "Pose") -> "Pose":
        """Where `step`, given in this pose's frame, leads."""
        (x, y, yaw), (ahead, left, turn) = self, step
        cos, sin = math.cos(yaw), math.sin(yaw)
        moved = x + cos * ahead - sin * left, y + sin * ahead + cos * left, wrap(yaw + turn)
        return tuple.__new__(Pose, moved)  # half the time of Pose(...), in the hottest loops

    def between(self, other: "Pose") -> "Pose":
        """`other` in this pose's frame."""
        (x, y, yaw), (to_x, to_y, to_yaw) = self, other
        cos, sin, dx, dy = math.cos(yaw), math.sin(yaw), to_x - x, to_y - y
        return tuple.__new__(Pose, (cos * dx + sin * dy, cos * dy - sin * dx, wrap(to_yaw - yaw)))

    def inverse(self) -> "Pose":
        return self.between(Pose())

    def scaled(self, factor: float) -> "Pose":
        return Pose(self.x * factor, self.y * factor, self.yaw * factor)

    @property
    def length(self) -> float:
        return math.hypot(self.x, self.y)

    def exceeds(self, distance: float, angle: float) -> bool:
        """Whether this step moves further than `distance` or turns more than `angle`."""
        return self.length > distance or abs(self.yaw) > angle

    def apply(self, points: Array) -> Array:
        """Rows of (x, y) in this pose's frame, moved to the frame that the pose is given in."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return points @ np.array([[cos, sin], [-sin, cos]]) + (self.x, self.y)


def compose_rows(first: Array, second: Array) -> Array:
    """`Pose.compose` on rows of (x, y, yaw)."""
    cos, sin = np.cos(first[..., 2]), np.sin(first[..., 2])
    x, y = second[..., 0], second[..., 1]
    moved = first[..., 0] + cos * x - sin * y, first[..., 1] + sin * x + cos * y
    return np.stack([*moved, wrap(first[..., 2] + second[..., 2])], axis=-1)


def between_rows(first: Array, second: Array) -> Array:
    """`Pose.between` on rows of (x, y, yaw)."""
    cos, sin = np.cos(first[..., 2]), np.sin(first[..., 2])
    dx, dy, turn = np.moveaxis(second - first, -1, 0)
    return np.stack([cos * dx + sin * dy, cos * dy - sin * dx, wrap(turn)], axis=-1)


def walked_along(path: Array) -> Array:
    """The distance from the start to each row of (x, y)."""
    return np.hypot(*np.diff(path, axis=0, prepend=path[:1]).T).cumsum()


def resampled(path: Array, spacing: float) -> Array:
    """Evenly spaced rows of (x, y) along `path`."""
    walked = walked_along(path)
    along = np.arange(0.0, walked[-1] + spacing, spacing)
    return np.column_stack([np.interp(along, walked, part) for part in path.T])


def turned_covariance(covariance: Array, yaw: float) -> Array:
    """A covariance of (x, y, yaw) whose x and y are turned by `yaw`."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    turn = np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])
    return turn @ covariance @ turn.T


def rotation_from_quaternion(quaternion: Sequence[float] | Array) -> Array:
    """The matrix of a quaternion (x, y, z, w) of any length but zero."""
    x, y, z, w = np.asarray(quaternion, float) / math.hypot(*quaternion)
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )


def quaternion_from_euler(roll: Any, pitch: Any, yaw: Any) -> tuple[Any, Any, Any, Any]:
    """(x, y, z, w) of turns about the fixed x, y and z axes, for numbers or arrays."""
    cr, sr = np.cos(roll / 2), np.sin(roll / 2)
    cp, sp = np.cos(pitch / 2), np.sin(pitch / 2)
    cy, sy = np.cos(yaw / 2), np.sin(yaw / 2)
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


def yaw_from_quaternion(x: float, y: float, z: float, w: float) -> float:
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def vertical(level_from_base: Array) -> tuple[float, float, float]:
    """Up, in the frame that this quaternion levels."""
    x, y, z, w = level_from_base.tolist()
    return 2 * (x * z - y * w), 2 * (y * z + x * w), w * w + z * z - x * x - y * y


def levelling(up: Array) -> Array:
    """The least rotation that takes `up` to z. From upside down, it turns about x."""
    x, y, z = (up / math.hypot(*up.tolist())).tolist()
    if z < -0.999:
        return levelling(up * (1, -1, -1)) * (1, -1, -1)
    k = 1 / (1 + z)
    return np.array([[1 - k * x * x, -k * x * y, -x], [-k * x * y, 1 - k * y * y, -y], [x, y, z]])


def rigid_transform(translation: Sequence[float], quaternion: Sequence[float]) -> Array:
    """The 4 x 4 matrix of a translation and a quaternion (x, y, z, w)."""
    matrix = np.eye(4)
    matrix[:3, :3] = rotation_from_quaternion(quaternion)
    matrix[:3, 3] = translation
    return matrix
