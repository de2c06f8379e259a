"""What the `fusion` node does for a backpack."""

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from knitter_ros.errors import Notices
from knitter_ros.fusion.laser_fusion import LaserFusion
from knitter_ros.geometry import Array, Pose
from knitter_ros.mapping import finish_map
from knitter_ros.messages import mapping
from knitter_ros.nodes.base import StageNode
from knitter_ros.nodes.ports import LATCHED, REPLAYED
from knitter_ros.nodes.topics import CLOUD_TYPE
from knitter_ros.records import BuiltMap, Odometry, WifiScan


class LaserFusing:
    def __init__(self, node: StageNode) -> None:
        self._settings = node.settings
        self._keyframes = node.listen(
            "keyframe_scans", {CLOUD_TYPE: mapping.keyframe_record}, REPLAYED
        )
        self._closures = node.offer("closures", "visualization_msgs/msg/MarkerArray", LATCHED)

    @property
    def notices(self) -> Notices:
        return self._stage.notices

    def begin(self, name: str) -> None:
        self._name, self._stage = name, LaserFusion(self._settings)
        self._stage.begin_walk(name)
        self._scans: list[WifiScan] = []

    def update(self, odometry: list[Odometry], scans: list[WifiScan], paused: bool) -> bool:
        before = len(self._stage.keyframes)
        self._stage.paused = paused
        self._scans += scans
        for record in [*self._keyframes.take(), *odometry]:
            self._stage.update(record)
        return len(self._stage.keyframes) > before

    def locate(self, odometry: Odometry) -> tuple[Pose, Array] | None:
        return self._stage.locate(odometry)

    def show(self, stamp: float) -> Array:
        poses = self._stage.graph.poses
        marker = Marker(ns="closures", type=Marker.LINE_LIST)
        marker.header.frame_id, marker.scale.x = self._settings.map_frame, 0.03
        marker.color.r, marker.color.g, marker.color.a = 0.9, 0.4, 0.6
        ends = poses[self._stage.closures()[0].ravel(), :2].tolist()
        marker.points = [Point(x=x, y=y) for x, y in ends]
        marker.action = Marker.ADD if ends else Marker.DELETE
        self._closures.send(MarkerArray(markers=[marker]))
        return np.column_stack([[each.scan.stamp for each in self._stage.keyframes], poses])

    def finish(self) -> BuiltMap | None:
        return finish_map(self._stage, self._settings, {self._name: self._scans})
