"""What the `fusion` node does for a survey."""

from pathlib import Path
from typing import Any

from knitter_ros.geometry import Array, Pose
from knitter_ros.messages import decode, walking
from knitter_ros.nodes.base import StageNode
from knitter_ros.nodes.ports import LATEST, REPLAYED
from knitter_ros.nodes.topics import FIELD_TYPE, ODOMETRY_TYPE
from knitter_ros.phone_mapping import finish_walks
from knitter_ros.records import BuiltMap, MagneticField, Mark, Odometry, WifiScan
from knitter_ros.storage.plans.survey_plan import open_survey
from knitter_ros.survey.live_survey import LiveSurvey

SHOWN_PARTICLES = 300


def _clicked(message: Any) -> tuple[float, float]:
    return decode.vector(message.pose.pose.position)[:2]


class SurveyFusing:
    def __init__(self, node: StageNode) -> None:
        self._settings = node.settings
        self._survey = open_survey(Path(node.job["plan"]).expanduser(), node.settings)
        self.notices = self._survey.notices
        self._steps = node.listen("steps", {ODOMETRY_TYPE: walking.step_record}, REPLAYED)
        self._step_fields = node.listen(
            "steps/field", {FIELD_TYPE: decode.magnetic_field}, REPLAYED
        )
        self._marks = node.listen("marks", {"geometry_msgs/msg/PointStamped": decode.mark})
        self._clicks = node.listen(
            "initialpose", {"geometry_msgs/msg/PoseWithCovarianceStamped": _clicked}, LATEST
        )
        self._particles = node.offer("particles", "geometry_msgs/msg/PoseArray", LATEST)

    def begin(self, name: str) -> None:
        self._stage = LiveSurvey(self._survey, name)
        self._fields: dict[float, MagneticField] = {}

    def update(self, odometry: list[Odometry], scans: list[WifiScan], paused: bool) -> bool:
        """A pause only leaves WiFi out: steps must go on, or the path would tear."""
        self._fields |= {field.stamp: field for field in self._step_fields.take()}
        steps = [walking.with_field(step, self._fields) for step in self._steps.take()]
        now = max(self._stage.log.end, *(each.stamp for each in odometry), 0.0)
        clicks = [Mark(now, self._settings.map_frame, x, y) for x, y in self._clicks.take()]
        return self._stage.update([*steps, *odometry, *scans, *self._marks.take(), *clicks])

    def locate(self, odometry: Odometry) -> tuple[Pose, Array] | None:
        return self._stage.locate()

    def show(self, stamp: float) -> Array:
        sample = self._stage.particles(SHOWN_PARTICLES)
        self._particles.send(walking.particles_message(stamp, self._settings.map_frame, sample))
        return self._stage.track()

    def finish(self) -> BuiltMap | None:
        log = self._stage.log
        log.steps[:] = [walking.with_field(step, self._fields) for step in log.steps]  # late ones
        return finish_walks([log], self._settings, self._survey)
