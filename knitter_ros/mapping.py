"""The backpack job in one process: the stages that the nodes run, chained."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from knitter_ros.errors import Notice
from knitter_ros.floorplan.grid import GridMapper
from knitter_ros.fusion.laser_fusion import LaserFusion
from knitter_ros.geometry import Array
from knitter_ros.lidar.odometry import LidarOdometry
from knitter_ros.radio.fingerprints import Fingerprinter
from knitter_ros.radio.readings import tabulate
from knitter_ros.records import BuiltMap, RadioSurvey, SensorRecord, WifiScan
from knitter_ros.settings import Settings


def finish_map(
    fusion: LaserFusion, settings: Settings, scans: Mapping[str, list[WifiScan]]
) -> BuiltMap | None:
    """Solve the graph, and draw the grid and the radio map; None if there is nothing to draw."""
    if not fusion.keyframes:
        return None
    fusion.settle()
    mapper = GridMapper(settings.resolution)
    grid = mapper.update([keyframe.scan for keyframe in fusion.keyframes], fusion.graph.poses)
    pairs, rejected = fusion.closures()
    counts = {"keyframes": len(fusion.keyframes), "closures": len(pairs)}
    tracks = fusion.trajectories()
    return BuiltMap(
        grid,
        tracks,
        fusion.graph.poses[pairs, :2],
        counts | {"closures_rejected": rejected},
        fusion.notices.summary() + mapper.notices.summary(),
        _radio(tracks, scans) if any(scans.values()) else None,
    )


def _radio(tracks: dict[str, Array], scans: Mapping[str, list[WifiScan]]) -> RadioSurvey | None:
    from knitter_ros.radio.radio_map import survey_radio  # slow to load

    walks = [(track[:, 0].min(), track[:, 0].max(), scans[name]) for name, track in tracks.items()]
    return survey_radio(tabulate(walks), list(tracks.values()))


@dataclass
class BackpackMapper:
    """Maps any number of recordings into one frame."""

    settings: Settings
    counts: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self._fusion = LaserFusion(self.settings)
        self._scans: dict[str, list[WifiScan]] = {}

    def add_walk(self, name: str, records: Iterable[SensorRecord]) -> list[Notice]:
        """Map one recording, and return what its stages had to say."""
        odometry, wifi = LidarOdometry(self.settings), Fingerprinter()
        self._scans[name] = []
        self._fusion.begin_walk(name)
        for record in records:
            if isinstance(record, WifiScan):
                self._scans[name] += filter(None, [wifi.update(record)])
            for result in odometry.update(record):
                self._fusion.update(result)
        for result in odometry.flush():
            self._fusion.update(result)
        self.counts.update(odometry.counts)
        self.counts.update(wifi.counts)
        return odometry.notices.summary() + wifi.notices.summary()

    def finish(self) -> BuiltMap | None:
        built = finish_map(self._fusion, self.settings, self._scans)
        if built:
            built.counts.update(self.counts)
        return built
