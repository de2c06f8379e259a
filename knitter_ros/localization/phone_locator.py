"""Locates a phone: turns photos into fixes for the tracker, and smooths the walk."""

import bisect
import heapq
import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from knitter_ros.errors import Notice
from knitter_ros.localization.arrival import Arrival
from knitter_ros.localization.atlas import Atlas
from knitter_ros.localization.doubts import path_doubts, start_doubts, wifi_doubts
from knitter_ros.localization.tracker import PhoneTracker
from knitter_ros.model.estimates import Estimate, Fix, Odometry, Sighting, Step
from knitter_ros.model.geometry import Array, wrap
from knitter_ros.model.sensors import WifiScan
from knitter_ros.odometry.walk import Walk, WalkRecord

# A short walk may never narrow to one place, and can afford more particles in its second pass.
THOROUGH = 4  # times the particles, at least
MOST_THOROUGH = 10  # and at most
AFFORDED_STEPS = 2000  # steps, times that factor
RECENT_SCANS = 10  # that may have been heard near a photo
ROUNDING = 0.01  # s by which a stamp may differ after its way through a message


class PhoneLocator:
    """Hands a walk's records to a tracker, and keeps what it reported at each moment."""

    def __init__(
        self, atlas: Atlas, name: str, effort: int = 1, arrival: Arrival | None = None
    ) -> None:
        """`effort` multiplies the least number of particles. `arrival` is a likely start."""
        self.tracker, self._arrival = PhoneTracker(atlas, name, effort, arrival), arrival
        self.log, self.notices = self.tracker.log, self.tracker.notices
        self._atlas = atlas
        self._waiting: list[Sighting] = []  # for the step that their heading is measured from
        self._given: list[Fix] = []  # by the user
        self._live: list[tuple[float, ...]] = []
        self._now, self._changed = -math.inf, False
        self._located: Estimate | None = None

    @property
    def counts(self) -> Counter[str]:
        return self.tracker.counts

    def update(self, record: WalkRecord | Fix) -> None:
        self._weigh(record)
        self._given += [record] if isinstance(record, Fix) else []
        if isinstance(record, Sighting) and self._atlas.photos and record.features:
            self._waiting.append(record)
        stepped = self.log.steps[-1].stamp if self.log.steps else -math.inf
        while self._waiting and self._waiting[0].anchor < stepped + ROUNDING:
            self._look(self._waiting.pop(0))
        # A step is known some time after it was taken; what follows from it is dated then.
        self._now = max(self._now, record.stamp)
        if isinstance(record, Odometry) and self._changed and (located := self.locate()):
            self._live.append((self._now, *located[0]))

    def locate(self) -> Estimate | None:
        if self._changed:
            self._located, self._changed = self.tracker.locate(), False
        return self._located

    def live(self) -> Array:
        """Rows of (stamp, x, y, yaw), each from the past only."""
        if (located := self.locate()) and (not self._live or self._live[-1][0] < self._now):
            return np.array([*self._live, (self._now, *located[0])])
        return np.reshape(self._live, (-1, 4))

    def smoothed(self, thorough: bool = True) -> Array:
        """Rows of (stamp, x, y, yaw) over the whole recording, in the light of all of it.

        A `thorough` one is that of `review`.
        """
        if thorough:
            return self.review()[0]
        return self._track(self.tracker.smoothed()[0]) if self._has_path else np.empty((0, 4))

    def review(self, last: Fix | None = None, steps: int = 0) -> tuple[Array, list[Notice]]:
        """The smoothed path, and what speaks against it.

        It filters the walk again with more particles, as few lines reach far back. It takes the
        records by their times, so the order in which topics came does not matter. `last` says
        where it likely ended. If it is a part of a longer walk, that has so many `steps`.
        """
        if not self._has_path:
            return np.empty((0, 4)), []
        effort = min(AFFORDED_STEPS // max(len(self.log.steps), steps, 1), MOST_THOROUGH)
        again = self._again(max(effort, THOROUGH), self._given + ([last] if last else []))
        poses, spreads = again.smoothed()
        track = self._track(poses)
        doubts = path_doubts(again, poses, spreads, self.tracker.smoothed()[0])
        if self._atlas.wifi and self.counts["scans_used"]:
            doubts += wifi_doubts(self._atlas.wifi, self.log.scans, track)
            doubts += start_doubts(poses, self._again(1, [])) if self._given else []
        return track, doubts

    def _again(self, effort: int, given: list[Fix]) -> PhoneTracker:
        again, log = PhoneLocator(self._atlas, "", effort, self._arrival), self.log
        kinds: list[list[Any]] = [log.steps, log.scans, log.sightings, given]
        for record in heapq.merge(*kinds, key=lambda each: each.stamp):
            again.update(record)
        return again.tracker

    @property
    def _has_path(self) -> bool:
        return self.locate() is not None and self.log.start <= self.log.end

    def _track(self, poses: Array) -> Array:
        return Walk(self.log).track(self._atlas.field.freed(poses))

    def _look(self, sighting: Sighting) -> None:
        assert self._atlas.photos
        fix = self._atlas.photos.find(sighting, self.log.scans[-RECENT_SCANS:], self.locate())
        if fix is None:
            self.counts["photos_unknown"] += 1
            return
        steps = self.log.steps
        anchor, taken = (
            bisect.bisect(steps, each + ROUNDING, key=lambda step: step.stamp)
            for each in (sighting.anchor, sighting.stamp)
        )
        aside = sighting.turn + sum(step.turn for step in steps[taken:anchor])
        aside -= sum(step.turn for step in steps[anchor:taken])
        poses = tuple(pose._replace(yaw=wrap(pose.yaw - aside)) for pose in fix.poses)
        self._weigh(replace(fix, poses=poses))

    def _weigh(self, record: WalkRecord | Fix) -> None:
        self.tracker.update(record)
        self._changed |= isinstance(record, Step | WifiScan | Fix)
