"""One whole walk's course and heights, in the light of all its readings."""

import math

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import WifiScan
from knitter_ros.odometry.floors.course import Course, Leg, Said
from knitter_ros.odometry.floors.kinds import kind_of
from knitter_ros.odometry.floors.log import FloorLog
from knitter_ros.odometry.floors.stays import Climb, find_climbs


class WholeWalk:
    """`visited` has the walk's levels in the order of their first visit, and `guessed` is as in
    `Course`."""

    def __init__(self, log: FloorLog) -> None:
        self.log, self.profile, course = log, log.profile(), Course(log.settings)
        climbs = find_climbs(self.profile)
        events: list[tuple[float, Climb | Said]] = [(_middle(each), each) for each in climbs]
        events += (marks := _as_meant(log.marks, climbs))
        stamps, walked = log.walked.since()
        for stamp, event in sorted(events, key=lambda each: each[0]):
            if isinstance(event, Said):
                course.mark(event, float(np.interp(stamp, stamps, walked)) if log.walked else 0.0)
            else:
                is_named = any(each.name and at > _middle(event) for at, each in marks)
                climb = event._replace(arrived=event.arrived or is_named)
                course.climb(climb, kind_of(self.profile, climb))
        self.legs, self.levels, self.guessed = course.legs, course.levels, course.guessed
        if (left := course.leaving) and not left.measured:
            end = max(left.stamp, log.walked.newest)
            self.legs.append(Leg(left.kind, left.stamp, end, course.level, None))
        goals = [leg.goal for leg in self.legs if leg.goal is not None]
        self.visited = list(dict.fromkeys([0, *goals]))
        self.start = min([log.start, *self.profile.stamps[:1], *(leg.start for leg in self.legs)])

    def scans_on(self, level: int) -> list[WifiScan]:
        starts = [(-math.inf, 0), *((leg.end, leg.goal) for leg in self.legs)]
        ends = [*(leg.start for leg in self.legs), math.inf]
        spans = [(start, end) for (start, on), end in zip(starts, ends, strict=True) if on == level]
        return [scan for scan in self.log.scans if any(a < scan.stamp < b for a, b in spans)]

    def heights(self, elevations: dict[int, float]) -> Array:
        """Rows of (stamp, height above the start), given the levels' elevations above it.

        A barometer's heights are used only in climbs, each stretched to fit its two levels. A
        lidar's are kept throughout, and only its drift is taken out, in the climbs.
        """
        profile, height = self.profile, 0.0
        rows = [np.array([[self.start if math.isfinite(self.start) else 0.0, 0.0]])]
        datum = float(profile.heights[0]) if profile.exact else 0.0
        drifts = [(rows[0][0, 0], datum)]
        for leg in self.legs:
            base, climb = height, leg.climb
            height += climb.rise if climb else 0.0
            height = height if leg.goal is None else elevations.get(leg.goal, height)
            stamps, heights = profile.part(leg.start, leg.end)[:2]
            if climb and len(stamps):
                heights = base + (heights - climb.base) * (height - base) / climb.rise
                drifts += [(leg.start, drifts[-1][1])]
                drifts += [(leg.end, drifts[-1][1] + climb.rise - (height - base))]
            inner = np.column_stack([stamps, heights])[: len(stamps) if climb else 0]
            rows += [np.array([[leg.start, base]]), inner, np.array([[leg.end, height]])]
        if profile.exact:
            drift = np.interp(profile.stamps, *np.array(drifts).T)
            return np.column_stack([profile.stamps, profile.heights - drift])
        return np.vstack(rows)


def _middle(climb: Climb) -> float:
    return (climb.start + climb.end) / 2


def _as_meant(marks: list[Said], climbs: list[Climb]) -> list[tuple[float, Said]]:
    """Each with its time among the climbs. A word of leaving that was given on the way belongs
    before its climb. A name that follows one, or fills a hole in the heights, belongs after it, or
    the one change of floor would count twice."""

    def climb_at(said: Said) -> Climb | None:
        return next((each for each in climbs if each.start < said.stamp < each.end), None)

    def time_of(said: Said) -> float:
        return climb.start if not said.name and (climb := climb_at(said)) else said.stamp

    meant, is_leaving = [], False
    for said in sorted(marks, key=time_of):
        if said.name and (is_leaving or not said.measured) and (climb := climb_at(said)):
            meant.append((climb.end, said._replace(measured=True)))
        else:
            meant.append((time_of(said), said))
            is_leaving = not said.name
    return meant
