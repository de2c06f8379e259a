"""The fusion stage of the locate job with a phone."""

import bisect
import math
from collections import Counter
from dataclasses import replace

import numpy as np

from knitter_ros.localization.atlas import Atlas
from knitter_ros.localization.tracker import PhoneTracker
from knitter_ros.model.estimates import Fix, Odometry, Sighting, Step
from knitter_ros.model.geometry import Array, Pose, wrap
from knitter_ros.model.sensors import WifiScan
from knitter_ros.odometry.walk import Walk, WalkLog, WalkRecord

# Times the particles. A short walk may never narrow to one place, and can afford more.
THOROUGH, MOST_THOROUGH, AFFORDED_STEPS = 4, 10, 2000
RECENT_SCANS = 10
ROUNDING = 0.01  # s


class PhoneLocator:
    """Hands a walk's records to a tracker, and keeps what it reported at each moment."""

    def __init__(self, atlas: Atlas, name: str) -> None:
        self.log, self.tracker = WalkLog(name), PhoneTracker(atlas, np.random.default_rng(0))
        self.notices = self.tracker.notices
        self._atlas = atlas
        self._waiting: list[Sighting] = []  # for the step that their heading is measured from
        self._evidence: list[Step | WifiScan | Fix] = []
        self._live: list[tuple[float, ...]] = []
        self._now, self._changed = -math.inf, False
        self._located: tuple[Pose, Array] | None = None

    @property
    def counts(self) -> Counter[str]:
        return self.tracker.counts

    def update(self, record: WalkRecord | Fix) -> None:
        if not isinstance(record, Fix):
            self.log.add(record)
        if isinstance(record, Step | WifiScan | Fix):
            self._weigh(record)
        elif isinstance(record, Sighting) and self._atlas.photos and record.features:
            self._waiting.append(record)
        while (
            self._waiting
            and self.log.steps
            and self._waiting[0].anchor < self.log.steps[-1].stamp + ROUNDING
        ):
            self._look(self._waiting.pop(0))
        # A step is known some time after it was taken; what follows from it is dated then.
        self._now = max(self._now, record.stamp)
        if isinstance(record, Odometry) and self._changed and (located := self.locate()):
            self._live.append((self._now, *located[0]))

    def locate(self) -> tuple[Pose, Array] | None:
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

        A `thorough` one filters the walk again with more particles, as few lines reach far back.
        """
        if self.locate() is None or self.log.start > self.log.end:
            return np.empty((0, 4))
        tracker = self.tracker
        if thorough:
            effort = min(AFFORDED_STEPS // max(len(self.log.steps), 1), MOST_THOROUGH)
            tracker = PhoneTracker(self._atlas, np.random.default_rng(0), max(effort, THOROUGH))
            for record in self._evidence:
                tracker.update(record)
        return Walk(self.log).track(self._atlas.space.freed(tracker.smoothed()[0]))

    def _look(self, sighting: Sighting) -> None:
        assert self._atlas.photos
        fix = self._atlas.photos.find(sighting, self.log.scans[-RECENT_SCANS:], self.locate())
        if fix is None:
            self.counts["photos_unknown"] += 1
            return
        stamps = [step.stamp for step in self.log.steps]
        anchor, taken = (
            bisect.bisect(stamps, each + ROUNDING) for each in (sighting.anchor, sighting.stamp)
        )
        turns = [step.turn for step in self.log.steps]
        aside = sighting.turn + sum(turns[taken:anchor]) - sum(turns[anchor:taken])
        poses = tuple(pose._replace(yaw=wrap(pose.yaw - aside)) for pose in fix.poses)
        self._weigh(replace(fix, poses=poses))

    def _weigh(self, record: Step | WifiScan | Fix) -> None:
        self.tracker.update(record)
        self._evidence.append(record)
        self._changed = True
