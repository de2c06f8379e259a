"""What the `fusion` node does for a survey."""

from pathlib import Path

from knitter_ros.io.messages import walking
from knitter_ros.io.messages.types import PARTICLES_TYPE
from knitter_ros.io.plans.survey_plan import open_survey
from knitter_ros.jobs.phone import finish_walks
from knitter_ros.model.building import Floor
from knitter_ros.model.estimates import Odometry
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.model.sensors import Mark, WifiScan
from knitter_ros.nodes.common.base import StageNode
from knitter_ros.nodes.common.ports import LATEST
from knitter_ros.nodes.common.topics import SHOWN_PARTICLES
from knitter_ros.nodes.common.walk_inputs import WalkInputs
from knitter_ros.slam.walks.live_survey import LiveSurvey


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

    def finish(self) -> Floor | None:
        self._inputs.complete(self._stage.log)
        return finish_walks([self._stage.log], self._settings, self._survey)
