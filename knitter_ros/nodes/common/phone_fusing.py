"""What the `fusion` node does for a phone with no plan."""

from dataclasses import replace

from knitter_ros.errors import Notices
from knitter_ros.io.messages import decode, photos, walking
from knitter_ros.io.messages.types import CLOUD_TYPE, ODOMETRY_TYPE, PARTICLES_TYPE
from knitter_ros.jobs.phone import finish_walks
from knitter_ros.model.building import Floor
from knitter_ros.model.estimates import Odometry
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.model.sensors import WifiScan
from knitter_ros.nodes.common.base import StageNode
from knitter_ros.nodes.common.markers import MARKERS_TYPE, landmark_markers
from knitter_ros.nodes.common.ports import LATCHED, LATEST, REPLAYED
from knitter_ros.nodes.common.topics import SHOWN_PARTICLES
from knitter_ros.nodes.common.walk_inputs import WalkInputs
from knitter_ros.slam.landmarks.live import LiveFusion


class PhoneFusing:
    def __init__(self, node: StageNode) -> None:
        self._settings = node.settings
        self._inputs = WalkInputs(node, with_photos=True)
        self._legs = node.listen("legs", {ODOMETRY_TYPE: photos.segment_record}, REPLAYED)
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

    def finish(self) -> Floor | None:
        self._inputs.complete(self._stage.log)
        return finish_walks([self._stage.log], self._settings, None)
