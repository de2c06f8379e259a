"""The survey's first pass while the walk goes on. It takes each step once."""

from dataclasses import replace

import numpy as np

from knitter_ros.localization.models.compass import compass_model
from knitter_ros.localization.models.positions import pass_mark
from knitter_ros.localization.motion_model import wandering
from knitter_ros.localization.particle_filter import ParticleFilter
from knitter_ros.model.building import BETWEEN_FLOORS
from knitter_ros.model.geometry import Array, between_rows, compose_rows
from knitter_ros.odometry.inertial.compass import RunningCompass
from knitter_ros.odometry.walk import Walk, WalkLog, dead_reckoning
from knitter_ros.slam.walks.plan_survey import ON_PLAN, PlanSurvey, stops_fitting
from knitter_ros.slam.walks.starts import starting_poses

# m^2 for a step between floors, whose length is known only when the climb is over.
CLIMBING_COVARIANCE = np.diag([0.7, 0.2, 0.0, 0.0]) ** 2


class LiveSurvey:
    def __init__(self, survey: PlanSurvey, log: WalkLog) -> None:
        self._survey, self._log, self._random = survey, log, np.random.default_rng(0)
        self._filter: ParticleFilter | None = None
        self._first = self._node = 0  # the nodes at which the filter began, and at which it is
        self._marks_seen = self._marks_used = 0

    def catch_up(self) -> ParticleFilter | None:
        """The filter after all steps and marks so far; None before the first step."""
        log = self._log
        if log.steps and self._marks_seen < len(log.marks):
            for stamp, place in self._survey.marks_of(log)[self._marks_used :]:
                self._take_mark(log.node_at(stamp), place)
            self._marks_seen = len(log.marks)
        if log.steps and not self._filter:
            self._begin(0, {})
        self._follow(len(log.increments))
        return self._filter

    def track(self) -> Array:
        """The smoothed path on the plan's floor, as rows of (stamp, x, y, yaw). Before the filter
        it is reckoned."""
        if not (particles := self.catch_up()):
            return np.empty((0, 4))
        walk, poses = Walk(self._log), particles.ancestry.smoothed(particles.weights)[0]
        reckoned = dead_reckoning(walk, walk.gyro_headings)[: self._first + 1]
        before = compose_rows(poses[0], between_rows(reckoned[-1], reckoned[:-1]))
        track = walk.track(np.concatenate([before, poses]))
        return track[walk.floors[walk.nodes_at(track[:, 0]).round().astype(int)] == ON_PLAN]

    def misfit(self) -> str | None:
        """Where the walk first stopped fitting the plan, if it has."""
        if not (self._filter and self._filter.collapses):
            return None
        step = self._log.steps[
            min(self._first + self._filter.collapses[0], len(self._log.steps)) - 1
        ]
        return stops_fitting(self._log.name, step.stamp - self._log.start)

    def _take_mark(self, node: int, place: Array) -> None:
        """A cloud that misses its first mark may face any way, so a new one begins there."""
        self._follow(node)
        met = False
        if particles := self._filter:
            met = pass_mark(
                particles, place, particles.ancestry.poses_at(max(node - self._first, 0))
            )
        if not (met or self._marks_used):
            self._begin(node, {0: place})
        self._marks_used += 1

    def _begin(self, node: int, marks: dict[int, Array]) -> None:
        survey, steps, compass = self._survey, self._log.steps, RunningCompass()
        step, start = steps[max(node - 1, 0)], survey.start_of(self._log)
        north = 0.0 if survey.plan.north_up and step.field else None
        poses = starting_poses(
            start, marks, np.array([step.pose]), north, survey.field, self._random
        )
        sensors = [compass_model(lambda n: compass.read(steps[n - 1].field))] * survey.plan.north_up
        self._filter = survey.particle_filter(poses, sensors, self._random, floors=self._log.floors)
        self._first = self._node = node

    def _follow(self, node: int) -> None:
        while self._filter and self._node < node:
            step = wandering(self._log.increments, self._node)
            if self._log.floors[step.index] == BETWEEN_FLOORS:
                step = replace(step, covariance=step.covariance + CLIMBING_COVARIANCE)
            self._filter.update(step)
            self._node += 1
