"""What the two jobs that map a phone's walks share: the logs before, and the floor after."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.jobs.job import Job
from knitter_ros.maps.radio.places import Places, find_places
from knitter_ros.maps.radio.radio_map import survey_radio
from knitter_ros.maps.radio.readings import tabulate
from knitter_ros.model.building import Building, Floor
from knitter_ros.model.estimates import Refusal, Sighting, Step
from knitter_ros.model.sensors import Label, Mark, WifiScan
from knitter_ros.odometry.inertial.compass import signatures
from knitter_ros.odometry.walk import Walk, WalkLog
from knitter_ros.settings import Settings
from knitter_ros.slam.walks.doubts import judge_sensors
from knitter_ros.slam.walks.walk_graph import WalkGraph


class WalkingJob(Job[Building]):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.logs: list[WalkLog] = []

    def begin_walk(self, name: str) -> None:
        super().begin_walk(name)
        self.logs.append(WalkLog(self.names[-1]))

    def update(self, record: object) -> bool:
        """A pause leaves photos and WiFi out: steps must go on, or the path would tear."""
        if self.paused and isinstance(record, Sighting):
            record = Refusal(record.stamp, "the job was paused")
        if not (self.paused and isinstance(record, WifiScan)):
            self.logs[-1].add(record)
        return isinstance(record, Step | Sighting | Refusal | Label | Mark)

    @abstractmethod
    def place(self, graph: WalkGraph, places: Places, notices: Notices) -> Floor:
        """Solve the graph, and return a floor with its grid and its plan."""

    def finish(self) -> Building | None:
        if not any(log.steps for log in self.logs):
            return None
        notices, walks = Notices(), [Walk(log) for log in self.logs if log.start <= log.end]
        readings = tabulate([(walk.start, walk.end, walk.scans) for walk in walks])
        has_compass = any(walk.has_compass for walk in walks)
        for log in (log for log in self.logs if not log.steps):
            notices.doubt(f"still {log.name}", f"{log.name} has no steps in it.", [log.name])
        if not len(readings):
            notices.inform("no wifi", "No WiFi was recorded, so there is no radio map.")
        for walk in walks:
            judge_sensors(walk, notices)
        if not any(np.isfinite(walk.fields).any() for walk in walks):
            text = "No magnetometer is in use, so nothing holds the gyro's drift."
            notices.inform("no compass", text)
        graph, starts = WalkGraph(walks), np.array([walk.start for walk in walks])
        floor = self.place(graph, find_places(readings, starts), notices)
        fields = np.column_stack([graph.poses[:, :2], signatures(graph.fields)])
        tracks, fields = graph.tracks(), fields[np.isfinite(fields).all(axis=1)]
        counts = {"walks": len(walks), "closures": len(graph.closures)}
        floor = replace(
            floor,
            trajectories={walk.name: track for walk, track in zip(walks, tracks, strict=True)},
            closures=graph.poses[graph.closures, :2],
            counts=counts | floor.counts | self.counts,
            notices=notices.summary() + floor.notices,
            radio=survey_radio(readings, tracks),
            north=graph.north if has_compass else None,
            magnetic=fields if len(fields) else None,
        )
        return Building.of(replace(floor, quality=self._quality(floor.trajectories, floor.notices)))
