"""Locates a laser, by matching its keyframes to the likelihood field."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from knitter_ros.errors import KnitterError, Notices, Span
from knitter_ros.localization.models.likelihood_field import DISTINCT, LikelihoodField
from knitter_ros.maps.distance_field import DistanceField
from knitter_ros.model.building import Floor
from knitter_ros.model.estimates import Estimate, Fix, KeyframeScan, Odometry
from knitter_ros.model.geometry import Array, Pose, compose_rows
from knitter_ros.model.laser_state import NO_HITS
from knitter_ros.model.verdict import runs_of
from knitter_ros.odometry.scan_log import ScanLog

MOST_HITS = 180  # of a keyframe that are matched
MERGED = 6  # keyframes that make the scan of a search
SEARCH_RANGE = 12.0  # m within which their hits count
SEARCH_EVERY = 15  # keyframes
CANDIDATES = 25  # poses that compete
VAGUE = np.diag([0.4, 0.4, 0.1]) ** 2  # of a new candidate: m, m, rad
DRIFT = np.diag([0.05, 0.05, math.radians(0.7)]) ** 2  # in a metre or a radian
MAP_ERROR = np.diag([0.06, 0.06, math.radians(0.7)]) ** 2  # which no match can beat
# A keyframe's merit is the share of its hits on walls, less this many times that against the map.
AGAINST = 1.5
MERIT_MEMORY = 0.8  # of the running mean of that merit, which is near zero off the map
LOST = -0.1  # mean merit below which the pose is wrong
OFF_THE_MAP = 0.1  # mean merit below which a search begins
GOOD = 0.5  # mean merit that a candidate needs
EXCELLENT = 0.8  # the same, to move a scanner that may just be in an unmapped part
FEWEST_KEYFRAMES = 6  # before a candidate wins
LEAD = 1.5  # of summed merit by which it must win
ON_THE_MAP = 0.3  # share of the hits on walls, below which a match is not believed
LONG_MISFIT = 15  # keyframes in a row that are off the map, from which a walk is not trusted


@dataclass
class _Candidate:
    map_from_odom: Pose
    covariance: Array
    merit: float = GOOD
    total: float = 0.0
    age: int = 0
    latest: float = 0.0  # the merit of the last keyframe


def thinned(scan: KeyframeScan) -> KeyframeScan:
    """With only the hits that are matched."""
    surfels = scan.surfels[:: math.ceil(len(scan.surfels) / MOST_HITS) or 1].copy()
    return replace(scan, surfels=surfels, hits=NO_HITS, clear=NO_HITS)


def field_of(built: Floor) -> tuple[DistanceField, LikelihoodField]:
    space = DistanceField(built.grid)
    if not space.faces.any():
        raise KnitterError("the map has no walls for a laser to match; give another map")
    return space, LikelihoodField(space)


class LaserLocator:
    """Follows one pose by matching keyframes to the grid. While that has none, or fits badly,
    candidates from a search of the whole floor compete, until one is clearly the best."""

    def __init__(
        self, built: Floor, field: tuple[DistanceField, LikelihoodField] | None = None
    ) -> None:
        """`field` is what `field_of` gives, if that is at hand."""
        self.notices, self.counts = Notices(), Counter[str]()
        self._space, self._field = field or field_of(built)
        self._log = ScanLog("", self.notices)
        self._live: list[tuple[float, ...]] = []  # row of the track, and pose
        self._latest: Odometry | None = None
        self._keyframes: list[tuple[int, Pose, Array]] = []  # row of the track, odometry, hits
        self._corrections: dict[int, Pose] = {}
        self._merits: dict[int, float] = {}  # of those corrections
        self._followed: _Candidate | None = None
        self._rivals: list[_Candidate] = []
        self._said: Fix | None = None
        self._sound = -1  # the last keyframe that fitted well

    def update(self, record: Odometry | KeyframeScan | Fix) -> None:
        """A keyframe and its odometry may come in either order."""
        if isinstance(record, Fix):
            self._said = record
        elif isinstance(record, Odometry):
            self._latest = record
        if self._said and self._latest:
            self._start_at(self._said, self._latest.pose)
        for scan, odometry, row in [] if isinstance(record, Fix) else self._log.add(record):
            hits = thinned(scan).surfels[:, :2].astype(float)
            if len(hits):
                self._keyframes.append((row, odometry.pose, hits))
                self._take(len(self._keyframes) - 1)
        if isinstance(record, Odometry) and (located := self.locate()):
            self._live.append((len(self._log) - 1, *located.pose))

    def locate(self) -> Estimate | None:
        if not ((followed := self._followed) and self._latest):
            return None
        pose = np.array([followed.map_from_odom.compose(self._latest.pose)])
        covariance = followed.covariance + MAP_ERROR + VAGUE * (followed.merit < LOST)
        return Estimate(Pose(*self._space.freed(pose, or_unknown=True)[0].tolist()), covariance)

    def live(self) -> Array:
        """Rows of (stamp, x, y, yaw) from the first fix on, each from the past only."""
        rows = np.reshape(self._live, (-1, 4))
        return np.column_stack([self._log.track[rows[:, 0].astype(int), 0], rows[:, 1:]])

    @property
    def is_off_the_map(self) -> bool:
        return not self._followed or self._followed.merit < OFF_THE_MAP

    @property
    def merit(self) -> float:
        """Of the last keyframe, at the pose that is followed or at its best rival."""
        candidates = [*([self._followed] if self._followed else []), *self._rivals[:1]]
        return max((each.latest for each in candidates), default=0.0)

    def misfits(self) -> list[Span]:
        """The long stretches of the smoothed path on which the scans did not fit."""
        stamps = self._log.track[[row for row, _, _ in self._keyframes], 0].tolist()
        merits = np.array([self._merits.get(index, LOST) for index in range(len(stamps))])
        runs = runs_of(merits < OFF_THE_MAP)
        return [
            (stamps[first], stamps[last]) for first, last in runs if last - first >= LONG_MISFIT
        ]

    def smoothed(self) -> Array:
        """A row of (stamp, x, y, yaw) for every scan; none if the scanner was never found."""
        if not self._corrections:
            return np.empty((0, 4))
        track, known = self._log.track, sorted(self._corrections)
        rows = [self._keyframes[index][0] for index in known]
        nearest = np.interp(np.arange(len(track)), rows, np.arange(len(known))).round().astype(int)
        corrections = np.array([self._corrections[index] for index in known])[nearest]
        poses = self._space.freed(compose_rows(corrections, track[:, 1:]), or_unknown=True)
        return np.column_stack([track[:, 0], poses])

    def _start_at(self, said: Fix, odometry: Pose) -> None:
        """With no heading given, each of many competes."""
        x, y, yaw = said.poses[0]
        told = math.isfinite(said.yaw_sigma)
        yaws = [yaw] if told else np.linspace(0, math.tau, CANDIDATES, False).tolist()
        self._rivals = [
            _Candidate(Pose(x, y, each).compose(odometry.inverse()), VAGUE) for each in yaws
        ]
        self._followed = self._rivals.pop() if len(yaws) == 1 else None
        self._said = None

    def _take(self, index: int) -> None:
        if followed := self._followed:
            self._match(followed, index, index - 1)
            self._keep(index, followed)
            self._sound = index if followed.merit > GOOD else self._sound
            if followed.merit > OFF_THE_MAP:
                self._rivals = []
                return
        if not self._rivals or self._rivals[0].age >= SEARCH_EVERY:
            self._rivals = self._search(index)
        for rival in self._rivals:
            self._match(rival, index, index - 1)
        self._rivals.sort(key=lambda each: -each.total)
        if winner := self._winner(self._keyframes[index][1]):
            self._adopt(winner, index)

    def _search(self, index: int) -> list[_Candidate]:
        self.counts["searches"] += 1
        odometry = self._keyframes[index][1]
        recent = self._keyframes[max(index + 1 - MERGED, 0) : index + 1]
        merged = np.concatenate([odometry.between(pose).apply(hits) for _, pose, hits in recent])
        near = merged[np.hypot(*merged.T) < SEARCH_RANGE]
        poses = self._field.search(near if len(near) else merged, CANDIDATES)
        return [_Candidate(pose.compose(odometry.inverse()), VAGUE) for pose in poses]

    def _match(self, candidate: _Candidate, index: int, previous: int) -> None:
        _, odometry, hits = self._keyframes[index]
        step = self._keyframes[max(previous, 0)][1].between(odometry)
        guess = candidate.map_from_odom.compose(odometry)
        candidate.covariance = candidate.covariance + DRIFT * (step.length + abs(step.yaw))
        pose, covariance = self._field.refine(hits, guess, candidate.covariance)
        on_walls, against = self._field.agreement(hits, pose)
        if on_walls > ON_THE_MAP:
            candidate.map_from_odom = pose.compose(odometry.inverse())
            candidate.covariance = covariance
        merit = on_walls - AGAINST * against
        candidate.merit += (1 - MERIT_MEMORY) * (merit - candidate.merit)
        candidate.total += merit
        candidate.latest = merit
        candidate.age += 1

    def _winner(self, odometry: Pose) -> _Candidate | None:
        least = EXCELLENT if self._followed and self._followed.merit > LOST else GOOD
        best = self._rivals[0] if self._rivals else None
        if not best or best.age < FEWEST_KEYFRAMES or best.merit < least:
            return None
        pose = best.map_from_odom.compose(odometry)
        others = [
            each.total
            for each in self._rivals
            if pose.between(each.map_from_odom.compose(odometry)).exceeds(*DISTINCT)
        ]
        return best if best.total - max(others, default=-math.inf) > LEAD else None

    def _adopt(self, winner: _Candidate, index: int) -> None:
        """Follow it from now on, and trace it back for as long as nothing better is known."""
        if self._followed:
            self.counts["restarts"] += 1
            self.notices.inform("lost", "The scans stopped fitting the map, and were found again.")
        self._followed, self._rivals = winner, []
        self._keep(index, winner)
        back = _Candidate(winner.map_from_odom, winner.covariance)
        for earlier in range(index - 1, self._sound, -1):
            self._match(back, earlier, earlier + 1)
            if back.merit < LOST and earlier in self._corrections:
                break
            self._keep(earlier, back)

    def _keep(self, index: int, candidate: _Candidate) -> None:
        self._corrections[index], self._merits[index] = candidate.map_from_odom, candidate.merit
