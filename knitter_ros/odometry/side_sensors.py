"""A backpack's camera and its view of heights, levelled and hung on the odometry."""

import math
from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.maps.images import PosedPhoto
from knitter_ros.model.estimates import KeyframeCloud, Odometry
from knitter_ros.model.frames import Rig
from knitter_ros.model.geometry import (
    Array,
    Pose,
    quaternion_from_euler,
    rotation_from_quaternion,
)
from knitter_ros.model.sensors import CameraInfo, ImuSample, Mounting, Photo, PointCloud, TiltedScan
from knitter_ros.odometry.lidar.beams import read_beams, sweep_span
from knitter_ros.odometry.lidar.intake import SweepIntake
from knitter_ros.odometry.tilt import Tilt
from knitter_ros.settings import Settings

PHOTO_SPACING = (0.7, math.radians(20))  # m or rad between the photos that are kept
SWEEP_SPACING = (0.08, math.radians(3))  # the same for a tilted scanner's sweeps
LIDAR_SPACING = (0.5, math.radians(15))  # and for a cloud of few rings
VOXEL = 0.05  # m between the points that are kept
CLOCK_STEP = 5.0  # s back from the last pose, from which the clock has stepped
MOST_WAITING = 200  # records
FORWARD_CAMERA = np.array([[0.0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]])


class Taken(NamedTuple):
    photos: list[PosedPhoto]
    sweeps: list[tuple[float, Array]]  # stamps, and points in the base's level frame


class SideSensors:
    """Serves one walk. Photos and sweeps wait until the odometry has passed them."""

    def __init__(self, settings: Settings, notices: Notices, counts: Counter[str]) -> None:
        self.notices, self.counts = notices, counts
        self.resting = False  # while it is, nothing more is kept
        # Each with the number of poses that had come before it.
        self._photos: list[tuple[int, PosedPhoto]] = []
        self._sweeps: list[tuple[int, float, Array]] = []
        self._count, self._clouds = 0, SweepIntake(settings, Notices())
        self._settings, self._rig = settings, Rig(settings, Notices())
        self._tilt = Tilt(self._rig)
        self._info: CameraInfo | None = None
        self._is_spatial = False  # a 3D lidar's odometry sends its sweeps deskewed
        self._waiting: deque[Photo | TiltedScan | PointCloud] = deque(maxlen=MOST_WAITING)
        self._poses: deque[Odometry] = deque(maxlen=MOST_WAITING)
        self._taken_at: dict[type, Pose] = {}

    def update(self, record: object) -> None:
        if isinstance(record, Mounting):
            self._rig.add(record)
        elif isinstance(record, CameraInfo):
            self._info = record
        elif isinstance(record, ImuSample) and self._settings.use_imu:
            self._tilt.samples.append(record)
        elif isinstance(record, KeyframeCloud):
            self._sweeps += [(self._count, record.stamp, record.points)] * (not self.resting)
        elif isinstance(record, PointCloud) and not self._is_spatial:
            self._waiting += [
                each for each in self._clouds.add(record) if isinstance(each, PointCloud)
            ]
        elif isinstance(record, Photo | TiltedScan):
            self._waiting.append(record)
        elif isinstance(record, Odometry):
            if self._poses and record.stamp < self._poses[-1].stamp - CLOCK_STEP:
                self._waiting = deque(
                    (each for each in self._waiting if each.stamp < record.stamp + CLOCK_STEP),
                    MOST_WAITING,
                )
            self._poses.append(record)
            self._count, self._is_spatial = self._count + 1, record.height is not None
        passed = self._poses[-1].stamp - 0.1 if self._poses else -math.inf
        while self._waiting and self._waiting[0].stamp < passed:
            self._take(self._waiting.popleft())

    def taken(self, place: Callable[[float, int], float]) -> Taken:
        """`place` puts a stamp that came after so many poses on the trajectory's clock."""
        photos = [each._replace(stamp=place(each.stamp, count)) for count, each in self._photos]
        return Taken(
            photos, [(place(stamp, count), points) for count, stamp, points in self._sweeps]
        )

    def _take(self, record: Photo | TiltedScan | PointCloud) -> None:
        spacing = {Photo: PHOTO_SPACING, TiltedScan: SWEEP_SPACING}.get(type(record), LIDAR_SPACING)
        before = (each for each in reversed(self._poses) if each.stamp <= record.stamp)
        pose = next(before, self._poses[0]).pose
        last = self._taken_at.get(type(record))
        if self.resting or (self._is_spatial and isinstance(record, PointCloud)):
            return
        if last and not last.between(pose).exceeds(*spacing):
            return
        self._taken_at[type(record)] = pose
        if isinstance(record, Photo):
            self._add_photo(record)
            return
        sweep = record.scan if isinstance(record, TiltedScan) else record
        if sweep is record:
            mounting = self._rig.base_from_sensor("laser", sweep.frame)
        elif (mounting := self._rig.lookup(sweep.frame)) is None:
            self.notices.drop(f"tilted scans, as no TF places {sweep.frame!r} on the base")
            return
        stamp, beams = sweep.stamp + sum(sweep_span(sweep)) / 2, read_beams(sweep, self._settings)
        level = self._level(stamp, np.eye(4) if mounting is None else mounting)
        points = beams.ends[beams.returned] @ level[:, :3].T + level[:, 3]
        self._sweeps.append((self._count, stamp, points[one_per_voxel(points)].astype(np.float32)))

    def _add_photo(self, photo: Photo) -> None:
        # Both are slow to load, and most backpacks have no camera.
        from knitter_ros.vision.features import find_features
        from knitter_ros.vision.picture import open_picture

        try:
            features = find_features(open_picture(photo.data, self._info))
        except ValueError as error:
            self.notices.drop(f"photos that cannot be opened ({error})")
            return
        if (mounting := self._rig.lookup(photo.frame)) is None:
            self.notices.warn(
                "camera",
                f"No TF places the camera {photo.frame!r}, so it is taken to face forward.",
            )
        if self._info is None:
            self.notices.warn(
                "calibration", "The camera has no camera_info, so its field of view is a guess."
            )
        level = self._level(photo.stamp, FORWARD_CAMERA if mounting is None else mounting)
        rays = np.column_stack([features.rays, np.ones(len(features.rays))]) @ level[:, :3].T
        posed = PosedPhoto(photo.stamp, level[:, 3], rays, features.descriptors)
        self._photos.append((self._count, posed))
        self.counts["images"] += 1

    def _level(self, stamp: float, base_from_sensor: Array) -> Array:
        """The sensor in the base's level frame, as three rows of its matrix."""
        x, y, z = self._tilt.up(stamp, self._poses)
        quaternion = quaternion_from_euler(math.atan2(y, z), math.atan2(-x, math.hypot(y, z)), 0.0)
        return rotation_from_quaternion(quaternion) @ base_from_sensor[:3]


def one_per_voxel(points: Array) -> Array:
    """The numbers of the rows of (x, y, z) to keep."""
    keys = np.floor(points / VOXEL).astype(np.int64) @ (1 << 42, 1 << 21, 1)
    return np.unique(keys, return_index=True)[1]
