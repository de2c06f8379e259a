"""What the `fusion` node does for a backpack."""

from typing import Any

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.io.messages import decode, mapping
from knitter_ros.io.messages.types import CLOUD_TYPE, IMU_TYPE, TF_TYPE
from knitter_ros.jobs.backpack import finish_map
from knitter_ros.model.building import Floor
from knitter_ros.model.estimates import Odometry
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.model.sensors import Mounting, TiltedScan, WifiScan
from knitter_ros.nodes.common.base import Every, StageNode
from knitter_ros.nodes.common.camera_inputs import camera_inputs
from knitter_ros.nodes.common.markers import MARKERS_TYPE, line_markers
from knitter_ros.nodes.common.ports import LATCHED, REPLAYED, STATIC_TF
from knitter_ros.nodes.common.topics import chosen_topic, imu_topic
from knitter_ros.odometry.side_sensors import SideSensors
from knitter_ros.slam.scans.laser_fusion import LaserFusion

CLOSURE_COLOUR = (0.9, 0.4, 0.0, 0.6)


def _tilted(message: Any) -> TiltedScan:
    scan = decode.laser_scan(message)
    return TiltedScan(scan.stamp, scan.frame, scan)


class LaserFusing:
    def __init__(self, node: StageNode) -> None:
        self._settings = node.settings
        self._keyframes = node.listen(
            "keyframe_scans", {CLOUD_TYPE: mapping.keyframe_record}, REPLAYED
        )
        self._closures = node.offer("closures", MARKERS_TYPE, LATCHED)
        tilted = chosen_topic(node, "tilted", "scan_tilted")
        self._side_inputs = [
            node.listen(imu_topic(node), {IMU_TYPE: decode.imu_sample}),
            *camera_inputs(node),
            node.listen(tilted, {"sensor_msgs/msg/LaserScan": _tilted}),
            node.listen("points", {CLOUD_TYPE: decode.point_cloud}),
        ]
        self._static = (
            node.listen("/tf_static", {TF_TYPE: decode.mountings}, STATIC_TF)
            if node.has_tf
            else None
        )
        self._mountings: list[Mounting] = []
        self._graph_due = Every(0.2)

    @property
    def notices(self) -> Notices:
        return self._stage.notices

    def begin(self, name: str) -> None:
        self._name, self._stage = name, LaserFusion(self._settings)
        self._stage.begin_walk(name)
        self._scans: list[WifiScan] = []
        self._side = SideSensors(self._settings)
        for mounting in self._mountings:
            self._side.update(mounting)

    def update(self, odometry: list[Odometry], scans: list[WifiScan], paused: bool) -> bool:
        before = len(self._stage.keyframes)
        self._stage.paused = paused
        self._scans += scans
        for record in [*self._keyframes.take(), *odometry]:
            self._stage.update(record)
        self._feed_side([] if paused else odometry)
        return len(self._stage.keyframes) > before

    def _feed_side(self, odometry: list[Odometry]) -> None:
        for links in self._static.take() if self._static else ():
            self._mountings += links
            for link in links:
                self._side.update(link)
        looking, self._side.resting = self._graph_due(), self._stage.on_known_ground
        for source in self._side_inputs:
            if looking:
                source.follow_publishers()
            for record in source.take():
                self._side.update(record)
        for record in odometry:
            self._side.update(record)

    def locate(self, odometry: Odometry) -> tuple[Pose, Array] | None:
        return self._stage.locate(odometry)

    def show(self, stamp: float) -> Array:
        poses = self._stage.graph.poses
        ends = poses[self._stage.closures()[0], :2]
        self._closures.send(
            line_markers(self._settings.map_frame, "closures", ends, CLOSURE_COLOUR)
        )
        return np.column_stack([[each.scan.stamp for each in self._stage.keyframes], poses])

    def finish(self) -> Floor | None:
        built = finish_map(self._stage, self._settings, {self._name: self._scans}, [self._side])
        if built:
            built.notices.extend(self._side.notices.summary())
            built.counts.update(self._side.counts)
        return built
