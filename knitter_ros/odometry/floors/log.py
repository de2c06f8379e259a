"""One walk's heights and floor marks as they come, and the floor that the walker is on now."""

import math

import numpy as np
from scipy.ndimage import median_filter

from knitter_ros.errors import Notices, printable
from knitter_ros.model.floor_names import CONNECTOR_KINDS, LONGEST_NAME, mend_floor_name
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import FloorMark, Pressure, WifiScan
from knitter_ros.odometry.floors.barometer import LONG_HOLE, Barometer
from knitter_ros.odometry.floors.course import Course, Said
from knitter_ros.odometry.floors.kinds import kind_of
from knitter_ros.odometry.floors.profile import Profile, profile_of
from knitter_ros.odometry.floors.series import Series
from knitter_ros.odometry.floors.stays import (
    CLEAR_OF_LEVEL,
    OFF_LEVEL,
    REMEMBERED,
    WINDOW,
    Stay,
    climb_between,
    find_stays,
    least_rise,
)
from knitter_ros.settings import Settings

LONGEST_LOOK_BACK = 300.0  # s; bounds the cost of an update, and outlasts 20 storeys on foot
COMPARED = 31  # s over which a lidar's height is held against the barometer; outlasts a draught
CONTRADICTING = 1.5  # m by which they must part in that time; half a storey


