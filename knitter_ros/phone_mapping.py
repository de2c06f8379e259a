"""The phone's jobs in one process: the stages that the nodes run, chained."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from knitter_ros.errors import Notice, Notices
from knitter_ros.floorplan.walkable import walkable_grid
from knitter_ros.inertial.step_detector import StepDetector
from knitter_ros.radio.fingerprints import Fingerprinter
from knitter_ros.radio.places import find_places
from knitter_ros.radio.radio_map import survey_radio
from knitter_ros.radio.readings import tabulate
from knitter_ros.records import BuiltMap, Mark, SensorRecord, WifiScan
from knitter_ros.settings import Settings
from knitter_ros.survey.knitting import knit
from knitter_ros.survey.plan_survey import PlanSurvey
from knitter_ros.survey.walk import Walk, WalkLog


def finish_walks(
    logs: Sequence[WalkLog], settings: Settings, survey: PlanSurvey | None
) -> BuiltMap | None:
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
    if survey:
        graph, closures = survey.run(walks, places)
        grid = survey.plan.grid
    else:
        graph, closures = knit(walks, places, settings.close_loops, notices)
        grid = walkable_grid(graph.split(graph.poses[:, :2]), settings.resolution)
    tracks = graph.tracks()
    return BuiltMap(
        grid,
        {walk.name: track for walk, track in zip(walks, tracks, strict=True)},
        graph.poses[closures, :2],
        {"walks": len(walks), "closures": len(closures)},
        notices.summary() + (survey.notices.summary() if survey else []),
        survey_radio(readings, tracks),
    )


class PhoneMapper:
    """Maps any number of phone walks into one frame."""

    def __init__(self, settings: Settings, survey: PlanSurvey | None = None) -> None:
        self._settings, self._survey = settings, survey
        self._logs: list[WalkLog] = []
        self._counts: Counter[str] = Counter()

    def add_walk(self, name: str, records: Iterable[SensorRecord]) -> list[Notice]:
        """Take in one recording, and return what its stages had to say."""
        detector, wifi, log = StepDetector(), Fingerprinter(), WalkLog(name)
        for record in records:
            if isinstance(record, WifiScan):
                log.scans += filter(None, [wifi.update(record)])
            elif isinstance(record, Mark):
                log.add(record)
            else:
                for result in detector.update(record):
                    log.add(result)
        for result in detector.flush():
            log.add(result)
        self._logs.append(log)
        self._counts.update(detector.counts + wifi.counts)
        return detector.notices.summary() + wifi.notices.summary()

    def finish(self) -> BuiltMap | None:
        built = finish_walks(self._logs, self._settings, self._survey)
        if built:
            built.counts.update(self._counts)
        return built
