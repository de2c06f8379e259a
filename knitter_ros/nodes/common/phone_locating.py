"""What the `fusion` node does to locate a phone."""

from pathlib import Path

from knitter_ros.errors import Notices
from knitter_ros.io.folder.saved_map import open_map
from knitter_ros.io.messages import walking
from knitter_ros.io.messages.types import PARTICLES_TYPE
from knitter_ros.localization.atlas import Atlas
from knitter_ros.localization.phone_locator import PhoneLocator
from knitter_ros.localization.start import parse_start, said
from knitter_ros.model.estimates import Fix, Odometry
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.model.sensors import WifiScan
from knitter_ros.nodes.common.base import StageNode
from knitter_ros.nodes.common.markers import MARKERS_TYPE, landmark_markers
from knitter_ros.nodes.common.ports import LATCHED, LATEST
from knitter_ros.nodes.common.topics import SHOWN_PARTICLES
from knitter_ros.nodes.common.walk_inputs import WalkInputs
from knitter_ros.odometry.walk import WalkRecord


class PhoneLocating:
    def __init__(self, node: StageNode) -> None:
        self._frame = node.settings.map_frame
        built = open_map(Path(node.job["map"]).expanduser(), node.settings.plan_scale, node.notices)
        self._atlas = Atlas(built, node.settings)
        self._start = parse_start(node.settings.start, built)
        self._inputs = WalkInputs(node, with_photos=True)
        self._particles = node.offer("particles", PARTICLES_TYPE, LATEST)
        markers = node.offer("landmarks", MARKERS_TYPE, LATCHED)
        markers.send(landmark_markers(self._frame, built.plan.landmarks if built.plan else []))

    @property
    def notices(self) -> Notices:
        return self._stage.notices

    def begin(self, name: str) -> None:
        """Only the first walk begins at `start`; after a reset the walker may be anywhere."""
        self._stage = PhoneLocator(self._atlas, name)
        if self._start:
            self._stage.update(self._start)
        self._start = None

    def update(self, odometry: list[Odometry], scans: list[WifiScan], paused: bool) -> bool:
        now = max(self._stage.log.end, *(each.stamp for each in odometry), 0.0)
        self._inputs.marks.take()
        records: list[WalkRecord | Fix] = [*self._inputs.steps(), *scans, *self._inputs.sightings()]
        records += [said(now, *pose) for pose in self._inputs.clicks.take()]
        for record in sorted([*records, *odometry], key=lambda each: each.stamp):
            self._stage.update(record)
        return bool(records)

    def locate(self, odometry: Odometry) -> tuple[Pose, Array] | None:
        return self._stage.locate()

    def show(self, stamp: float) -> Array:
        sample = self._stage.tracker.particles(SHOWN_PARTICLES)
        self._particles.send(walking.particles_message(stamp, self._frame, sample))
        return self._stage.smoothed(thorough=False)

    def finish(self) -> None:
        """There is no map to save."""

    def tracks(self) -> tuple[Array, Array]:
        return self._stage.smoothed(), self._stage.live()
