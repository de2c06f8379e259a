"""What the `fusion` node does for a survey."""

from pathlib import Path

from knitter_ros.geometry import Array, Pose
from knitter_ros.messages import walking
from knitter_ros.nodes.base import StageNode
from knitter_ros.nodes.ports import LATEST
from knitter_ros.nodes.topics import PARTICLES_TYPE, SHOWN_PARTICLES
from knitter_ros.nodes.walk_inputs import WalkInputs
from knitter_ros.phone_mapping import finish_walks
from knitter_ros.records import BuiltMap, Mark, Odometry, WifiScan
from knitter_ros.storage.plans.survey_plan import open_survey
from knitter_ros.survey.live_survey import LiveSurvey


class SurveyFusing:
    def __init__(self, node: StageNode) -> None:
        self._settings = node.settings
        self._survey = open_survey(Path(node.job["plan"]).expanduser(), node.settings)
        self.notices = self._survey.notices
        self._inputs = WalkInputs(node, with_photos=False)
        self._particles = node.offer("particles", PARTICLES_TYPE, LATEST)

    def begin(self, name: str) -> None:
        self._stage = LiveSurvey(self._survey, name)

    def update(self, odometry: list[Odometry], scans: list[WifiScan], paused: bool) -> bool:
        """A pause only leaves WiFi out: steps must go on, or the path would tear."""
        now = max(self._stage.log.end, *(each.stamp for each in odometry), 0.0)
        marks = self._inputs.marks.take()
        marks += [
            Mark(now, self._settings.map_frame, x, y) for x, y, _ in self._inputs.clicks.take()
        ]
        return self._stage.update([*self._inputs.steps(), *odometry, *scans, *marks])

    def locate(self, odometry: Odometry) -> tuple[Pose, Array] | None:
        return self._stage.locate()

    def show(self, stamp: float) -> Array:
        sample = self._stage.particles(SHOWN_PARTICLES)
        self._particles.send(walking.particles_message(stamp, self._settings.map_frame, sample))
        return self._stage.track()

    def finish(self) -> BuiltMap | None:
        self._inputs.complete(self._stage.log)
        return finish_walks([self._stage.log], self._settings, self._survey)