class FloorLog:
    """`height`, `level` and `name` use only the past, and cost the same all through a walk.

    They lag: a climb shows after a metre or two, and a new level after some walking on it.
    `find_floors` has the whole walk, and does not depend on how the sensors were interleaved.
    """

    def __init__(self, settings: Settings, notices: Notices) -> None:
        self.settings, self.notices = settings, notices
        self.marks: list[Said] = []
        self.scans: list[WifiScan] = []  # to tell on which floor the walk began
        self.start = math.inf
        self.walked, self._lidar, self._barometer = Series(), Series(), Barometer(notices)
        self._course, self._metres = Course(settings), 0.0
        self._names = self._course.levels.names()
        self._least_rise = least_rise([])
        self._since = self._looked = -math.inf
        self._off: float | None = None  # the height above the last level, while between levels
        self._early: Said | None = None  # a name that was given before its level was found

    @property
    def height(self) -> float:
        """Above the start, without weather and draughts. It is constant on a level."""
        return self._course.height + (self._off or 0.0)

    @property
    def level(self) -> int | None:
        """0 for the start, and the next number for each new level; None between levels."""
        leaving = self._course.leaving
        is_between = self._off is not None or (leaving and not leaving.measured)
        return None if is_between else self._course.level

    @property
    def last_level(self) -> int:
        """The level that the walker is on, or was on last."""
        return self._course.level

    @property
    def name(self) -> str:
        """Empty between levels. A counted name changes if a level is found below it."""
        return "" if self.level is None else self._names[self.level]

    @property
    def course(self) -> Course:
        """As far as it is known."""
        return self._course

    def add(self, record: object) -> None:
        if isinstance(record, Pressure) and self.settings.use_barometer:
            self._barometer.add(record)
            self._look(self._barometer.heights.newest)
        elif isinstance(record, FloorMark):
            self._mark(record)
        elif isinstance(record, WifiScan):
            self.scans.append(record)

    def move(self, stamp: float, walked: float, height: float | None = None) -> None:
        """`walked` is the level metres so far, and `height` a 3D lidar's own above the start."""
        if not math.isfinite(stamp + walked):
            return
        self.start, self._metres = min(self.start, stamp), walked
        self.walked.add(stamp, walked)
        if height is not None and math.isfinite(height):
            self._lidar.add(stamp, height)
            self._look(stamp)

    def profile(self, start: float = -math.inf) -> Profile:
        return profile_of(self._barometer.heights, self._lidar, self.walked, start)

    def unseen(self, stamps: Array) -> Array:
        """The height that only the barometer has given a 3D lidar by then, in lifts."""
        profile = self.profile()
        rides = profile.heights - np.interp(profile.stamps, *self._lidar.since())
        return np.interp(stamps, profile.stamps, rides)

    def contradiction(self) -> float | None:
        """The stamp from which the barometer contradicts a 3D lidar's height, if it does."""
        stamps, air = self._barometer.heights.since()
        if not (self._lidar and self._barometer.is_working and len(stamps) > 2 * COMPARED):
            return None
        profile = self.profile()
        apart = median_filter(air - np.interp(stamps, profile.stamps, profile.heights), COMPARED)
        changes = abs(apart[COMPARED:] - apart[:-COMPARED]) > CONTRADICTING
        changes &= (stamps[COMPARED:] - stamps[:-COMPARED]) < 2 * COMPARED
        return float(stamps[changes.argmax() + COMPARED // 2]) if changes.any() else None

    def _mark(self, mark: FloorMark) -> None:
        """One with no stamp holds from now."""
        name, shown = mend_floor_name(mark.text), printable(mark.text[: 2 * LONGEST_NAME])
        if mark.text.strip() and not name:
            text = f"The floor mark '{shown}' was left out: a floor's name needs a letter or digit."
            self.notices.warn(f"floor name {shown}", text)
            return
        kind = mark.frame
        if name.casefold() in CONNECTOR_KINDS:  # a map with such a floor could not be saved
            kind, name = name.casefold(), ""
        elif name != mark.text.strip():
            text = f"The floor '{shown}' is called '{name}', as its name must suit a folder."
            self.notices.warn(f"floor name {shown}", text)
        air = self._barometer.heights.newest
        stamp = mark.stamp if 0 < mark.stamp < math.inf else max(self.walked.newest, air, 0.0)
        measured = bool(self._lidar) or (self._barometer.is_working and stamp - air < LONG_HOLE)
        self.marks.append(said := Said(stamp, name, kind, measured))
        if name and self._off is not None and measured:
            self._early = said
        else:
            self._course.mark(said, self._metres)
            self._names, self._off = self._course.levels.names(), None if name else self._off

    def _look(self, stamp: float) -> None:
        """Once a second, at all since the last half minute on a level."""
        if not math.isfinite(stamp) or -LONG_HOLE < stamp - self._looked < 1:
            return
        self._looked, course = stamp, self._course
        profile = self.profile(self._since)
        if not len(profile.stamps):
            return
        known = [each.elevation for each in course.levels.all if each.elevation is not None]
        above = tuple(each - course.height for each in known)
        stays = find_stays(profile, False, above, self._least_rise)
        if len(stays) == 1 and self._early:  # the walker's word stands for walking about
            stays = find_stays(profile, False, (self._off or 0.0,), self._least_rise)
        if len(stays) > 1 and (climb := climb_between(profile, *stays[:2])):
            course.climb(climb, kind_of(profile, climb))
            self._least_rise = min(self._least_rise, least_rise([climb]))
            self._names = course.levels.names()
        stay = stays[:2][-1]
        self._off = self._height_off(profile, stay)
        if self._early and self._off is None:
            course.mark(self._early, self._metres)
            self._names, self._early = course.levels.names(), None
        first = profile.stamps[stay.rows[-REMEMBERED:][0]]
        self._since = max(first, profile.stamps[-int(LONGEST_LOOK_BACK) :][0])

    def _height_off(self, profile: Profile, stay: Stay) -> float | None:
        """None while on the level. Leaving it takes more than noise, and so does coming back."""
        recent = profile.heights[-3:]
        off = float(np.median(recent)) - stay.last_height(profile)
        local = float(np.median(recent) - np.median(profile.heights[stay.rows[-WINDOW:]]))
        limit = OFF_LEVEL if profile.exact or self._off is not None else CLEAR_OF_LEVEL
        if min(abs(off), abs(local)) < limit or stay.rows[-1] == len(profile.stamps) - 1:
            return None
        return float(recent[-1]) - stay.last_height(profile)
