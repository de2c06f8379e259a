"""The backpack job in one process: the stages that the nodes run, chained."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from knitter_ros.errors import Notice
from knitter_ros.floorplan.grid import GridMapper
from knitter_ros.fusion.laser_fusion import LaserFusion
from knitter_ros.lidar.odometry import LidarOdometry
from knitter_ros.records import BuiltMap, SensorRecord
from knitter_ros.settings import Settings


def finish_map(fusion: LaserFusion, settings: Settings) -> BuiltMap | None:
    """Solve the graph and draw the grid; None if there is nothing to draw yet."""
    if not fusion.keyframes:
        return None
    fusion.settle()
    mapper = GridMapper(settings.resolution)
    grid = mapper.update([keyframe.scan for keyframe in fusion.keyframes], fusion.graph.poses)
    pairs, rejected = fusion.closures()
    counts = {"keyframes": len(fusion.keyframes), "closures": len(pairs)}
    return BuiltMap(
        grid,
        fusion.trajectories(),
        fusion.graph.poses[pairs, :2],
        counts | {"closures_rejected": rejected},
        fusion.notices.summary() + mapper.notices.summary(),
    )


@dataclass
class BackpackMapper:
    """Maps any number of recordings into one frame."""

    settings: Settings
    counts: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self._fusion = LaserFusion(self.settings)

    def add_walk(self, name: str, records: Iterable[SensorRecord]) -> list[Notice]:
        """Map one recording, and return what its laser odometry had to say."""
        odometry = LidarOdometry(self.settings)
        self._fusion.begin_walk(name)
        for record in records:
            for result in odometry.update(record):
                self._fusion.update(result)
        for result in odometry.flush():
            self._fusion.update(result)
        self.counts.update(odometry.counts)
        return odometry.notices.summary()

    def finish(self) -> BuiltMap | None:
        built = finish_map(self._fusion, self.settings)
        if built:
            built.counts.update(self.counts)
        return built
