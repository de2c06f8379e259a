"""One walk seen from the side: its height and the distance walked, about once a second."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from knitter_ros.model.geometry import Array
from knitter_ros.model.verdict import runs_of
from knitter_ros.odometry.floors.series import Series

LEAST_JUMP = 0.8  # m at once; five times a barometer's noise
JUMP_RATIO = 3.0  # of a jump to the changes beside it; a lift needs seconds to start and stop
GUST = 7  # samples that a draught lasts at most: a door closer takes up to 7 s
STANDING = 0.3  # m/s; a slower carrier is only shuffling, as in a lift
BESIDE = 8  # samples on each side of a ride; outlasts a draught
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
    steps = walked.since(start) if walked else (np.zeros(1), np.zeros(1))
    heights = _without_gusts(_without_jumps(stamps, heights, np.interp(stamps, *steps)))
    air_stamps = stamps
    if lidar:
        stamps = np.union1d(lidar_stamps, stamps[~np.isin(stamps // 1, lidar_stamps // 1)])
    metres = np.interp(stamps, *steps)
    if lidar:
        seen = np.interp(stamps, lidar_stamps, seen)
        unseen = np.interp(stamps, air_stamps, heights) - seen if air else np.zeros(len(stamps))
        heights = seen + _rides(stamps, unseen, metres)
    return Profile(stamps, heights, metres, bool(lidar)).part(start, math.inf)


def _without_gusts(heights: Array) -> Array:
    """A running median leaves a climb as it is, and removes what is over within half its span."""
    return ndimage.median_filter(heights, 2 * GUST + 1, mode="nearest") if len(heights) else heights


def _without_jumps(stamps: Array, heights: Array, walked: Array) -> Array:
    """A door between rooms at different pressures makes a step that no walker or lift could.

    It counts only with level readings on both sides, or half of a gust would be taken for one. A
    jump after a hole, or after a value that was repeated, is real: the barometer has caught up.
    """
    mended = heights.copy()
    for index in np.flatnonzero(abs(np.diff(heights)) > LEAST_JUMP / 2).tolist():
        # One second's value may lie on the edge itself; at a standstill that would be a fast lift.
        is_walking = np.ptp(walked[index : index + 3]) > 2 * STANDING
        edge = slice(index, min(index + 2 + is_walking, len(heights)))
        before, after = (
            mended[max(index - GUST, 0) : index + 1],
            mended[edge.stop - 1 :][: GUST + 1],
        )
        jump, is_stuck = after[0] - before[-1], len(before) > 1 and before[-1] == before[-2]
        is_alone = max(np.ptp(before), np.ptp(after), LEAST_JUMP / JUMP_RATIO) * JUMP_RATIO < abs(
            jump
        )
        if is_alone and not is_stuck and np.diff(stamps[edge]).max() < 2:
            mended[edge.stop - 1 :] -= jump
            mended[edge] = before[-1]
    return mended


def _rides(stamps: Array, unseen: Array, walked: Array) -> Array:
    """The height gained in lifts, where a lidar sees only the cabin and so stands still."""
    changes = np.zeros(len(stamps))
    for first, last_interval in runs_of(np.diff(walked) < STANDING * np.diff(stamps)):
        last = last_interval + 1
        stood = unseen[first : last + 1]
        # A barometer lags, so the ride's height is read from the walking on either side.
        before, after = unseen[max(first - BESIDE, 0) : first + 1], unseen[last:][: BESIDE + 1]
        ends = np.median(before), np.median(after)
        moving = abs(np.diff(stood)) > STANDING / JUMP_RATIO * np.diff(stamps[first : last + 1])
        if abs(ends[1] - ends[0]) > LEAST_RIDE and abs(np.diff(stood)[moving].sum()) > LEAST_RIDE:
            stood = np.concatenate([ends[:1], stood[1:-1], ends[1:]]).clip(min(ends), max(ends))
            changes[first + 1 : last + 1] = np.diff(stood)
    return changes.cumsum()
