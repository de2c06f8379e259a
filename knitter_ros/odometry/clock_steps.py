"""Finds where the clock of a laser's walk stepped, and tells that from a loss of data."""

import bisect
import copy
from collections.abc import Sequence

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.geometry import Array

BEFORE = 12  # scans before a jump that show the scanner's rhythm
AFTER = 8  # scans after it that show whether it lasts
SMALLEST = 0.3  # s; a shorter gap is not looked at
JITTER = 1.5  # s by which an unsteady scanner's stamps may be out
STEADY = 0.2  # share of the period within which a steady scanner keeps its rhythm
LONGEST_LOSS = 3600.0  # s; a longer gap is a step, whatever the carrier did
WALKING = 0.2  # m/s above which the carrier's progress across a gap tells what it was
SLOWEST = 0.3  # s between scans; rarer ones may be kept by distance, and so hide a pause
SKIPPED = 0.35  # share of the way that it would have gone, below which no time has passed
WORTH_SAYING = 1.0  # s of a gap in the scans of a steady scanner
LOST_SCANS = 5  # that a gap must be as long as, before it counts as a loss or as a step


class ClockSteps:
    """After a step, stamps carry on from the clock before it."""

    def __init__(self, notices: Notices, walk: str, first: int = 1) -> None:
        """`walk` is what messages call it. Rows before `first` are not looked at."""
        self.guessed: set[int] = set()  # rows whose pose is too uncertain to tell a step by
        self._notices, self._walk = notices, walk
        self._rows, self._offsets = [0], [0.0]  # from each of these rows on, what is added
        self._looked_at, self._last_gap = max(first, 1), 0.0

    def look(self, rows: Sequence[float], to_the_end: bool = False) -> None:
        """`rows` is the track so far: stamp, x, y and yaw of each scan, one after the other."""
        count = len(rows) // 4
        while self._looked_at < count - (0 if to_the_end else AFTER):
            row, self._looked_at = self._looked_at, self._looked_at + 1
            gap = rows[4 * row] - rows[4 * row - 4]
            if not 0 <= gap < SMALLEST and not 0 < gap < 2 * self._last_gap:
                first = max(row - BEFORE, 0)
                near = np.reshape(rows[4 * first : 4 * (row + AFTER)], (-1, 4))
                self._judge(self.bridged(near, first), row - first, row, rows[0])
            self._last_gap = gap

    def finished(self, rows: Sequence[float]) -> "ClockSteps":
        """A copy that has looked at the last rows too. This one waits for those after them."""
        other = copy.copy(self)
        other._rows, other._offsets, other._notices = [*self._rows], [*self._offsets], Notices()
        other.look(rows, to_the_end=True)
        return other

    def bridged(self, track: Array, first: int = 0) -> Array:
        """A copy of `track`, which starts at row `first`, with its stamps on the first clock."""
        parts = np.searchsorted(self._rows, np.arange(first, first + len(track)), "right") - 1
        return np.column_stack([track[:, 0] + np.take(self._offsets, parts), track[:, 1:]])

    def place(self, stamp: float, row: int, then: float) -> float:
        """Another sensor's `stamp` on the first clock. It came near `row`, which was `then`."""
        part = bisect.bisect(self._rows, row)
        near = (stamp + offset for offset in self._offsets[max(part - 2, 0) : part + 1])
        return min(near, key=lambda each: abs(each - then))

    def _judge(self, near: Array, at: int, row: int, start: float) -> None:
        before, after = near[:at], near[at:]
        periods = np.concatenate([np.diff(before[:, 0]), np.diff(after[:, 0])])
        period = max(float(np.median(periods)), 1e-3) if len(periods) else SMALLEST
        steady = len(periods) > BEFORE and np.sort(abs(periods - period))[-2] < STEADY * period
        gap, when = after[0, 0] - before[-1, 0], before[-1, 0] - start
        returns = len(after) > 1 and 0 < after[1, 0] - before[-1, 0] < 3 * period
        stayed = steady and period < SLOWEST and row not in self.guessed and _stayed(before, after)
        if returns and min(abs(gap), abs(after[1, 0] - after[0, 0])) > max(
            JITTER, LOST_SCANS * period
        ):
            self._rows += [row, row + 1]
            self._offsets += [self._offsets[-1] + period - gap, self._offsets[-1]]
            self._say("wild stamp", when, "a scan had a wild stamp; it is replaced.")
        elif returns or abs(gap - period) < max(SMALLEST / 2, period):
            return
        elif not -JITTER < gap < LONGEST_LOSS or (steady and (gap < 0 or stayed)):
            way = "back" if gap < 0 else "forward"
            self._rows.append(row)
            self._offsets.append(self._offsets[-1] + period - gap)
            text = f"the clock stepped {way} by {abs(gap - period):,.1f} s. Stamps carry on"
            self._say(way, when, f"{text} from before the step. Let it settle before recording.")
        elif steady and gap > max(WORTH_SAYING, LOST_SCANS * period):
            text = f"there is a gap of {gap:.1f} s in the scans: data is missing, or the clock"
            self._say("gap", when, f"{text} stepped forward. Check cables and load.")

    def _say(self, topic: str, when: float, text: str) -> None:
        self._notices.warn(f"{topic} {self._walk}", f"{when:.0f} s into {self._walk} {text}")


def _stayed(before: Array, after: Array) -> bool:
    """Whether a carrier that was moving on both sides of a gap got nowhere during it."""
    ends = before[-AFTER:], after
    if min(map(len, ends)) < 2:
        return False
    speed = min(np.hypot(*(each[-1, 1:3] - each[0, 1:3])) / np.ptp(each[:, 0]) for each in ends)
    period, gap = before[-1, 0] - before[-2, 0], after[0, 0] - before[-1, 0]
    way = np.hypot(*(after[0, 1:3] - before[-1, 1:3]))
    return bool(
        gap > LOST_SCANS * period
        and speed > WALKING
        and way < speed * min(SKIPPED * gap, 3 * period)
    )
