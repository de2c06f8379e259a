"""The `fusion` node: pose, path, TF and saving, around the estimator that its job calls for."""

import os
import sys
import time
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
from std_srvs.srv import SetBool, Trigger

from knitter_ros.errors import KnitterError, Notices, printable
from knitter_ros.io.folder.found_tracks import check_tracks_destination, save_tracks
from knitter_ros.io.folder.map_folder import check_destination, save_map
from knitter_ros.io.messages import decode, mapping
from knitter_ros.io.messages.status import Status, our_statuses
from knitter_ros.io.messages.types import DIAGNOSTICS_TYPE, ODOMETRY_TYPE, PATH_TYPE, TF_TYPE
from knitter_ros.io.recordings.recording import recording_name
from knitter_ros.model.building import Floor
from knitter_ros.model.estimates import Odometry
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.model.sensors import WifiScan
from knitter_ros.nodes.common.autosave import Autosave
from knitter_ros.nodes.common.base import Every, StageNode, spin
from knitter_ros.nodes.common.graph import default_output
from knitter_ros.nodes.common.odom_link import OdomLink
from knitter_ros.nodes.common.ports import DEEP, LATCHED, LATEST, REPLAYED
from knitter_ros.nodes.common.topics import odometry_topic

TF_LEAD = 0.2  # s by which map->odom is dated ahead
SAME_CLOCK = 5.0  # s between the data's stamps and the node's clock
PATH_PERIOD, PATH_LOAD = 0.5, 0.1  # s at least, and the share of the time that paths may take
LAST_WORDS = 0.7  # s of listening to the other nodes before the last save


class Fusing(Protocol):
    """A job's estimator, with the topics that only it has."""

    @property
    def notices(self) -> Notices: ...

    def begin(self, name: str) -> None:
        """Start an empty map."""

    def update(self, odometry: list[Odometry], scans: list[WifiScan], paused: bool) -> bool:
        """Take in these and its own topics; return whether the path has changed."""

    def locate(self, odometry: Odometry) -> tuple[Pose, Array] | None:
        """The pose on the map and its covariance, once there is one."""

    def show(self, stamp: float) -> Array:
        """Publish its own topics, and return the path as rows of (stamp, x, y, yaw)."""

    def finish(self) -> Floor | None: ...


@runtime_checkable
class Locating(Fusing, Protocol):
    """One that makes no map."""

    def tracks(self) -> tuple[Array, Array]:
        """The smoothed and the live rows of (stamp, x, y, yaw)."""


def _fusing(node: StageNode) -> Fusing:
    if node.job["job"] == "laser_locate":
        from knitter_ros.nodes.common.laser_locating import LaserLocating

        return LaserLocating(node)
    if node.job["map"]:
        from knitter_ros.nodes.common.phone_locating import PhoneLocating

        return PhoneLocating(node)
    if node.job["plan"]:
        from knitter_ros.nodes.common.survey_fusing import SurveyFusing

        return SurveyFusing(node)
    if node.job["job"] == "phone":
        from knitter_ros.nodes.common.phone_fusing import PhoneFusing

        return PhoneFusing(node)
    from knitter_ros.nodes.common.laser_fusing import LaserFusing

    return LaserFusing(node)


