"""Tells stairs, lifts and escalators apart."""

import numpy as np

from knitter_ros.model.building import ESCALATOR, LIFT, STAIRS
from knitter_ros.odometry.floors.profile import Profile
from knitter_ros.odometry.floors.stays import Climb

STEEPEST_STAIRS = 1.0  # m walked for each metre of rise, at 45 degrees
TIMED_RISE = 2.5  # m over which a speed is measured
FASTEST_ESCALATOR = 0.5  # m/s of rise; 0.75 m/s at 30 degrees is 0.38, and the rest is noise
DOORS = 3.0  # s that a lift's doors take, for which the walker stands before and after the ride
SHUFFLE = 1.0  # m that one moves while waiting for them
RISING = 0.1  # m/s; slower is a landing, or a stop of the lift


def kind_of(profile: Profile, climb: Climb) -> str:
    """On stairs one walks. On an escalator one stands, but walks straight on and off."""
    part = profile.part(climb.start, climb.end)
    rises, times = abs(np.diff(part.heights)), np.diff(part.stamps)
    rising = rises > RISING * times
    if not rising.any():
        return STAIRS if profile.walked_between(climb.start, climb.end) > SHUFFLE else LIFT
    if np.diff(part.walked)[rising].sum() > STEEPEST_STAIRS * rises[rising].sum():
        return STAIRS
    before = profile.walked_between(climb.start - DOORS, climb.start)
    after = profile.walked_between(climb.end, climb.end + DOORS)
    is_fast = _top_speed(part) > FASTEST_ESCALATOR
    return LIFT if is_fast or max(before, after) < SHUFFLE else ESCALATOR


def _top_speed(part: Profile) -> float:
    """Over a stretch long enough for the barometer's noise not to matter."""
    risen = np.maximum.accumulate(abs(part.heights - part.heights[0]))
    stretch = min(TIMED_RISE, risen[-1] / 2)
    starts = np.linspace(0, risen[-1] - stretch)
    times = np.interp(starts + stretch, risen, part.stamps) - np.interp(starts, risen, part.stamps)
    return float(stretch / max(times.min(), 1e-3))
