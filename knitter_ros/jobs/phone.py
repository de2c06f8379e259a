"""The phone's jobs in one process: the stages that the nodes run, chained."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from knitter_ros.errors import Notice, Notices
from knitter_ros.maps.images import landmark_images
from knitter_ros.maps.radio.fingerprints import Fingerprinter
from knitter_ros.maps.radio.places import find_places
from knitter_ros.maps.radio.radio_map import survey_radio
from knitter_ros.maps.radio.readings import tabulate
from knitter_ros.maps.walkable import walkable_grid
from knitter_ros.model.building import Floor, Loop, Space, VectorPlan
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import Label, Mark, Photo, SensorRecord, WifiScan
from knitter_ros.odometry.inertial.compass import signatures
from knitter_ros.odometry.inertial.step_detector import StepDetector
from knitter_ros.odometry.walk import Walk, WalkLog, WalkRecord
from knitter_ros.settings import Settings
from knitter_ros.slam.landmarks.localizer import LandmarkLocalizer
from knitter_ros.slam.walks.knitting import knit
from knitter_ros.slam.walks.plan_survey import PlanSurvey
from knitter_ros.slam.walks.walk_graph import WalkGraph


def finish_walks(
    logs: Sequence[WalkLog], settings: Settings, survey: PlanSurvey | None
) -> Floor | None:
    """Place the walks, on the survey's plan if there is one; None if nobody took a step."""
    if not any(log.steps for log in logs):
        return None
    notices = Notices()
    for log in logs:
        if not log.steps:
            notices.warn(f"still {log.name}", f"{log.name} has no steps in it.")
    walks = [Walk(log) for log in logs if log.start <= log.end]
    readings = tabulate([(walk.start, walk.end, walk.scans) for walk in walks])
    if not len(readings):
        notices.inform("no wifi", "No WiFi was recorded, so there is no radio map.")
    if not any(walk.has_compass for walk in walks):
        notices.inform("no compass", "There is no magnetometer, so nothing holds the gyro's drift.")
    places = find_places(readings, np.array([walk.start for walk in walks]))
    plan: VectorPlan | None = None
    loops: tuple[Loop, ...] = ()
    if survey:
        graph, closures = survey.run(walks, places)
        grid = survey.plan.grid
        rooms = [Space("room", outline, name) for name, outline in survey.plan.rooms.items()]
        plan = VectorPlan(rooms, np.empty((0, 5))) if rooms else None
    elif any(walk.sightings for walk in walks):
        # Both are slow to load, and most walks have no photos.
        from knitter_ros.maps.floorplan.vector_plan import draw_plan
        from knitter_ros.slam.landmarks.mapping import fuse

        fused = fuse(walks, places, settings.landmark_particles, notices)
        graph, loops, closures = fused.graph, fused.loops, np.empty((0, 2), int)
        paths, trusted = graph.split(graph.poses[:, :2]), graph.split(fused.trusted)
        plan, grid = draw_plan(paths, trusted, fused.landmarks, settings.resolution)
        plan = replace(plan, unrecognised=fused.unrecognised)
    else:
        graph, closures = knit(walks, places, settings.close_loops, notices)
        grid = walkable_grid(graph.split(graph.poses[:, :2]), settings.resolution)
    tracks = graph.tracks()
    return Floor(
        grid,
        {walk.name: track for walk, track in zip(walks, tracks, strict=True)},
        graph.poses[closures, :2],
        {"walks": len(walks), "closures": len(closures)}
        | ({"landmarks": len(plan.landmarks)} if plan and plan.landmarks else {}),
        notices.summary() + (survey.notices.summary() if survey else []),
        survey_radio(readings, tracks),
        plan,
        loops,
        graph.north if any(walk.has_compass for walk in walks) else None,
        bool(survey and survey.plan.has_gaps),
        images=landmark_images([each for walk in walks for each in walk.sightings]),
        magnetic=_magnetic_samples(graph),
    )


def _magnetic_samples(graph: WalkGraph) -> Array | None:
    rows = np.column_stack([graph.poses[:, :2], signatures(graph.fields)])
    rows = rows[np.isfinite(rows).all(axis=1)]
    return rows if len(rows) else None


class PhoneStages:
    """The stages between a phone's sensors and fusion, for one recording."""

    def __init__(self, settings: Settings, use_photos: bool, locating: bool = False) -> None:
        self._detector, self._wifi = StepDetector(), Fingerprinter()
        self._localizer = LandmarkLocalizer(settings, self._detector, locating=locating)
        self._use_photos = use_photos and settings.use_photos

    def run(self, records: Iterable[SensorRecord]) -> Iterator[WalkRecord]:
        for record in records:
            if isinstance(record, WifiScan):
                yield from filter(None, [self._wifi.update(record)])
            elif isinstance(record, Mark | Label):
                yield record
            else:
                yield from self._detector.update(record)
                if self._use_photos:
                    yield from _without_pictures(self._localizer.update(record))
        yield from self._detector.flush()
        yield from _without_pictures(self._localizer.flush())

    def notices(self) -> list[Notice]:
        stages = self._detector, self._wifi, self._localizer
        return [notice for stage in stages for notice in stage.notices.summary()]

    def counts(self) -> Counter[str]:
        return self._detector.counts + self._wifi.counts + self._localizer.counts


def _without_pictures(results: Iterable[WalkRecord | Photo]) -> list[WalkRecord]:
    return [result for result in results if not isinstance(result, Photo)]


def log_walk(
    name: str, records: Iterable[SensorRecord], settings: Settings, use_photos: bool
) -> tuple[WalkLog, list[Notice], Counter[str]]:
    """Run one recording through the sensors' stages: its log, their notices and their counts."""
    stages, log = PhoneStages(settings, use_photos), WalkLog(name)
    for record in stages.run(records):
        log.add(record)
    return log, stages.notices(), stages.counts()


class PhoneMapper:
    """Maps any number of phone walks into one frame."""

    def __init__(self, settings: Settings, survey: PlanSurvey | None = None) -> None:
        self._settings, self._survey = settings, survey
        self._logs: list[WalkLog] = []
        self._counts: Counter[str] = Counter()

    def add_walk(self, name: str, records: Iterable[SensorRecord]) -> list[Notice]:
        """Take in one recording, and return what its stages had to say."""
        log, notices, counts = log_walk(name, records, self._settings, not self._survey)
        self._logs.append(log)
        self._counts.update(counts)
        return notices

    def finish(self) -> Floor | None:
        built = finish_walks(self._logs, self._settings, self._survey)
        if built:
            built.counts.update(self._counts)
        return built
