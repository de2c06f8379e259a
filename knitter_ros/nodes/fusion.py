"""The `fusion` node."""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from std_srvs.srv import SetBool, Trigger
from visualization_msgs.msg import Marker, MarkerArray

from knitter_ros.errors import KnitterError, Notices, printable
from knitter_ros.fusion.laser_fusion import LaserFusion
from knitter_ros.mapping import finish_map
from knitter_ros.messages import mapping
from knitter_ros.messages.status import Status, our_statuses
from knitter_ros.messages.types import TF_TYPE
from knitter_ros.nodes.base import DIAGNOSTICS_TYPE, Every, StageNode, spin
from knitter_ros.nodes.graph import default_output
from knitter_ros.nodes.odom_link import OdomLink
from knitter_ros.nodes.ports import DEEP, LATCHED, LATEST, REPLAYED
from knitter_ros.nodes.topics import CLOUD_TYPE, ODOMETRY_TYPE, PATH_TYPE, odometry_topic
from knitter_ros.recordings.recording import recording_name
from knitter_ros.records import Odometry
from knitter_ros.storage.map_folder import check_destination, save_map

TF_LEAD = 0.2  # s by which map->odom is dated ahead
SAME_CLOCK = 5.0  # s between the data's stamps and the node's clock
PATH_PERIOD, PATH_LOAD = 0.5, 0.1  # s at least, and the share of the time that paths may take
LAST_WORDS = 0.7  # s of listening to the other nodes before the last save


class FusionNode(StageNode):
    def __init__(self) -> None:
        super().__init__("fusion")
        self._output = Path(self.job["output"] or default_output()).expanduser()
        check_destination(self._output)
        self._odom = self.listen(
            odometry_topic(self), {ODOMETRY_TYPE: mapping.odometry_record}, REPLAYED
        )
        self._keyframes = self.listen(
            "keyframe_scans", {CLOUD_TYPE: mapping.keyframe_record}, REPLAYED
        )
        self._reports = self.listen("/diagnostics", {DIAGNOSTICS_TYPE: our_statuses})
        self._pose = self.offer("pose", "geometry_msgs/msg/PoseWithCovarianceStamped", LATEST)
        self._path = self.offer("path", PATH_TYPE, LATCHED)
        self._closures = self.offer("closures", "visualization_msgs/msg/MarkerArray", LATCHED)
        if self.has_tf:
            self._odom_link = OdomLink(self)
            self._tf = self.offer("/tf", TF_TYPE, DEEP)
        self.create_service(Trigger, "save_map", self._on_save)
        self.create_service(SetBool, "pause", self._on_pause)
        self.create_service(Trigger, "reset", self._on_reset)
        self._others: dict[str, Status] = {}
        self._latest: Odometry | None = None
        self._clock_agrees = False
        self._tf_stamp = 0.0
        self._tf_due, self._path_due = Every(0.05), Every(PATH_PERIOD)
        self._begin()

    def stage_notices(self) -> list[Notices]:
        return [self._stage.notices]

    def stage_figures(self) -> dict[str, float]:
        return {"map keyframes": len(self._stage.keyframes), "map paused": self._stage.paused}

    def work(self) -> None:
        self._take_inputs()
        self.watch(self._odom, "Check that lidar_odometry runs, and gets scans.")
        if self._latest and self.has_tf and self._tf_due():
            self._publish_tf(self._latest)
        if self._path_size != len(self._stage.keyframes) and self._path_due():
            self._publish_path()

    def finish(self) -> None:
        deadline = time.monotonic() + LAST_WORDS
        while time.monotonic() < deadline:
            self.turn(0.05)
        print(printable(f"Report: {self._save()}"), flush=True)

    def _begin(self) -> None:
        self._stage = LaserFusion(self.settings)
        self._stage.begin_walk(recording_name(Path(self.job["bag"] or "live")))
        self._path_size = -1
        self._began = time.monotonic()

    def _take_inputs(self) -> None:
        odometry = self._odom.take()
        for record in [*self._keyframes.take(), *odometry]:
            self._stage.update(record)
        if odometry:
            self._latest = latest = odometry[-1]
            self._clock_agrees = abs(self.now() - latest.stamp) < SAME_CLOCK
            pose, covariance = self._stage.locate(latest)
            frame = self.settings.map_frame
            self._pose.send(mapping.pose_message(latest.stamp, frame, pose, covariance))
        if self.has_tf:
            self._odom_link.update(odometry)
        for statuses in self._reports.take():
            for status in statuses:
                namespace, _, name = status.node.rpartition("/")
                if (namespace or "/") == self.get_namespace() and name != self.get_name():
                    self._others[name] = status

    def _publish_tf(self, latest: Odometry) -> None:
        stamp = max(latest.stamp, self.now() if self._clock_agrees else 0.0) + TF_LEAD
        if stamp > self._tf_stamp:
            self._tf_stamp = stamp
            pose = self._stage.map_from_odom.compose(self._odom_link.ours_from_theirs)
            frames = self.settings.map_frame, self.settings.odom_frame
            self._tf.send(mapping.planar_link(stamp, *frames, pose))

    def _publish_path(self) -> None:
        started = time.monotonic()
        poses = self._stage.graph.poses
        track = np.column_stack([[each.scan.stamp for each in self._stage.keyframes], poses])
        stamp = self._latest.stamp if self._latest else 0.0
        self._path.send(mapping.path_message(stamp, self.settings.map_frame, track))
        marker = Marker(ns="closures", type=Marker.LINE_LIST)
        marker.header.frame_id, marker.scale.x = self.settings.map_frame, 0.03
        marker.color.r, marker.color.g, marker.color.a = 0.9, 0.4, 0.6
        ends = poses[self._stage.closures()[0].ravel(), :2].tolist()
        marker.points = [Point(x=x, y=y) for x, y in ends]
        marker.action = Marker.ADD if ends else Marker.DELETE
        self._closures.send(MarkerArray(markers=[marker]))
        self._path_size = len(poses)
        self._path_due.period = max(PATH_PERIOD, (time.monotonic() - started) / PATH_LOAD)

    def _save(self) -> Path:
        self._take_inputs()
        built = finish_map(self._stage, self.settings)
        if built is None:
            raise KnitterError(f"{self._output}: not saved, as no scan has been mapped yet")
        self._path_size = -1
        for status in self._others.values():
            built.notices.extend(status.notices)
            built.counts.update({name: int(count) for name, count in status.group("count").items()})
        built.notices.extend(self.notices.summary())
        timings = {"wall_s": time.monotonic() - self._began}
        return save_map(self._output, built, self.settings, [self.job["bag"] or "live"], timings)

    def _on_save(self, _: Any, response: Any) -> Any:
        try:
            response.message, response.success = f"Saved to {self._save().parent}", True
        except (KnitterError, OSError) as error:
            response.message = str(error)
        response.message = printable(response.message)
        return response

    def _on_pause(self, request: Any, response: Any) -> Any:
        self._take_inputs()
        self._stage.paused = request.data
        response.success = True
        response.message = "Paused: tracking goes on, mapping waits" if request.data else "Mapping"
        return response

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._take_inputs()
        self._begin()
        response.success, response.message = True, "The map is cleared; a saved one is untouched"
        return response


def main() -> int:
    return spin(FusionNode)


if __name__ == "__main__":
    sys.exit(main())