class FusionNode(StageNode):
    niceness = 5

    def __init__(self) -> None:
        super().__init__("fusion")
        self._output = Path(self.job["output"] or default_output()).expanduser()
        (check_tracks_destination if self.job["map"] else check_destination)(self._output)
        self._odom = self.listen(
            odometry_topic(self), {ODOMETRY_TYPE: mapping.odometry_record}, REPLAYED
        )
        self._fusing = _fusing(self)
        self._wifi = self.listen(
            "wifi/fingerprints", {DIAGNOSTICS_TYPE: decode.wifi_scan}, REPLAYED
        )
        self._reports = self.listen("/diagnostics", {DIAGNOSTICS_TYPE: our_statuses})
        self._pose = self.offer("pose", "geometry_msgs/msg/PoseWithCovarianceStamped", LATEST)
        self._path = self.offer("path", PATH_TYPE, LATCHED)
        if self.has_tf:
            self._odom_link = OdomLink(self)
            self._tf = self.offer("/tf", TF_TYPE, DEEP)
        self.create_service(Trigger, "save_map", self._on_save)
        self.create_service(SetBool, "pause", self._on_pause)
        self.create_service(Trigger, "reset", self._on_reset)
        self._others: dict[str, Status] = {}
        self._map_from_odom: Pose | None = None
        self._paused = self._clock_agrees = self._path_changed = False
        self._track: Array = np.empty((0, 4))
        self._stamp = self._tf_stamp = 0.0
        self._tf_due, self._path_due = Every(0.05), Every(PATH_PERIOD)
        # Part of a recording must not take the place of a whole map.
        period = 0.0 if self.job["bag"] and any(self._output.glob("*")) else self.settings.autosave
        self._autosave = Autosave(period, self._save, self.notices)
        self._begin()

    def stage_notices(self) -> list[Notices]:
        return [self._fusing.notices]

    def stage_figures(self) -> dict[str, float]:
        return {"map paused": self._paused, "map autosaves": self._autosave.saves}

    def work(self) -> None:
        self._autosave.update(self._take_inputs() and len(self._track) > 0)
        self.watch(self._odom, "Check that the odometry node runs, and that its sensor does.")
        if self._map_from_odom and self.has_tf and self._tf_due():
            self._publish_tf(self._map_from_odom)
        if self._path_changed and self._path_due():
            started, self._path_changed = time.monotonic(), False
            self._track = self._fusing.show(self._stamp)
            self._path.send(mapping.path_message(self._stamp, self.settings.map_frame, self._track))
            self._path_due.period = max(PATH_PERIOD, (time.monotonic() - started) / PATH_LOAD)

    def finish(self) -> None:
        deadline = time.monotonic() + LAST_WORDS
        while time.monotonic() < deadline:
            self.turn(0.05)
        print(
            printable(f"{'Trajectory' if self.job['map'] else 'Report'}: {self._save_now()}"),
            flush=True,
        )

    def _begin(self) -> None:
        self._name = recording_name(Path(self.job["bag"] or "live"))
        self._fusing.begin(self._name)
        self._path_changed, self._track = True, np.empty((0, 4))
        self._began = time.monotonic()
        self._latest: Odometry | None = None

    def _take_inputs(self) -> bool:
        """Returns whether anything has been measured."""
        odometry, scans = self._odom.take(), self._wifi.take()
        changed = self._fusing.update(odometry, [] if self._paused else scans, self._paused)
        self._path_changed |= changed
        if odometry:
            self._latest, self._stamp = odometry[-1], odometry[-1].stamp
            self._clock_agrees = abs(self.now() - self._stamp) < SAME_CLOCK
        # A click or a late photo moves the pose too, even if no more odometry comes.
        if self._latest and (odometry or changed):
            self._publish_pose(self._latest)
        if self.has_tf:
            self._odom_link.update(odometry)
        for statuses in self._reports.take():
            self._others |= self.siblings(statuses)
        return bool(odometry or scans)

    def _publish_pose(self, odometry: Odometry) -> None:
        if located := self._fusing.locate(odometry):
            self._map_from_odom = located[0].compose(odometry.pose.inverse())
            self._pose.send(mapping.pose_message(self._stamp, self.settings.map_frame, *located))

    def _publish_tf(self, map_from_odom: Pose) -> None:
        stamp = max(self._stamp, self.now() if self._clock_agrees else 0.0) + TF_LEAD
        if stamp > self._tf_stamp:
            self._tf_stamp = stamp
            pose = map_from_odom.compose(self._odom_link.ours_from_theirs)
            frames = self.settings.map_frame, self.settings.odom_frame
            self._tf.send(mapping.planar_link(stamp, *frames, pose))

    def _save_now(self) -> Path:
        self._autosave.cancel()
        self._take_inputs()
        self._path_changed = True
        return self._save()

    def _save(self) -> Path:
        if isinstance(self._fusing, Locating):
            smoothed, live = self._fusing.tracks()
            if not len(smoothed):
                raise KnitterError(f"{self._output}: not saved, as nobody has been located yet")
            return save_tracks(self._output, self._name, smoothed, live)
        built = self._fusing.finish()
        if built is None:
            raise KnitterError(f"{self._output}: not saved, as no scan or step has been mapped yet")
        for status in self._others.values():
            built.notices.extend(status.notices)
            built.counts.update({name: int(count) for name, count in status.group("count").items()})
        built.notices.extend(self.notices.summary())
        source = self.job["bag"] or self.job["recording"] or "live"
        timings = {"wall_s": time.monotonic() - self._began}
        return save_map(self._output, built, self.settings, [source], timings)

    def _on_save(self, _: Any, response: Any) -> Any:
        try:
            response.message, response.success = f"Saved to {self._save_now().parent}", True
        except (KnitterError, OSError) as error:
            response.message = str(error)
        response.message = printable(response.message)
        return response

    def _on_pause(self, request: Any, response: Any) -> Any:
        self._take_inputs()
        self._paused, response.success = request.data, True
        response.message = "Paused: tracking goes on, mapping waits" if request.data else "Mapping"
        return response

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._take_inputs()
        self._begin()
        response.success, response.message = True, "The map is cleared; the next save replaces it"
        return response


def main() -> int:
    # A save at intervals runs in a fork, which OpenCV's threads would not survive.
    os.environ["OPENCV_FOR_THREADS_NUM"] = "1"
    return spin(FusionNode)


if __name__ == "__main__":
    sys.exit(main())
