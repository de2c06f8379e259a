"""Survey: phone walks on a known plan (Gao and Harle), extended so that they correct each other."""

from dataclasses import replace

import numpy as np

from knitter_ros.errors import WHOLE_WALK, Notice, Notices
from knitter_ros.jobs.job import SHOWN_PARTICLES, Preview, Stages
from knitter_ros.jobs.phone_stages import PhoneStages
from knitter_ros.jobs.walking import WalkingJob
from knitter_ros.localization.particle_filter import ESTIMATING, spread_about
from knitter_ros.maps.radio.places import Places
from knitter_ros.model.building import Floor
from knitter_ros.model.estimates import Estimate, Fix
from knitter_ros.model.geometry import Pose
from knitter_ros.model.sensors import Mark
from knitter_ros.odometry.floors.found import Floors
from knitter_ros.settings import Settings
from knitter_ros.slam.walks.live_survey import LiveSurvey
from knitter_ros.slam.walks.plan_constraints import add_plan, adopt, closure_models
from knitter_ros.slam.walks.plan_survey import UNSURE, PlanSurvey
from knitter_ros.slam.walks.start_doubts import judge_starts
from knitter_ros.slam.walks.survey_doubts import judge_floors, judge_survey
from knitter_ros.slam.walks.walk_graph import WalkGraph


class SurveyJob(WalkingJob):
    def __init__(self, settings: Settings, survey: PlanSurvey) -> None:
        super().__init__(settings)
        self._survey, self.notices = survey, survey.notices

    def stages(self) -> Stages:
        return PhoneStages(self.settings, use_photos=False)

    def begin_walk(self, name: str) -> None:
        super().begin_walk(name)
        self._live = LiveSurvey(self._survey, self.logs[-1])

    def update(self, record: object) -> bool:
        """A click on the plan is a mark."""
        if isinstance(record, Fix):
            record = Mark(record.stamp, self.settings.map_frame, *record.poses[0][:2])
        return super().update(record)

    def estimate(self) -> Estimate | None:
        if not (particles := self._live.catch_up()):
            return None
        poses = particles.sample(ESTIMATING)
        pose = np.append(poses[:, :2].mean(axis=0), np.angle(np.exp(1j * poses[:, 2]).sum()))
        return Estimate(Pose(*pose.tolist()), spread_about(pose, poses))

    def preview(self) -> Preview:
        if not (particles := self._live.catch_up()):
            return Preview(np.empty((0, 4)))
        self.notices = self._survey.notices.copy()
        self._tell_of_heights(self.notices, self.names[-1:])
        if self._floor_log.level not in (0, None):
            text = "This is another floor than the plan's, so it is not surveyed. Go back to go on."
            self.notices.warn("off the plan", text)
        return Preview(self._live.track(), particles.sample(SHOWN_PARTICLES))

    def doubts(self) -> list[Notice]:
        estimate, reasons = self.estimate(), [self._live.misfit()]
        if estimate and estimate.sigma > UNSURE and self._floor_log.level == 0:
            reasons.append(
                "The walk fits the plan in several places. Mark where you are, or walk on."
            )
        return [Notice(each, suspect=WHOLE_WALK) for each in reasons if each]

    def place(
        self, graph: WalkGraph, places: Places, found: Floors, notices: Notices
    ) -> dict[str, Floor]:
        """The plan is of the floor on which the first walk begins."""
        name = next(iter(found.numbers))
        judge_floors(graph.walks, found, name, notices)
        self.fit(graph, places, notices)
        return {name: replace(self._survey.plan.floor(), notices=self._survey.notices.summary())}

    def fit(self, graph: WalkGraph, places: Places, notices: Notices) -> None:
        """Solve the graph on the plan."""
        survey, plan, random = self._survey, self._survey.plan, np.random.default_rng(0)
        # PF1 finds each walk roughly, by walls, the compass and marks.
        rough = [survey.first_pass(walk, random) for walk in graph.walks]
        adopt(graph, rough, plan.north_up)
        # Stretches that it put side by side are matched by the magnetic field and by WiFi.
        closing = survey.settings.close_loops
        closures = closure_models(graph, places, rough) if closing else [[] for _ in rough]
        # PF2 follows each walk again, with those closures and with straight lines.
        fine = [
            survey.second_pass(walk, first, graph, own, random)
            for walk, first, own in zip(graph.walks, rough, closures, strict=True)
        ]
        add_plan(graph, fine, survey)
        judge_starts(survey, graph.walks, notices)
        judge_survey(graph, places, fine, notices)
