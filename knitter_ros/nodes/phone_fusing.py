"""What the `fusion` node does for a phone with no plan."""

from dataclasses import replace

from knitter_ros.errors import Notices
from knitter_ros.geometry import Array, Pose
from knitter_ros.landmarks.live import LiveFusion
from knitter_ros.messages import decode, photos, walking
from knitter_ros.nodes.base import StageNode
from knitter_ros.nodes.markers import MARKERS_TYPE, landmark_markers
from knitter_ros.nodes.ports import LATCHED, LATEST, REPLAYED
from knitter_ros.nodes.topics import CLOUD_TYPE, ODOMETRY_TYPE, PARTICLES_TYPE, SHOWN_PARTICLES
from knitter_ros.nodes.walk_inputs import WalkInputs
from knitter_ros.phone_mapping import finish_walks
from knitter_ros.records import BuiltMap, Odometry, WifiScan


class PhoneFusing:
    def __init__(self, node: StageNode) -> None:
        self._settings = node.settings
        self._inputs = WalkInputs(node, with_photos=True)
        self._legs = node.listen("legs", {ODOMETRY_TYPE: photos.leg_record}, REPLAYED)
        self._labels = node.listen("landmark_name", {"std_msgs/msg/Header": decode.label})
        self._particles = node.offer("particles", PARTICLES_TYPE, LATEST)
        self._markers = node.offer("landmarks", MARKERS_TYPE, LATCHED)
        self._views = node.offer("landmark_views", CLOUD_TYPE, LATCHED)

    @property
    def notices(self) -> Notices:
        return self._stage.notices

    def begin(self, name: str) -> None:
        self._stage = LiveFusion(name, self._settings.landmark_particles)

    def update(self, odometry: list[Odometry], scans: list[WifiScan], paused: bool) -> bool:
        """A pause leaves photos and WiFi out: steps must go on, or the path would tear."""
        sightings, log = self._inputs.sightings(), self._stage.log
        self._inputs.clicks.take()  # there is no plan to click on
        latest = max((each.stamp for each in [*log.sightings, *sightings]), default=0.0)
        labels = [replace(each, stamp=each.stamp or latest) for each in self._labels.take()]
        walked = [*self._inputs.steps(), *self._legs.take(), *self._inputs.marks.take()]
        return self._stage.update(
            [*walked, *odometry, *scans, *labels, *([] if paused else sightings)]
        )

    def locate(self, odometry: Odometry) -> tuple[Pose, Array] | None:
        return self._stage.locate()

    def show(self, stamp: float) -> Array:
        self._stage.polish()
        frame, landmarks = self._settings.map_frame, self._stage.landmarks
        self._particles.send(
            walking.particles_message(stamp, frame, self._stage.particles(SHOWN_PARTICLES))
        )
        self._markers.send(landmark_markers(frame, landmarks))
        self._views.send(photos.views_message(stamp, frame, landmarks))
        return self._stage.track()

    def finish(self) -> BuiltMap | None:
        self._inputs.complete(self._stage.log)
        return finish_walks([self._stage.log], self._settings, None)
