"""What the `fusion` node hears of a walker, in every job with a phone."""

import time
from dataclasses import replace

from knitter_ros.io.messages import decode, mapping, photos, walking
from knitter_ros.io.messages.types import CLOUD_TYPE, FIELD_TYPE, ODOMETRY_TYPE, POSE_TYPE
from knitter_ros.model.estimates import Features, Sighting, Step
from knitter_ros.model.sensors import MagneticField
from knitter_ros.nodes.common.base import StageNode
from knitter_ros.nodes.common.ports import LATEST, REPLAYED
from knitter_ros.odometry.walk import WalkLog

FEATURES_PATIENCE = 0.5  # s


class WalkInputs:
    """A step and its field, and a sighting and its features, come on two topics each."""

    def __init__(self, node: StageNode, with_photos: bool) -> None:
        self._steps = node.listen("steps", {ODOMETRY_TYPE: walking.step_record}, REPLAYED)
        self._step_fields = node.listen(
            "steps/field", {FIELD_TYPE: decode.magnetic_field}, REPLAYED
        )
        self.marks = node.listen("marks", {"geometry_msgs/msg/PointStamped": decode.mark})
        self.clicks = node.listen("initialpose", {POSE_TYPE: mapping.clicked_pose}, LATEST)
        if with_photos:
            self._sightings = node.listen(
                "landmark_hypotheses", {CLOUD_TYPE: photos.sighting_record}, REPLAYED
            )
            self._image_features = node.listen(
                "image_features", {CLOUD_TYPE: photos.features_record}, REPLAYED
            )
        self._fields: dict[float, MagneticField] = {}
        self._features: dict[float, Features] = {}

    def steps(self) -> list[Step]:
        self._fields |= {field.stamp: field for field in self._step_fields.take()}
        return [walking.with_field(step, self._fields) for step in self._steps.take()]

    def sightings(self) -> list[Sighting]:
        """Each waits a moment for its features, which may be overtaken on the way."""
        self._features |= dict(self._image_features.take())
        ready, queue = [], self._sightings.queue
        overdue = time.monotonic() - (self._sightings.heard_at or 0.0) > FEATURES_PATIENCE
        while queue and (overdue or queue[0].stamp in self._features):
            ready.append(self._with_features(queue.popleft()))
        return ready

    def complete(self, log: WalkLog) -> None:
        """Add the halves that came late."""
        log.steps[:] = [walking.with_field(step, self._fields) for step in log.steps]
        log.sightings[:] = map(self._with_features, log.sightings)

    def _with_features(self, sighting: Sighting) -> Sighting:
        return replace(sighting, features=self._features.get(sighting.stamp))
