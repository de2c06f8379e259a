"""The topics of the `fusion` node, as the one stream of records that its job takes."""

import heapq
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from knitter_ros.io.messages import decode, mapping, photos, walking
from knitter_ros.io.messages.motion import motion_record
from knitter_ros.io.messages.types import (
    CLOUD_TYPE,
    DIAGNOSTICS_TYPE,
    FIELD_TYPE,
    HEADER_TYPE,
    IMU_TYPE,
    ODOMETRY_TYPE,
    POSE_TYPE,
    SCAN_TYPES,
)
from knitter_ros.localization.start import said
from knitter_ros.model.estimates import Odometry, Sighting, Step
from knitter_ros.nodes.common.base import Every, StageNode
from knitter_ros.nodes.common.camera_inputs import camera_inputs
from knitter_ros.nodes.common.graph import LASER_JOBS
from knitter_ros.nodes.common.ports import LATEST, REPLAYED, Input
from knitter_ros.nodes.common.topics import chosen_topic, imu_topic, odometry_topic

MOTION_PATIENCE = 3.0  # s that `odom` and `steps` wait for anything to come on `motion`
FIELD_PATIENCE = 0.5  # s that a message on `steps` waits for its field
FEATURES_PATIENCE = 10.0  # s that a sighting waits for its features


class Joined:
    """Records that come in two halves, on two topics, under one header stamp."""

    def __init__(
        self, first: Input, second: Input, join: Callable[[Any, Any], Any], patience: float
    ) -> None:
        self.first, self.second, self._join, self._patience = first, second, join, patience
        self._due = math.inf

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
                ready[-1] = self._join(ready[-1], [halves.popleft() for _ in range(at + 1)][-1])
        self._due = math.inf
        return ready


class JobInputs:
    """Our nodes send their odometry and steps on `motion`. If those come only on `odom` and
    `steps`, as from another program, these are used for the rest of the job."""

    def __init__(self, node: StageNode, job: str) -> None:
        self._node = node
        self.odom = self._kept(odometry_topic(node), ODOMETRY_TYPE, mapping.odometry_record)
        self._motion = self._kept("motion", CLOUD_TYPE, motion_record)
        self._standard_from = math.inf
        self._plain = [self._kept("wifi/fingerprints", DIAGNOSTICS_TYPE, decode.wifi_scan)]
        self._sensors: list[Input] = []
        self._steps = self._sightings = self._clicks = None
        if job in LASER_JOBS:
            self._plain += [self._kept("keyframe_scans", CLOUD_TYPE, mapping.keyframe_record)]
        else:
            steps = self._kept("steps", ODOMETRY_TYPE, walking.step_record)
            fields = self._kept("steps/field", FIELD_TYPE, decode.magnetic_field)
            self._steps = Joined(
                steps, fields, lambda a, b: replace(a, field=b.field), FIELD_PATIENCE
            )
            self._plain += [node.listen("marks", {"geometry_msgs/msg/PointStamped": decode.mark})]
        if job in ("phone", "locate"):
            seen = self._kept("landmark_hypotheses", CLOUD_TYPE, photos.sighting_record)
            features = self._kept("image_features", CLOUD_TYPE, photos.features_record)
            self._sightings = Joined(seen, features, _with_features, FEATURES_PATIENCE)
        if job == "phone":
            self._plain += [self._kept("legs", ODOMETRY_TYPE, photos.segment_record)]
            self._plain += [self._kept("photo_refusals", HEADER_TYPE, decode.refusal)]
            self._plain += [node.listen("landmark_name", {HEADER_TYPE: decode.label})]
        if job == "survey":
            self._plain += [node.listen("survey_start", {HEADER_TYPE: decode.given_start})]
        if job == "backpack":
            tilted = chosen_topic(node, "tilted", "scan_tilted")
            self._sensors += [node.listen(tilted, {SCAN_TYPES[0]: decode.tilted_scan})]
            self._sensors += [node.listen(imu_topic(node), {IMU_TYPE: decode.imu_sample})]
            self._sensors += [node.listen("points", {CLOUD_TYPE: decode.point_cloud})]
            self._sensors += camera_inputs(node)
        else:
            self._clicks = node.listen("initialpose", {POSE_TYPE: mapping.clicked_pose}, LATEST)
        self._graph_due, self._now = Every(0.2), 0.0

    def take(self) -> list[Any]:
        """What has come, merged by stamp. Each topic keeps its own order."""
        for source in self._sensors if self._graph_due() else ():
            source.follow_publishers()
        streams = [each.take() for each in (*self._sensors, *self._plain)] + self._take_motion()
        streams += [self._sightings.take(self._node.stopping)] if self._sightings else []
        records = list(heapq.merge(*streams, key=lambda record: record.stamp))
        self._now = next(
            (r.stamp for r in records[::-1] if isinstance(r, Odometry | Step)), self._now
        )
        clicks = self._clicks.take() if self._clicks else []
        return records + [said(self._now, *pose) for pose in clicks]

    def _take_motion(self) -> list[list[Any]]:
        now, hurry = time.monotonic(), self._node.stopping
        standard = [self.odom, *((self._steps.first, self._steps.second) if self._steps else ())]
        if self._motion.received and now < self._standard_from:
            self._standard_from = math.inf
            for source in standard:
                source.queue.clear()
            return [self._motion.take()]
        if any(source.queue for source in standard):
            self._standard_from = min(self._standard_from, now + MOTION_PATIENCE * (not hurry))
        if now < self._standard_from:
            return []
        self._motion.queue.clear()
        return [self._steps.take(hurry) if self._steps else [], self.odom.take()]

    def _kept(self, topic: str, type_name: str, decoder: Callable[[Any], Any]) -> Input:
        return self._node.listen(topic, {type_name: decoder}, REPLAYED)


def _with_features(sighting: Sighting, half: Sighting) -> Sighting:
    return replace(sighting, features=half.features)
