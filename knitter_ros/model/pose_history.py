"""Recent poses, looked up by time."""

import bisect

from knitter_ros.model.geometry import Pose

KEPT = 2000  # poses
LONGEST_GAP = 1.0  # s between poses that is bridged


class PoseHistory:
    """The latest poses of something that moves. They may arrive out of order."""

    def __init__(self) -> None:
        self._stamps: list[float] = []
        self._poses: list[Pose] = []

    def add(self, stamp: float, pose: Pose) -> None:
        if self._stamps and stamp < self._stamps[0] - LONGEST_GAP:
            self._stamps.clear()
            self._poses.clear()
        place = bisect.bisect(self._stamps, stamp)
        self._stamps.insert(place, stamp)
        self._poses.insert(place, pose)
        if len(self._stamps) > 2 * KEPT:
            del self._stamps[:KEPT], self._poses[:KEPT]

    def at(self, stamp: float, bridged: float = LONGEST_GAP) -> Pose | None:
        """The pose at `stamp`, or None if no two poses within `bridged` seconds enclose it."""
        after = bisect.bisect(self._stamps, stamp)
        if after and self._stamps[after - 1] == stamp:
            return self._poses[after - 1]
        if not 0 < after < len(self._stamps):
            return None
        gap = self._stamps[after] - self._stamps[after - 1]
        if gap > bridged:
            return None
        start = self._poses[after - 1]
        step = start.between(self._poses[after])
        return start.compose(step.scaled((stamp - self._stamps[after - 1]) / gap))
