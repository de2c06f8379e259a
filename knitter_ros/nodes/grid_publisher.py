"""The `grid_publisher` node."""

import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid as GridMessage
from nav_msgs.srv import GetMap
from rclpy.serialization import deserialize_message

from knitter_ros.errors import Notices
from knitter_ros.io.folder.manifest import floor_folders
from knitter_ros.io.messages import mapping
from knitter_ros.io.messages.types import serialize
from knitter_ros.io.plans.reader import read_plan
from knitter_ros.maps.grid import GridMapper
from knitter_ros.maps.occupancy import trinary
from knitter_ros.maps.passes import KeyframePasses
from knitter_ros.model.building import Landmark, OccupancyGrid
from knitter_ros.model.estimates import KeyframeScan
from knitter_ros.model.geometry import Pose
from knitter_ros.nodes.common.base import Every, StageNode, spin
from knitter_ros.nodes.common.coverage_output import CoverageOutput

PERIOD = 0.5  # s between grids, at least
LOAD = 0.2  # share of the time that they may take
AWAY = 3.0  # m between two poses of a path; no step is so long, so the walker was on another floor
Key = tuple[float, int]  # a stamp, and its count so far: a clock that steps back repeats stamps


class GridPublisherNode(StageNode):
    niceness = 10

    def __init__(self) -> None:
        super().__init__("grid_publisher")
        self._stage = GridMapper(self.settings.resolution)
        self._path = self.listen("path")
        self._floors = self.listen("floor")
        self._keyframes = self.listen("keyframe_scans")
        self._views = self.listen("landmark_views")
        self._landmarks: list[Landmark] = []
        self._map = self.offer("map")
        self._probability = self.offer("map_probability")
        self._metadata = self.offer("map_metadata")
        self.create_service(GetMap, "dynamic_map", self._on_dynamic_map)
        self._scans: dict[Key, KeyframeScan] = {}
        self._stamps: Counter[float] = Counter()
        self._track = np.empty((0, 4))
        self._drawn = 0
        self._judged: list[Key] = []
        self._passes = KeyframePasses()
        self._stale, self.stages = False, [self._stage]
        self._latest: Any = None
        self._due = Every(PERIOD)
        self._coverage = CoverageOutput(self)
        self._given = self.job["plan"] or self.job["map"]
        self._folders: dict[str, Path] = {}  # of a saved building's floors
        self._floor = ""  # the one of them that is shown
        if self._given:
            self._show(Path(self._given).expanduser())
        if self.job["map"]:
            self._folders = floor_folders(Path(self._given).expanduser())

    def stage_figures(self) -> dict[str, float]:
        return {"grid keyframes": self._drawn, "grid redraws": self._stage.redraws}

    def work(self) -> None:
        for floor in self._floors.take():
            self._coverage.enter(floor)
            if floor in self._folders and floor != self._floor:
                self._floor = floor
                self._show(self._folders[floor])
        for scan in self._keyframes.take():
            self._stamps[scan.stamp] += 1
            self._scans[scan.stamp, self._stamps[scan.stamp]] = scan
            self._stale |= self._drawn < len(self._track)
        for track in self._path.take():
            self._track, self._stale = track, True
        for landmarks in self._views.take():
            self._landmarks, self._stale = landmarks, True
        if not self._path.received:  # afterwards, a path comes only while the carrier moves
            self.watch(self._path, "Check that fusion runs.")
        self._coverage.update(self._track)
        if self._stale and not self._given and self._due():
            self._stale = False
            (self._draw_floor if self.job["job"] == "phone" else self._draw_scans)()
            self._due.done(LOAD)

    def _show(self, saved: Path) -> None:
        self._publish(read_plan(saved, Notices(), self.settings.plan_scale).grid, self.now())

    def _draw_floor(self) -> None:
        from knitter_ros.maps.floorplan.vector_plan import draw_plan  # slow to load

        if len(self._track):
            places = self._track[:, 1:3]
            paths = np.split(
                places, np.flatnonzero(np.hypot(*np.diff(places, axis=0).T) > AWAY) + 1
            )
            trusted = [np.ones(len(each), bool) for each in paths]
            grid = draw_plan(paths, trusted, self._landmarks, self.settings.resolution)[1]
            self._publish(grid, self._track[-1, 0])

    def _draw_scans(self) -> None:
        keys = self._keys()
        self._forget_surplus(keys)
        track = self._track[[key in self._scans for key in keys]]
        self._drawn = len(track)
        if not len(track) and self._latest is None:
            return
        scans = [self._scans[key] for key in keys if key in self._scans]
        grid = self._stage.update(scans, track[:, 1:])
        self._publish(grid, scans[-1].stamp if scans else self.now())

    def _keys(self) -> list[Key]:
        seen, keys = Counter[float](), []
        for stamp in self._track[:, 0].tolist():
            seen[stamp] += 1
            keys.append((stamp, seen[stamp]))
        return keys

    def _forget_surplus(self, keys: list[Key]) -> None:
        """Passes are counted along one floor's path, and anew when another takes its place."""
        if keys[: len(self._judged)] != self._judged:
            self._passes, self._judged = KeyframePasses(), []
        first = len(self._judged)
        for key, pose in zip(keys[first:], self._track[first:, 1:].tolist(), strict=True):
            if self._passes.is_surplus(Pose(*pose)):
                self._scans.pop(key, None)
        self._judged = keys

    def _publish(self, grid: OccupancyGrid, stamp: float) -> None:
        frame = self.settings.map_frame
        self._latest = mapping.grid_message(stamp, frame, grid, trinary(grid))
        self._map.send(self._latest)
        self._metadata.send(self._latest.info)
        self._probability.send(mapping.grid_message(stamp, frame, grid, grid.percent))

    def _on_dynamic_map(self, _: Any, response: Any) -> Any:
        if self._latest is not None:
            response.map = deserialize_message(serialize(self._latest), GridMessage)
        return response


def main() -> int:
    return spin(GridPublisherNode)


if __name__ == "__main__":
    sys.exit(main())
