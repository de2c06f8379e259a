"""The backpack job in one process: the stages that the nodes run, chained."""

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from knitter_ros.errors import Notice
from knitter_ros.maps.grid import GridMapper
from knitter_ros.maps.images import posed_images
from knitter_ros.maps.radio.fingerprints import Fingerprinter
from knitter_ros.maps.radio.readings import scans_of, tabulate
from knitter_ros.model.building import Floor, OccupancyGrid, RadioSurvey, VectorPlan
from knitter_ros.model.estimates import Odometry
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import SensorRecord, WifiScan
from knitter_ros.odometry.lidar.odometry import LidarOdometry
from knitter_ros.odometry.side_sensors import SideSensors, placed_cloud
from knitter_ros.settings import Settings
from knitter_ros.slam.scans.laser_fusion import LaserFusion


def finish_map(
    fusion: LaserFusion,
    settings: Settings,
    scans: Mapping[str, list[WifiScan]],
    sides: Sequence[SideSensors] = (),
    earlier: Floor | None = None,
) -> Floor | None:
    """Solve the graph, and draw the grid and the radio map; None if there is nothing to draw."""
    if not fusion.keyframes:
        return None
    fusion.settle()
    mapper = GridMapper(settings.resolution)
    grid = mapper.update([keyframe.scan for keyframe in fusion.keyframes], fusion.graph.poses)
    pairs, rejected = fusion.closures()
    counts = {"keyframes": len(fusion.keyframes), "closures": len(pairs)}
    tracks = fusion.trajectories()
    photos = [photo for side in sides for photo in side.photos]
    sweeps = [sweep for side in sides for sweep in side.sweeps]
    return Floor(
        grid,
        tracks,
        fusion.graph.poses[pairs, :2],
        counts | {"closures_rejected": rejected},
        fusion.notices.summary() + mapper.notices.summary(),
        _radio(tracks, scans) if any(scans.values()) else None,
        _plan(grid, earlier),
        images=posed_images(photos, tracks, grid, earlier.images if earlier else None),
        cloud=placed_cloud(sweeps, tracks, earlier.cloud if earlier else None),
        laser=fusion.state(),
    )


def _plan(grid: OccupancyGrid, earlier: Floor | None) -> VectorPlan:
    from knitter_ros.maps.floorplan.grid_plan import plan_from_grid  # slow to load

    return plan_from_grid(grid, earlier.plan.spaces if earlier and earlier.plan else ())


def _radio(tracks: dict[str, Array], scans: Mapping[str, list[WifiScan]]) -> RadioSurvey | None:
    from knitter_ros.maps.radio.radio_map import survey_radio  # slow to load

    walks = [
        (track[:, 0].min(), track[:, 0].max(), scans.get(name, []))
        for name, track in tracks.items()
    ]
    return survey_radio(tabulate(walks), list(tracks.values()))


@dataclass
class BackpackMapper:
    """Maps any number of recordings into one frame, which is that of `earlier` if it is given."""

    settings: Settings
    counts: Counter[str] = field(default_factory=Counter)
    earlier: Floor | None = None

    def __post_init__(self) -> None:
        self._fusion = LaserFusion(self.settings)
        self._scans: dict[str, list[WifiScan]] = {}
        self._sides: list[SideSensors] = []
        if self.earlier and self.earlier.laser:
            self._fusion.resume(self.earlier.laser)
            self._scans = {walk.name: [] for walk in self.earlier.laser.walks}
            if self.earlier.radio:
                self._scans |= zip(
                    self.earlier.trajectories, scans_of(self.earlier.radio.readings), strict=False
                )

    def add_walk(self, name: str, records: Iterable[SensorRecord]) -> list[Notice]:
        """Map one recording, and return what its stages had to say."""
        odometry = LidarOdometry(self.settings)
        wifi = Fingerprinter()
        side = SideSensors(self.settings)
        numbered = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
        name = next(each for each in numbered if each not in self._scans)
        self._scans[name] = []
        self._sides.append(side)
        self._fusion.begin_walk(name)
        for record in records:
            if isinstance(record, WifiScan):
                self._scans[name] += filter(None, [wifi.update(record)])
            side.update(record)
            for result in odometry.update(record):
                self._fusion.update(result)
                if isinstance(result, Odometry):
                    side.resting = self._fusion.on_known_ground
                    side.update(result)
        for result in odometry.flush():
            self._fusion.update(result)
        for counts in (odometry.counts, wifi.counts, side.counts):
            self.counts.update(counts)
        return odometry.notices.summary() + wifi.notices.summary() + side.notices.summary()

    def finish(self) -> Floor | None:
        built = finish_map(self._fusion, self.settings, self._scans, self._sides, self.earlier)
        if built:
            built.counts.update(self.counts)
        return built
