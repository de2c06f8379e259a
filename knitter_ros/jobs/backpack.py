"""Map with a backpack: one walk gives all databases (Levchev, Krishnan, Yu and Zakhor)."""

from collections.abc import Collection
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from knitter_ros.errors import Notice
from knitter_ros.jobs.backpack_floors import BackpackFloors, start_floor
from knitter_ros.jobs.job import Job, Preview, Stages
from knitter_ros.jobs.laser_stages import LaserStages
from knitter_ros.maps.grid import GridMapper
from knitter_ros.maps.radio.readings import scans_of, tabulate
from knitter_ros.model import storeys
from knitter_ros.model.building import BETWEEN_FLOORS, FIRST_FLOOR, Building, Floor, RadioSurvey
from knitter_ros.model.estimates import Estimate, KeyframeScan, Odometry
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import WifiScan
from knitter_ros.model.storeys import trajectories_on
from knitter_ros.odometry.scan_log import ScanLog
from knitter_ros.odometry.side_sensors import SideSensors
from knitter_ros.settings import Settings
from knitter_ros.slam.scans.attachments import attach
from knitter_ros.slam.scans.floor_states import floor_state, joined_state
from knitter_ros.slam.scans.laser_fusion import LaserFusion


class _Walk(NamedTuple):
    log: ScanLog
    side: SideSensors
    scans: list[tuple[WifiScan, int]]  # each with the length of the log when it came


class BackpackJob(Job[Building]):
    """Maps any number of walks into one frame, which is that of `earlier` if it is given."""

    def __init__(self, settings: Settings, earlier: Floor | None = None) -> None:
        super().__init__(settings)
        self._fusion = LaserFusion(settings, self.notices)
        self._earlier = storeys.around(earlier, settings.floor or FIRST_FLOOR) if earlier else None
        if self._earlier:
            settings = replace(settings, floor=start_floor(self._earlier, settings.floor))
        self._floors = BackpackFloors(settings, self._fusion, self._earlier)
        self._scans: dict[str, list[WifiScan]] = {}  # of the earlier map
        self._walks: dict[str, _Walk] = {}
        self._latest: Odometry | None = None
        if self._earlier and earlier and earlier.laser:
            self._resume(self._earlier)

    def _resume(self, earlier: Building) -> None:
        """The map is judged anew, but what the stages said of the earlier walks still holds."""
        mapped = [floor for floor in earlier.floors.values() if floor.laser]
        walks = list(storeys.whole_walks(earlier))
        state = joined_state([floor.laser for floor in mapped if floor.laser], walks)
        self._fusion.resume(state)
        self._floors.review_earlier()
        self.names = list(dict.fromkeys([*(walk.name for walk in state.walks), *walks]))
        for floor in mapped:
            heard = scans_of(floor.radio.readings) if floor.radio else []
            for name, scans in zip(floor.trajectories, heard, strict=False):
                self._scans.setdefault(name, []).extend(scans)
        renewed = {each.text for each in self._fusion.doubts(ended=True)}
        for name, verdict in storeys.all_verdicts(earlier).items():
            kept = (each for each in verdict.reasons if each not in renewed)
            self.said[name] = [Notice(each, suspect=verdict.suspect) for each in kept]

    def stages(self) -> Stages:
        return LaserStages(self.settings)

    def begin_walk(self, name: str) -> None:
        super().begin_walk(name)
        log = self._fusion.begin_walk(self.names[-1])
        self._walks[log.name] = _Walk(
            log, SideSensors(self.settings, self.notices, self.counts), []
        )
        self._floors.begin_walk(log, self.notices)

    def update(self, record: object) -> bool:
        fusion, (log, side, scans) = self._fusion, self._walks[self.names[-1]]
        keyframes, fusion.paused = len(fusion.keyframes), self.paused
        if isinstance(record, Odometry | KeyframeScan):
            fusion.update(record)
            self._latest = record if isinstance(record, Odometry) else self._latest
        elif isinstance(record, WifiScan) and not self.paused:
            scans.append((record, len(log)))
        side.resting = self.paused or fusion.on_known_ground
        side.update(record)
        is_keyframe = len(fusion.keyframes) > keyframes
        return self._floors.update(record, is_keyframe) or is_keyframe

    def floor(self) -> str:
        return self._floors.name

    def estimate(self) -> Estimate | None:
        return self._fusion.locate(self._latest) if self._latest else None

    def preview(self) -> Preview:
        """A piece that is not joined to the map is left out, so that it is not drawn into it."""
        fusion, poses = self._fusion, self._fusion.graph.poses
        track = np.column_stack([[each.scan.stamp for each in fusion.keyframes], poses])
        here, pairs = np.array(fusion.keyframes.floors) == self._floors.last, fusion.closures()[0]
        closures = poses[pairs[here[pairs[:, 1]]], :2]
        return Preview(track[fusion.parts().on_map & here], closures=closures)

    def doubts(self) -> list[Notice]:
        return self._fusion.doubts(ended=False) + self._floors.doubts()

    def finish(self) -> Building | None:
        """The path first; then each floor's grid, plan, radio map, images and cloud hang on it."""
        from knitter_ros.maps.floorplan.grid_plan import plan_from_grid  # slow to load

        fusion = self._fusion
        if not fusion.keyframes:
            return None
        found, numbers = self._floors.finish()
        drawn = fusion.settle()
        tracks, (pairs, rejected), state = fusion.trajectories(), fusion.closures(), fusion.state()
        building, heights = self._floors.outline(found.within(numbers), tracks)
        heard, taken = dict(self._scans), {}
        for name, walk in (each for each in self._walks.items() if each[0] in tracks):
            place = walk.log.placer()
            heard[name] = [replace(scan, stamp=place(scan.stamp, row)) for scan, row in walk.scans]
            taken[name] = walk.side.taken(place)
        notices = self.notices.summary()
        doubts = fusion.doubts(ended=True) + self._floors.doubts()
        doubts += self._floors.doubts_of_fit(found)
        quality = self._quality(tracks, notices + doubts)
        floors = dict(earlier := self._earlier.floors if self._earlier else {})
        on = np.array(fusion.keyframes.floors)
        for name, number in numbers.items():
            here, mapper = on == number, GridMapper(self.settings.resolution)
            scans = [each.scan for each in compress(fusion.keyframes, here & drawn)]
            if not scans:
                continue
            grid = mapper.update(scans, fusion.poses[here & drawn])
            closures = fusion.poses[pairs[here[pairs[:, 1]]], :2]
            counts = {"keyframes": int(here.sum()), "closures": len(closures)}
            counts |= {"closures_rejected": rejected, **self.counts}
            walked, said = trajectories_on(name, building.journeys), mapper.notices.summary()
            floor = Floor(grid, walked, closures, counts, notices + said + doubts, quality=quality)
            floor = replace(floor, radio=_radio(name, building, heard), plan=plan_from_grid(grid))
            own, nodes = floor_state(state, here)
            raised = np.where(_with_stairs(on, number) & drawn, _above(heights, here), np.nan)
            shown = (here & drawn)[nodes], raised[nodes]
            floors[name] = attach(floor, own, tracks, taken, floors.get(name), *shown)
        order = _lowest_first(floors, earlier, found.names, building.elevations)
        return replace(building, floors={name: floors[name] for name in order}) if floors else None


