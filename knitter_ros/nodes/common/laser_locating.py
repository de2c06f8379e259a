"""What the `fusion` node does to locate a laser."""

from pathlib import Path

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.io.folder.saved_map import open_map
from knitter_ros.io.messages import mapping
from knitter_ros.io.messages.types import CLOUD_TYPE, POSE_TYPE
from knitter_ros.localization.laser_locator import LaserLocator
from knitter_ros.localization.start import parse_start, said
from knitter_ros.model.estimates import Odometry
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.model.sensors import WifiScan
from knitter_ros.nodes.common.base import StageNode
from knitter_ros.nodes.common.ports import LATEST, REPLAYED

SHOWN_EVERY = 0.3  # m between the poses of the path


class LaserLocating:
    def __init__(self, node: StageNode) -> None:
        self._built = open_map(
            Path(node.job["map"]).expanduser(), node.settings.plan_scale, node.notices
        )
        self._start = parse_start(node.settings.start, self._built)
        self._keyframes = node.listen(
            "keyframe_scans", {CLOUD_TYPE: mapping.keyframe_record}, REPLAYED
        )
        self._clicks = node.listen("initialpose", {POSE_TYPE: mapping.clicked_pose}, LATEST)

    @property
    def notices(self) -> Notices:
        return self._stage.notices

    def begin(self, name: str) -> None:
        self._stage = LaserLocator(self._built)
        if self._start:
            self._stage.update(self._start)
        self._start = None

    def update(self, odometry: list[Odometry], scans: list[WifiScan], paused: bool) -> bool:
        keyframes = self._keyframes.take()
        for pose in self._clicks.take():
            self._stage.update(said(0.0, *pose))
        for record in [*keyframes, *odometry]:
            self._stage.update(record)
        return bool(keyframes)

    def locate(self, odometry: Odometry) -> tuple[Pose, Array] | None:
        return self._stage.locate(odometry)

    def show(self, stamp: float) -> Array:
        track = self._stage.smoothed()
        walked = np.hypot(*np.diff(track[:, 1:3], axis=0, prepend=track[:1, 1:3]).T).cumsum()
        return track[np.unique(walked // SHOWN_EVERY, return_index=True)[1]]

    def finish(self) -> None:
        """There is no map to save."""

    def tracks(self) -> tuple[Array, Array]:
        return self._stage.smoothed(), self._stage.live()
