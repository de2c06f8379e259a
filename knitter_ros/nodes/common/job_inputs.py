"""The topics of the `fusion` node, as the one stream of records that its job takes."""

import heapq
import math
import time
from dataclasses import replace
from typing import Any

from knitter_ros.localization.start import said
from knitter_ros.model.estimates import Odometry, Step
from knitter_ros.nodes.common.base import StageNode
from knitter_ros.nodes.common.graph import LASER_JOBS
from knitter_ros.nodes.common.topics import CAMERA

MOTION_PATIENCE = 3.0  # s that `odom` and `steps` wait for anything to come on `motion`
FIELD_PATIENCE = 0.5  # s that a message on `steps` waits for its field
FEATURES_PATIENCE = 10.0  # s that a sighting waits for its features
# Topics whose records each job takes as they are.
COMMON = ("wifi/fingerprints", "pressure", "floor_mark")
PLAIN = {
    "backpack": ("keyframe_scans", "keyframe_clouds", "imu/data", "scan_tilted", "points", *CAMERA),
    "phone": ("marks", "legs", "photo_refusals", "landmark_name"),
    "survey": ("marks", "survey_start"),
    "locate": ("marks",),
    "laser_locate": ("keyframe_scans",),
}


class Joined:
    """Records that come in two halves, on two topics, under one header stamp."""

    def __init__(
        self, node: StageNode, first: str, second: str, part: str, patience: float
    ) -> None:
        """The second half gives the first its attribute `part`."""
        self.first, self.second = node.listen(first), node.listen(second)
        self._part, self._patience, self._due = part, patience, math.inf

    def take(self, hurry: bool) -> list[Any]:
        """A first half goes on alone when it has waited long enough, or in a `hurry`."""
        ready, halves, now = list[Any](), self.second.queue, time.monotonic()
        while self.first.queue:
            stamp = self.first.queue[0].stamp
            at = next((n for n, half in enumerate(halves) if half.stamp == stamp), None)
            self._due = min(self._due, now + self._patience)
            if at is None and not hurry and now < self._due:
                return ready
            ready.append(self.first.queue.popleft())
            if at is not None:
                half = [halves.popleft() for _ in range(at + 1)][-1]
                ready[-1] = replace(ready[-1], **{self._part: getattr(half, self._part)})
        self._due = math.inf
        return ready


class JobInputs:
    """Our nodes send their odometry and steps on `motion`. If those come only on `odom` and
    `steps`, as from another program, these are used for the rest of the job."""

    def __init__(self, node: StageNode, job: str) -> None:
        self._node, self._plain = node, list(map(node.listen, (*COMMON, *PLAIN[job])))
        self.odom, self._motion = node.listen("odom"), node.listen("motion")
        self._clicks = None if job == "backpack" else node.listen("initialpose")
        self._steps = self._sightings = None
        if job not in LASER_JOBS:
            self._steps = Joined(node, "steps", "steps/field", "field", FIELD_PATIENCE)
        if job in ("phone", "locate"):
            halves = "landmark_hypotheses", "image_features"
            self._sightings = Joined(node, *halves, "features", FEATURES_PATIENCE)
        self._standard, self._due, self._now = False, math.inf, 0.0

    def take(self) -> list[Any]:
        """What has come, merged by stamp. Each topic keeps its own order."""
        streams = [each.take() for each in self._plain] + self._take_motion()
        streams += [self._sightings.take(self._node.stopping)] if self._sightings else []
        records = list(heapq.merge(*streams, key=lambda record: record.stamp))
        for record in records:
            self._now = record.stamp if isinstance(record, Odometry | Step) else self._now
        clicks = self._clicks.take() if self._clicks else []
        return records + [said(self._now, *pose) for pose in clicks]

    def _take_motion(self) -> list[list[Any]]:
        now, hurry = time.monotonic(), self._node.stopping
        standard = [self.odom, *((self._steps.first, self._steps.second) if self._steps else ())]
        if not (self._motion.received or self._node.job["bag"]) and any(s.queue for s in standard):
            self._due = min(self._due, now + MOTION_PATIENCE)
            self._standard |= hurry or now > self._due
        if self._standard:
            self._motion.queue.clear()
            return [self._steps.take(hurry) if self._steps else [], self.odom.take()]
        for source in standard if self._motion.received else ():
            source.queue.clear()
        return [self._motion.take()]
