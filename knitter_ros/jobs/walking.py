"""What the two jobs that map a phone's walks share: the logs before, and the building after."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.jobs.job import Job
from knitter_ros.maps.radio.places import Places, find_places
from knitter_ros.maps.radio.radio_map import survey_radio
from knitter_ros.maps.radio.readings import among, tabulate
from knitter_ros.model.building import BETWEEN_FLOORS, Building, Floor, Readings
from knitter_ros.model.estimates import Refusal, Sighting, Step
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import FloorMark, Label, Mark, WifiScan
from knitter_ros.model.storeys import trajectories_on
from knitter_ros.odometry.floors.building import find_floors
from knitter_ros.odometry.floors.climbing import on_floors
from knitter_ros.odometry.floors.found import Floors
from knitter_ros.odometry.floors.log import FloorLog
from knitter_ros.odometry.inertial.compass import signatures
from knitter_ros.odometry.walk import Walk, WalkLog
from knitter_ros.settings import Settings
from knitter_ros.slam.walks.doubts import judge_sensors
from knitter_ros.slam.walks.walk_graph import WalkGraph


class WalkingJob(Job[Building]):
    """All floors are in one graph, and so in one frame. Its nodes have their floors' numbers."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.logs: list[WalkLog] = []
        self.floor_logs: dict[str, FloorLog] = {}

    def begin_walk(self, name: str) -> None:
        super().begin_walk(name)
        self.logs.append(WalkLog(self.names[-1]))
        self._floor_log = self.floor_logs[self.names[-1]] = FloorLog(self.settings, Notices())
        self._walked = 0.0

    def update(self, record: object) -> bool:
        """A pause leaves photos and WiFi out: steps must go on, or the path would tear."""
        if self.paused and isinstance(record, Sighting):
            record = Refusal(record.stamp, "the job was paused")
        if isinstance(record, Step):
            self._floor_log.move(record.stamp - record.duration, self._walked)
            self._walked += record.length
            self._floor_log.move(record.stamp, self._walked)
        if not (self.paused and isinstance(record, WifiScan)):
            self._floor_log.add(record)
            level = self._floor_log.level
            self.logs[-1].add(record, BETWEEN_FLOORS if level is None else level)
        return isinstance(record, Step | Sighting | Refusal | Label | Mark | FloorMark)

    def floor(self) -> str:
        return self._floor_log.name

    @abstractmethod
    def place(
        self, graph: WalkGraph, places: Places, found: Floors, notices: Notices
    ) -> dict[str, Floor]:
        """Solve the graph, and return the floors to map, each with its grid and its plan."""

    def finish(self) -> Building | None:
        if not any(log.steps for log in self.logs):
            return None
        notices, logs = Notices(), [log for log in self.logs if log.start <= log.end]
        found = find_floors({log.name: self.floor_logs[log.name] for log in logs}, self.settings)
        walks = [Walk(on_floors(log, found.walks[log.name], found.numbers)) for log in logs]
        readings = tabulate([(walk.start, walk.end, walk.scans) for walk in walks])
        self._judge_inputs(walks, readings, notices)
        graph, starts = WalkGraph(walks), np.array([walk.start for walk in walks])
        heard_on = _floors_of(readings, walks, found)
        floors = self.place(graph, find_places(readings, starts, heard_on), found, notices)
        tracks = dict(zip((walk.name for walk in walks), graph.tracks(), strict=True))
        journeys, said = found.within(floors).journeys(tracks), notices.summary()
        said += next(iter(floors.values())).notices
        quality = self._quality({name: each.track for name, each in journeys.items()}, said)
        fields = np.column_stack([graph.poses[:, :2], signatures(graph.fields)])
        for name, floor in floors.items():
            own, number = trajectories_on(name, journeys), found.numbers[name]
            visitors = [index for index, walk in enumerate(walks) if walk.name in own]
            heard = among(readings, heard_on == number, visitors)
            closures = graph.closures[graph.floors[graph.closures[:, 0]] == number]
            magnetic = fields[np.isfinite(fields).all(axis=1) & (graph.floors == number)]
            floors[name] = replace(
                floor,
                trajectories=own,
                closures=graph.poses[closures, :2],
                counts={"walks": len(own), "closures": len(closures)} | floor.counts | self.counts,
                notices=list(said),
                radio=survey_radio(heard, [tracks[each] for each in own]),
                north=graph.north if any(walk.has_compass for walk in walks) else None,
                magnetic=magnetic if len(magnetic) else None,
                quality=quality,
            )
        mapped = found.within(floors)
        return Building(floors, mapped.connectors(tracks), mapped.elevations, journeys)

    def _tell_of_heights(self, notices: Notices, names: list[str]) -> None:
        """What was wrong with these walks' barometers and floor marks."""
        for name in names:
            for notice in self.floor_logs[name].notices.summary():
                text = f"{name}: {notice.text}" if len(self.names) > 1 else notice.text
                notices.warn(text, text)

    def _judge_inputs(self, walks: list[Walk], readings: Readings, notices: Notices) -> None:
        for log in (log for log in self.logs if not log.steps):
            notices.doubt(f"still {log.name}", f"{log.name} has no steps in it.", [log.name])
        if not len(readings):
            notices.inform("no wifi", "No WiFi was recorded, so there is no radio map.")
        for walk in walks:
            judge_sensors(walk, notices)
        if not any(np.isfinite(walk.fields).any() for walk in walks):
            text = "No magnetometer is in use, so nothing holds the gyro's drift."
            notices.inform("no compass", text)
        self._tell_of_heights(notices, self.names)


def _floors_of(readings: Readings, walks: list[Walk], found: Floors) -> Array:
    """The number of the floor on which each was heard."""
    floors = np.full(len(readings), BETWEEN_FLOORS)
    bounds = np.searchsorted(readings.walks, np.arange(len(walks) + 1))
    for walk, first, end in zip(walks, bounds, bounds[1:], strict=False):
        names = found.walks[walk.name].floors_at(readings.stamps[first:end])
        for name, number in found.numbers.items():
            floors[first:end][names == name] = number
    return floors
