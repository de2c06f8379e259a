"""Finds where a walker stayed on one level, and the climbs in between.

A plateau is a stretch of constant height. It is a floor if the walker walked about on it, and lies
a storey from the last floor. Smaller and slower changes are weather, draughts or a few steps.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from knitter_ros.model.geometry import Array
from knitter_ros.model.verdict import runs_of
from knitter_ros.odometry.floors.profile import GUST, STANDING, Profile

LEAST_STOREY = 2.0  # m; the headroom that one floor needs under another
WINDOW = 7  # samples; over these the slowest climb, 0.15 m/s, is twice `FLAT`
FLAT = 0.45  # m of trend in a window; 2.5 sigma for a barometer with 0.15 m of noise
EXACT_WINDOW = 4  # samples, with a lidar's height
EXACT_FLAT = 0.12  # m; a backpack's bobbing, and half the rise of a 1:12 ramp in that time
LANDING = 6.0  # m of level walking; the turn on a stair's landing takes up to 5
WIDE_LANDING = 12.0  # m of it on a grand staircase, which is allowed for below `FULL_STOREY`
LIFT_CAR = 3.0  # m of it that leave a lift, which stops at no landing
FULL_STOREY = 3.0  # m; most storeys are higher, and most landings and gusts lower
RISE_ERROR = 0.8  # m; two sigma between two measurements of one rise
LONG_STAY = 60.0  # s on one spot, which nobody spends on a landing
REMEMBERED = 30  # samples whose median is a level's height now; weather moves it under 0.1 m
FASTEST_CLIMB = 0.8  # m/s on foot: running on stairs, or walking on an escalator
OFF_LEVEL = 0.4  # m; a height nearer than this to a level's may be noise
CLEAR_OF_LEVEL = 1.2  # m; a height this far off is not


@dataclass
class Stay:
    """`rows` are the profile's samples that are on the level."""

    rows: Array

    def first_height(self, profile: Profile) -> float:
        return float(np.median(profile.heights[self.rows[:REMEMBERED]]))

    def last_height(self, profile: Profile) -> float:
        return float(np.median(profile.heights[self.rows[-REMEMBERED:]]))


class Climb(NamedTuple):
    """From the height `base`, by `rise`. `arrived` is false if the walk ended in it.

    Between the stamps `away` the walker was surely on neither level.
    """

    start: float
    end: float
    base: float
    rise: float
    away: tuple[float, float]
    arrived: bool = True


def plateaus_of(profile: Profile) -> list[Array]:
    """The rows of each."""
    size, flat = (EXACT_WINDOW, EXACT_FLAT) if profile.exact else (WINDOW, FLAT)
    if len(profile.stamps) < size:
        return []
    windows, lever = sliding_window_view(profile.heights, size), np.arange(size) - (size - 1) / 2
    trends = windows @ lever / (lever @ lever) * (size - 1)
    quiet = (abs(trends) < flat) & (np.ptp(windows, axis=1) < 2 * flat)
    plateaus = []
    for first, last in runs_of(quiet):
        # A window is still quiet with its end on the stairs, so the ends are trimmed.
        rows = np.arange(first, last + size)
        for _ in range(2):
            off = abs(profile.heights[rows[:size]] - np.median(profile.heights[rows[:size]]))
            rows = rows[np.argmax(off < flat / 2) :][::-1]
        plateaus.append(rows)
    return plateaus


def find_stays(
    profile: Profile, ended: bool, known: tuple[float, ...] = (), least: float = LEAST_STOREY
) -> list[Stay]:
    """The first begins with the profile. `ended` says that the walk ends where the profile does.
    A pause is a stay if it is at a `known` height above the first stay. `least` is the least
    rise that counts."""
    stays, plateaus = [Stay(np.arange(min(len(profile.stamps), 2)))], plateaus_of(profile)
    heights = [float(np.median(profile.heights[rows[:REMEMBERED]])) for rows in plateaus]
    for index, rows in enumerate(plateaus):
        stay, stamps = stays[-1], profile.stamps[rows]
        rise = heights[index] - stay.last_height(profile)
        is_high = abs(rise) > FULL_STOREY
        needed = LANDING if is_high else WIDE_LANDING
        pairs = itertools.pairwise(plateaus[max(index - 1, 0) : index + 2])
        if is_high and any(_is_ride(profile, a[-1], b[0]) for a, b in pairs):
            needed = LIFT_CAR
        is_used = np.ptp(profile.walked[rows]) > needed
        is_last = ended and len(profile.stamps) - rows[-1] <= WINDOW
        if abs(rise) < least:
            if is_used or is_last or abs(rise) < LEAST_STOREY / 2:
                stay.rows = np.union1d(stay.rows, rows)
            continue
        above = heights[index] - stays[0].last_height(profile)
        is_known = any(abs(above - each) < OFF_LEVEL for each in known)
        onward = (each - heights[index] for each in [*heights[index + 1 :], profile.heights[-1]])
        turns_back = next((each for each in onward if abs(each) > LEAST_STOREY / 2), 0) * rise < 0
        is_end = turns_back or (is_last and is_high)
        if is_used or is_known or is_end or np.ptp(stamps) > LONG_STAY:
            stays.append(Stay(rows))
    return stays


