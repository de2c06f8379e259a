"""The course of one walk through its levels, from its climbs and the walker's floor marks."""

import math
from typing import NamedTuple

from knitter_ros.model.building import STAIRS
from knitter_ros.model.floor_names import CONNECTOR_KINDS
from knitter_ros.odometry.floors.levels import SAME_LEVEL, Levels
from knitter_ros.odometry.floors.stays import LANDING, RISE_ERROR, Climb
from knitter_ros.settings import Settings


class Said(NamedTuple):
    """A floor mark with its name mended. `measured` says that a sensor was giving the height."""

    stamp: float
    name: str
    kind: str
    measured: bool


class Leg(NamedTuple):
    """From level `origin` to `goal`, which is None if the walk ended on the way. `climb` is None
    if only the walker's word tells of it."""

    kind: str
    start: float
    end: float
    origin: int
    goal: int | None
    climb: Climb | None = None


class Course:
    """Takes climbs and marks in the order of their time.

    After a change that only a mark told of, climbs place levels against each other alone, until the
    walker names one whose elevation is known. `guessed` are those of them that have no name from
    the walker, and so may be floors that were visited before.
    """

    def __init__(self, settings: Settings) -> None:
        self.levels, self.level = Levels(settings), 0
        self.legs: list[Leg] = []
        self.height = 0.0  # of the level, or of the last one whose height is known
        self.leaving: Said | None = None
        self.guessed: set[int] = set()
        self._afloat: dict[int, float] = {}  # the heights of those levels above the first of them

    def climb(self, climb: Climb, kind: str) -> None:
        """One that does not arrive ends on a level only if that is known already."""
        within = SAME_LEVEL if climb.arrived else RISE_ERROR
        if self._afloat:
            goal = self._goal_afloat(climb, within)
        else:
            goal = self.levels.near(self.height + climb.rise, within, self.level)
            if goal is None and climb.arrived:
                goal = self.levels.add(self.height + climb.rise)
        if self.leaving and self.leaving.kind in CONNECTOR_KINDS:
            kind = self.leaving.kind
        self.legs.append(Leg(kind, climb.start, climb.end, self.level, goal, climb))
        self.leaving = None
        if goal is not None:
            self.height += climb.rise
            self._go_to(goal)

    def mark(self, said: Said, walked: float) -> None:
        """A name is that of the present level if a sensor shows no change, or the walk has only
        begun. Otherwise the walker has come to another."""
        if not said.name:
            self.leaving = said
            return
        levels, leaving, self.leaving = self.levels, self.leaving, None
        goal, here = levels.called(said.name), levels.all[self.level]
        has_begun = bool(self.legs) or walked > LANDING
        if goal == self.level or (not leaving and (said.measured or not has_begun)):
            if goal is not None and self._afloat and levels.all[goal].elevation is not None:
                self._anchor(goal)
            elif goal is not None and goal != self.level and levels.all[goal].given:
                self._correct(goal)
            else:
                here.given = said.name
                self.guessed.discard(self.level)
            return
        goal = levels.add(None, said.name) if goal is None else goal
        levels.all[goal].given = levels.all[goal].given or said.name
        start, kind = (leaving.stamp, leaving.kind) if leaving else (said.stamp, "")
        start = max(start, self.legs[-1].end if self.legs else -math.inf)
        kind = kind if kind in CONNECTOR_KINDS else STAIRS
        self.legs.append(Leg(kind, start, max(said.stamp, start), self.level, goal))
        self._go_to(goal)

    def _goal_afloat(self, climb: Climb, within: float) -> int | None:
        height = self._afloat[self.level] + climb.rise
        gap, goal = min((abs(at - height), level) for level, at in self._afloat.items())
        if gap < within and goal != self.level:
            return goal
        if not climb.arrived:
            return None
        goal = self.levels.add(None, self.levels.next_name(self.level, climb.rise > 0))
        self._afloat[goal] = height
        self.guessed.add(goal)
        return goal

    def _anchor(self, goal: int) -> None:
        """The present level is `goal`, which gives the others afloat their elevations."""
        levels = self.levels
        offset = (levels.all[goal].elevation or 0.0) - self._afloat[self.level]
        same = {self.level: goal}
        for number, height in self._afloat.items():
            own, twin = levels.all[number], levels.near(height + offset)
            own.given = "" if number in self.guessed else own.given
            if number == self.level:
                own.given = ""
            elif twin is None or (own.given and levels.all[twin].given):
                own.elevation = height + offset
            else:
                same[number] = twin
                levels.all[twin].given, own.given = levels.all[twin].given or own.given, ""
        for index, leg in enumerate(self.legs):
            end = None if leg.goal is None else same.get(leg.goal, leg.goal)
            self.legs[index] = leg._replace(origin=same.get(leg.origin, leg.origin), goal=end)
        self.guessed -= self._afloat.keys()
        self._go_to(goal)

    def _correct(self, goal: int) -> None:
        """The walker says that the last climb ended on a level that they have named before."""
        if self.legs:
            self.legs[-1] = self.legs[-1]._replace(goal=goal)
        self._go_to(goal)

    def _go_to(self, level: int) -> None:
        elevation = self.levels.all[level].elevation
        self.level, self.height = level, self.height if elevation is None else elevation
        if level not in self._afloat or elevation is not None:
            self._afloat = {level: 0.0} if elevation is None else {}