def _radio(floor: str, building: Building, heard: dict[str, list[WifiScan]]) -> RadioSurvey | None:
    from knitter_ros.maps.radio.radio_map import survey_radio  # slow to load

    tracks, spans = trajectories_on(floor, building.journeys), []
    for walk, track in tracks.items():
        scans = heard.get(walk, [])
        here = building.journeys[walk].floors_at(np.array([each.stamp for each in scans])) == floor
        spans.append((track[:, 0].min(), track[:, 0].max(), list(compress(scans, here))))
    return survey_radio(tabulate(spans), [building.journeys[walk].track for walk in tracks])


def _with_stairs(floors: Array, number: int) -> Array:
    """The keyframes on a floor, and those on the way from it to the next."""
    last = np.maximum.accumulate(np.where(floors == BETWEEN_FLOORS, 0, np.arange(len(floors))))
    return np.asarray(floors[last] == number)


def _above(heights: Array, here: Array) -> Array:
    """Each keyframe's height over the usual one on a floor. With none it counts only `here`."""
    known = heights[here & np.isfinite(heights)]
    above = heights - (np.median(known) if len(known) else 0.0)
    return np.where(here & np.isnan(heights), 0.0, above)


def _lowest_first(
    floors: dict[str, Floor],
    earlier: Collection[str],
    found: tuple[str, ...],
    elevations: dict[str, float],
) -> list[str]:
    """With no elevation, a new floor goes just under the next that its walk found above it."""
    if floors.keys() <= elevations.keys():
        return sorted(floors, key=lambda name: elevations[name])
    order, place = [name for name in floors if name in earlier or name not in found], None
    for name in reversed([name for name in found if name in floors]):
        if name not in order:
            order.insert(len(order) if place is None else place, name)
        place = order.index(name)
    return order
