"""One walk seen from the side: its height and the distance walked, about once a second."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.odometry.floors.series import Series

LEAST_JUMP = 0.8  # m in one second; five times a barometer's noise, and faster than any climb
JUMP_RATIO = 3.0  # of a jump to the changes beside it; a lift needs seconds to start and stop
LASTING = 3  # samples for which a jump must hold; a gust has begun to fade by then
STANDING = 0.3  # m/s; a slower carrier is only shuffling, as in a lift
LEAST_RIDE = 1.5  # m that only the barometer sees, at a standstill; less is a draught


class Profile(NamedTuple):
    """`heights` have an arbitrary datum. `exact` says that they are a lidar's."""

    stamps: Array
    heights: Array
    walked: Array
    exact: bool

    def part(self, start: float, end: float) -> "Profile":
        rows = slice(
            np.searchsorted(self.stamps, start), np.searchsorted(self.stamps, end, "right")
        )
        return Profile(self.stamps[rows], self.heights[rows], self.walked[rows], self.exact)

    def walked_between(self, start: float, end: float) -> float:
        return float(np.ptp(np.interp([start, end], self.stamps, self.walked)))


def profile_of(air: Series, lidar: Series, walked: Series, start: float = -math.inf) -> Profile:
    """From `start` on. It is empty if there is neither a barometer nor a lidar's height."""
    (stamps, heights), (lidar_stamps, seen) = air.since(start), lidar.since(start)
    heights = _without_spikes(_without_jumps(stamps, heights))
    air_stamps = stamps
    if lidar:
        stamps = np.union1d(lidar_stamps, stamps[~np.isin(stamps // 1, lidar_stamps // 1)])
    metres = np.interp(stamps, *walked.since(start)) if walked else np.zeros(len(stamps))
    if lidar:
        seen = np.interp(stamps, lidar_stamps, seen)
        unseen = np.interp(stamps, air_stamps, heights) - seen if air else np.zeros(len(stamps))
        heights = seen + _rides(stamps, unseen, metres)
    return Profile(stamps, heights, metres, bool(lidar)).part(start, math.inf)


def runs_of(flags: Array) -> list[tuple[int, int]]:
    """The first index of each run of true values, and the index after its last."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], flags, [False]])))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _without_spikes(heights: Array) -> Array:
    """The median of three, which leaves a steady climb as it is."""
    if len(heights) < 3:
        return heights
    middle = np.sort([heights[:-2], heights[1:-1], heights[2:]], axis=0)[1]
    return np.concatenate([heights[:1], middle, heights[-1:]])


def _without_jumps(stamps: Array, heights: Array) -> Array:
    """A door between rooms at different pressures makes a step that no walker or lift could.

    A jump after a hole, or after a value that was repeated, is real: the barometer has caught up.
    """
    changes, mended = np.diff(heights), heights.copy()
    for index in np.flatnonzero((abs(changes) > LEAST_JUMP) & (np.diff(stamps) < 2)):
        jump, before = changes[index], changes[max(index - LASTING, 0) : index]
        after = changes[index + 1 : index + 1 + LASTING]
        beside = [*before[-1:], *after[:1], before.sum(), after.sum()]
        if max(map(abs, beside)) * JUMP_RATIO < abs(jump) and (not index or before[-1]):
            mended[index + 1 :] -= jump
    return mended


def _rides(stamps: Array, unseen: Array, walked: Array) -> Array:
    """The height gained in lifts, where a lidar sees only the cabin and so stands still."""
    changes = np.zeros(len(stamps))
    for first, last in runs_of(np.diff(walked) < STANDING * np.diff(stamps)):
        stood = unseen[first : last + 1]
        ends = np.median(stood[:LASTING]), np.median(stood[-LASTING:])
        moving = abs(np.diff(stood)) > STANDING / JUMP_RATIO * np.diff(stamps[first : last + 1])
        if abs(ends[1] - ends[0]) > LEAST_RIDE and abs(np.diff(stood)[moving].sum()) > LEAST_RIDE:
            stood = np.concatenate([ends[:1], stood[1:-1], ends[1:]]).clip(min(ends), max(ends))
            changes[first + 1 : last + 1] = np.diff(stood)
    return changes.cumsum()
