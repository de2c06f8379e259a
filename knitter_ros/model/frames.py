"""Where each sensor sits on the carrier."""

import math

import numpy as np

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.model.geometry import Array, Pose, quaternion_from_euler, rigid_transform
from knitter_ros.model.sensors import Mounting
from knitter_ros.settings import Settings

LONGEST_ARM = 10.0  # m from the base to a sensor; more is a length in the wrong unit


class Rig:
    """Resolves mountings from the settings or from TF, and says which it used.

    A sensor's mounting is fixed when it is first asked for, since a map cannot survive a change.
    """

    def __init__(self, settings: Settings, notices: Notices) -> None:
        self._settings = settings
        self._notices = notices
        self._links: dict[str, Mounting] = {}
        self._base = settings.base_frame
        self._fixed: dict[tuple[str, str], Array | None] = {}

    def add(self, mounting: Mounting) -> None:
        """Learn one link. Links from the map or odometry frame are motion, and are ignored."""
        if mounting.parent in (self._settings.map_frame, self._settings.odom_frame):
            return
        numbers = (*mounting.translation, *mounting.quaternion)
        if not all(map(math.isfinite, numbers)) or not any(mounting.quaternion):
            self._notices.drop("transforms that are not finite or have an empty quaternion")
            return
        if mounting.frame in self._links:
            return
        self._links[mounting.frame] = mounting
        for (sensor, frame), fixed in self._fixed.items():
            if sensor == "laser" and fixed is None and self.lookup(frame) is not None:
                self._notices.warn(
                    f"late {frame}",
                    f"TF for {frame!r} came after its first scan was used, and is ignored. "
                    "Publish it before mapping starts.",
                )

    def knows(self, sensor: str, frame: str) -> bool:
        """Whether waiting for more TF is needless for this sensor, `laser` or `imu`."""
        given = self._settings.mounting(f"{sensor}_mounting") is not None
        return given or (sensor, frame) in self._fixed or self.lookup(frame) is not None

    def lookup(self, frame: str) -> Array | None:
        """`base_from_frame` as a 4 x 4 matrix, or None when TF does not join the two."""
        root, root_from_frame = self._to_root(frame)
        base_root, root_from_base = self._to_root(self._base)
        return np.linalg.inv(root_from_base) @ root_from_frame if root == base_root else None

    def planar_lookup(self, frame: str) -> Pose:
        """`base_from_frame` seen from above; the identity when TF does not join the two."""
        matrix = self.lookup(frame)
        if matrix is None:
            return Pose()
        return Pose(
            float(matrix[0, 3]), float(matrix[1, 3]), math.atan2(matrix[1, 0], matrix[0, 0])
        )

    def root(self) -> tuple[str, Pose]:
        """The frame that the base hangs from (`base_footprint`), and its pose on the base."""
        if self._base not in self._links:
            return self._base, Pose()
        root = self._to_root(self._base)[0]
        return root, self.planar_lookup(root)

    def base_from_sensor(self, sensor: str, frame: str) -> Array | None:
        """The mounting to use for `laser` or `imu`; None, with a warning, when none is known."""
        if (sensor, frame) not in self._fixed:
            self._fixed[sensor, frame] = self._resolve(sensor, frame)
        return self._fixed[sensor, frame]

    def _resolve(self, sensor: str, frame: str) -> Array | None:
        setting = f"{sensor}_mounting"
        if given := self._settings.mounting(setting):
            if math.hypot(*given[:2]) > LONGEST_ARM:
                raise KnitterError(f"{setting} is over {LONGEST_ARM:g} m from the base; use metres")
            matrix: Array | None = rigid_transform(given[:3], quaternion_from_euler(*given[3:]))
            source = f"the {setting} setting"
        else:
            if self.lookup(frame) is None and frame in self._links and not self._fixed:
                self._track_root_of(frame)
            matrix = self.lookup(frame)
            if frame == self._base:
                return matrix
            source = "TF"
        if matrix is None:
            self._notices.warn(
                f"mounting {frame}",
                f"No TF joins {self._base!r} to the {sensor} frame {frame!r}, so it is taken to "
                f"sit level at the base, facing forward. Publish that TF or set {setting}.",
            )
        else:
            self._notices.inform(
                f"mounting {sensor} {frame}",
                f"Mounting of the {sensor} ({frame!r}), from {source}: {_describe(matrix)}.",
            )
        return matrix

    def _track_root_of(self, frame: str) -> None:
        root = self._to_root(frame)[0]
        self._notices.warn(
            "base",
            f"TF does not join {frame!r} to {self._base!r}, so {root!r} is tracked in its place. "
            "Set base_frame to choose.",
        )
        self._base = root

    def _to_root(self, frame: str) -> tuple[str, Array]:
        root_from_frame = np.eye(4)
        visited = set()
        while frame in self._links and frame not in visited:
            visited.add(frame)
            link = self._links[frame]
            root_from_frame = rigid_transform(link.translation, link.quaternion) @ root_from_frame
            frame = link.parent
        return frame, root_from_frame


def _euler_degrees(matrix: Array) -> Array:
    roll = math.atan2(matrix[2, 1], matrix[2, 2])
    pitch = math.atan2(-matrix[2, 0], math.hypot(matrix[2, 1], matrix[2, 2]))
    yaw = math.atan2(matrix[1, 0], matrix[0, 0])
    if math.hypot(matrix[0, 0], matrix[1, 0]) < 1e-6:  # on end, roll and yaw are one angle
        roll, yaw = 0.0, math.atan2(-matrix[0, 1], matrix[1, 1])
    degrees = np.round(np.degrees([roll, pitch, yaw]), 1) + 0.0
    return np.where(degrees == -180, 180.0, degrees)


def mounting_setting(rotation: Array, translation: Array) -> str:
    """As `laser_mounting` and `imu_mounting` take it."""
    numbers = *(np.round(translation, 3) + 0.0), *_euler_degrees(rotation)
    return " ".join(f"{each:g}" for each in numbers)


def _describe(matrix: Array) -> str:
    numbers = mounting_setting(matrix, matrix[:3, 3]).split()
    return "x {} y {} z {} m, roll {} pitch {} yaw {} degrees".format(*numbers)