def _is_ride(profile: Profile, first: int, last: int) -> bool:
    """Whether the walker rose a storey between two rows with too little walking for stairs."""
    rise = abs(profile.heights[last] - profile.heights[first])
    return bool(rise > LEAST_STOREY and profile.walked[last] - profile.walked[first] < rise / 2)


def climb_between(profile: Profile, before: Stay, after: Stay) -> Climb | None:
    """None if it was a draught: too fast for the walker to have made it, or not lasting."""
    base, top = before.last_height(profile), after.first_height(profile)
    if abs(top - base) < CLEAR_OF_LEVEL:
        return None
    first = before.rows[-REMEMBERED:][0]
    rows = np.arange(first, after.rows[:REMEMBERED][-1] + 1)
    stamps, along = profile.stamps[rows], np.sign(top - base) * (profile.heights[rows] - base)
    reached = after.rows[0] - first
    start, off = _corner(stamps[: reached + 1], along[: reached + 1])
    later = stamps >= start
    backwards = _corner(-stamps[later][::-1], abs(top - base) - along[later][::-1])
    end, on = (max(-each, off) for each in backwards)
    on_foot = profile.walked_between(start, end) > 2 * STANDING * (end - start)
    # After a hole, or a time in which it stuck at one value, a barometer catches up at once.
    stuck = max((last + 1 - first for first, last in runs_of(np.diff(along) == 0)), default=0)
    caught_up = np.diff(stamps).max() > 2 or stuck > 2 * GUST
    if on_foot and abs(top - base) > FASTEST_CLIMB * (end - start) and not caught_up:
        return None
    return Climb(start, end, base, top - base, (start, end) if profile.exact else (off, on))


def least_rise(climbs: Iterable[Climb]) -> float:
    """A low storey that was climbed once may measure less than `LEAST_STOREY` the next time."""
    lowest = min((abs(each.rise) for each in climbs if each.arrived), default=math.inf)
    return min(max(lowest, LEAST_STOREY + OFF_LEVEL) - RISE_ERROR, LEAST_STOREY)


def find_climbs(profile: Profile) -> list[Climb]:
    """Of a whole walk."""
    climbs = _climbs(profile, LEAST_STOREY) if len(profile.stamps) else []
    return _climbs(profile, least) if (least := least_rise(climbs)) < LEAST_STOREY else climbs


def _climbs(profile: Profile, least: float) -> list[Climb]:
    stays = find_stays(profile, True, least=least)
    climbs = [climb_between(profile, *pair) for pair in itertools.pairwise(stays)]
    if (last := len(profile.stamps) - 1) > stays[-1].rows[-1]:
        unfinished = climb_between(profile, stays[-1], Stay(np.array([last])))
        if unfinished and abs(unfinished.rise) > least:
            is_level = np.ptp(profile.heights[-EXACT_WINDOW:]) < EXACT_FLAT
            climbs.append(
                unfinished._replace(arrived=is_level and abs(unfinished.rise) > FULL_STOREY)
            )
    found: list[Climb] = []
    for climb in filter(None, climbs):
        start = max(climb.start, found[-1].end) if found else climb.start
        away = max(climb.away[0], start), max(climb.away[1], start)
        found.append(climb._replace(start=start, end=max(climb.end, start), away=away))
    return found


def _corner(stamps: Array, heights: Array) -> tuple[float, float]:
    """When `heights` left zero for good, judging by their first slope, and when that showed."""
    low = np.flatnonzero(heights[:-1] < OFF_LEVEL)
    if not len(low):
        return float(stamps[0]), float(stamps[0])
    rising = np.maximum.accumulate(heights[low[-1] :])
    off, clear = np.interp([OFF_LEVEL, CLEAR_OF_LEVEL], rising, stamps[low[-1] :])
    lead = min((clear - off) * OFF_LEVEL / (CLEAR_OF_LEVEL - OFF_LEVEL), WINDOW / 2)
    return float(max(off - lead, stamps[0])), float(off)
