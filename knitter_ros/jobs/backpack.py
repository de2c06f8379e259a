"""Map with a backpack: one walk gives all databases (Levchev, Krishnan, Yu and Zakhor)."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from knitter_ros.errors import Notice
from knitter_ros.jobs.job import Job, Preview, Stages
from knitter_ros.jobs.laser_stages import LaserStages
from knitter_ros.maps.grid import GridMapper
from knitter_ros.maps.radio.readings import scans_of, tabulate
from knitter_ros.model.building import Building, Floor
from knitter_ros.model.estimates import Estimate, KeyframeScan, Odometry
from knitter_ros.model.sensors import WifiScan
from knitter_ros.odometry.scan_log import ScanLog
from knitter_ros.odometry.side_sensors import SideSensors
from knitter_ros.settings import Settings
from knitter_ros.slam.scans.attachments import attach
from knitter_ros.slam.scans.laser_fusion import LaserFusion


class _Walk(NamedTuple):
    log: ScanLog
    side: SideSensors
    scans: list[tuple[WifiScan, int]]  # each with the length of the log when it came


class BackpackJob(Job[Building]):
    """Maps any number of walks into one frame, which is that of `earlier` if it is given."""

    def __init__(self, settings: Settings, earlier: Floor | None = None) -> None:
        super().__init__(settings)
        self._fusion, self._earlier = LaserFusion(settings, self.notices), earlier
        self._scans: dict[str, list[WifiScan]] = {}  # of the earlier map
        self._walks: dict[str, _Walk] = {}
        self._latest: Odometry | None = None
        if earlier and earlier.laser:
            self._fusion.resume(earlier.laser)
            self.names = [walk.name for walk in earlier.laser.walks]
            heard = scans_of(earlier.radio.readings) if earlier.radio else []
            self._scans = dict(zip(earlier.trajectories, heard, strict=False))
            self._keep_doubts(earlier)

    def _keep_doubts(self, earlier: Floor) -> None:
        """The map is judged anew, but what the stages said of the earlier walks still holds."""
        renewed = {each.text for each in self._fusion.doubts(ended=True)}
        for name, verdict in earlier.quality.items():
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
        return len(fusion.keyframes) > keyframes

    def estimate(self) -> Estimate | None:
        return self._fusion.locate(self._latest) if self._latest else None

    def preview(self) -> Preview:
        """A piece that is not joined to the map is left out, so that it is not drawn into it."""
        fusion, poses = self._fusion, self._fusion.graph.poses
        track = np.column_stack([[each.scan.stamp for each in fusion.keyframes], poses])
        return Preview(track[fusion.parts().on_map], closures=poses[fusion.closures()[0], :2])

    def doubts(self) -> list[Notice]:
        return self._fusion.doubts(ended=False)

    def finish(self) -> Building | None:
        """The path first; then the grid, the plan, the radio map, images and cloud hang on it."""
        # These are slow to load, and a live job must start at once.
        from knitter_ros.maps.floorplan.grid_plan import plan_from_grid
        from knitter_ros.maps.radio.radio_map import survey_radio

        fusion = self._fusion
        if not fusion.keyframes:
            return None
        drawn = fusion.settle()
        tracks, (pairs, rejected) = fusion.trajectories(), fusion.closures()
        mapper = GridMapper(self.settings.resolution)
        grid = mapper.update(
            [each.scan for each in compress(fusion.keyframes, drawn)], fusion.poses[drawn]
        )
        plan = plan_from_grid(grid)
        heard, taken = dict(self._scans), {}
        for name, walk in (each for each in self._walks.items() if each[0] in tracks):
            place = walk.log.placer()
            heard[name] = [replace(scan, stamp=place(scan.stamp, row)) for scan, row in walk.scans]
            taken[name] = walk.side.taken(place)
        spans = [(t[:, 0].min(), t[:, 0].max(), heard.get(n, [])) for n, t in tracks.items()]
        radio = survey_radio(tabulate(spans), list(tracks.values()))
        counts = {"keyframes": len(fusion.keyframes), "closures": len(pairs)}
        counts |= {"closures_rejected": rejected, **self.counts}
        notices = self.notices.summary() + mapper.notices.summary() + fusion.doubts(ended=True)
        floor = Floor(grid, tracks, fusion.poses[pairs, :2], counts, notices, radio, plan)
        floor = replace(floor, quality=self._quality(tracks, notices))
        hidden = set(np.flatnonzero(~drawn).tolist())
        return Building.of(attach(floor, fusion.state(), taken, self._earlier, hidden))
