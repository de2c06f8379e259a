"""Finds a sweep's place again after a long step, a gap or a poor match."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from knitter_ros.model.estimates import KeyframeScan
from knitter_ros.model.geometry import Array, Pose, wrap
from knitter_ros.odometry.lidar.conflicts import compare, conflict_share
from knitter_ros.odometry.lidar.matching import Match, match_scan
from knitter_ros.odometry.lidar.motion import LOOSE_PRIOR, Prediction
from knitter_ros.odometry.lidar.search import Search, Window
from knitter_ros.odometry.lidar.submap import Submap

LOST = 0.2  # score below which a sweep counts as unmatched
UNSEEN_SPEED = 0.4  # m/s of sigma of a carrier that no sensor follows
UNSEEN_RATE = 0.5  # rad/s; the same for its turning
MEASURED_TURN = 0.1  # relative sigma of a turn that the gyro or the wheels measured
LONGEST_DRIFT = 20.0  # s; by then the carrier may be anywhere in reach
ASTRAY = (0.6, math.radians(20))  # m, rad of sigma beyond which an unmatched track is lost
# m of sigma from which the submap must be found beyond doubt; twice that if the turn is known.
OUT_OF_SIGHT = 2.5
NARROWEST = (0.5, 0.5)  # m, rad that a search allows for, besides three times those sigmas
WIDEST = 10.0  # m either way
PLACES = 3  # that a search tries
RIVAL = 0.6  # share of the best score in a search, from which another place is tried
CONFLICT_COST = 1.5  # of score that a match loses, times its share of conflict with free space
SURPRISE_COST = 0.2  # of score that it loses at the edge of the search
SAME_PLACE = (0.4, 0.2)  # m, rad; matches within it differ only in how well they converged
MARGIN = 0.03  # of score by which another place must beat the predicted one
TIE = 0.04  # of score, within which two places are as likely
UNSEEN_TIE = 0.2  # the same after a gap

Views = Sequence[tuple[KeyframeScan, Pose]]  # the last keyframes, with their poses


class Drift(NamedTuple):
    """Since the last match: seconds, and the sigma of the position and of the heading."""

    time: float = 0.0
    sigma: float = 0.0
    sigma_yaw: float = 0.0

    def after(self, prediction: Prediction) -> "Drift":
        step, time = prediction.steps[0], min(prediction.duration, LONGEST_DRIFT)
        sigma = prediction.slip * step.length + UNSEEN_SPEED * time * prediction.coasting
        measured = MEASURED_TURN * (abs(step.yaw) + step.length / 2)
        sigma_yaw = measured if prediction.has_turn else UNSEEN_RATE * time
        return Drift(self.time + time, self.sigma + sigma, self.sigma_yaw + sigma_yaw)

    @property
    def is_astray(self) -> bool:
        return self.sigma > ASTRAY[0] or self.sigma_yaw > ASTRAY[1]


class Recovered(NamedTuple):
    """`merit` is the score, less the cost of conflict. `covariance` is what rivals add."""

    match: Match
    merit: float
    covariance: Array


class Recovery:
    """One sweep, and the submap and keyframes that it is judged by."""

    def __init__(self, submap: Submap, views: Views, scan: KeyframeScan, surfels: Array) -> None:
        self._submap, self._views, self._scan, self.surfels = submap, views, scan, surfels

    def conflict(self, match: Match) -> float:
        counts = [compare(old, self._scan, at.between(match.pose)) for old, at in self._views]
        return conflict_share(counts)

    def search(
        self, near: Match, guesses: list[Pose], drift: Drift, unseen: bool = False
    ) -> Recovered:
        """The best of `near` and of the places that `drift` allows around the first guess.

        If the way here was `unseen`, the true place may fit worse than one that looks alike.
        """
        reach = min(NARROWEST[0] + 3 * drift.sigma, WIDEST)
        window = Window(guesses[0], reach, min(NARROWEST[1] + 3 * drift.sigma_yaw, math.pi))
        search = Search(self._submap.surfels[:, :2], self.surfels[:, :2], window)
        places = [near]
        for pose in search.several(LOST, RIVAL, PLACES):
            found = match_scan(self._submap, self.surfels, pose, LOOSE_PRIOR)
            apart = [each.pose.between(found.pose).exceeds(*SAME_PLACE) for each in places]
            if all(apart):
                places.append(found)
            elif found.score > places[same := apart.index(False)].score:
                places[same] = found
        merits = [each.score - CONFLICT_COST * self.conflict(each) for each in places]
        ranks = np.subtract(merits, [_surprise(each.pose, guesses, window) for each in places])
        ranks[0] += MARGIN
        best, covariance = places[chosen := int(ranks.argmax())], np.zeros((3, 3))
        for other in np.flatnonzero(ranks > ranks.max() - (UNSEEN_TIE if unseen else TIE)).tolist():
            x, y, yaw = np.subtract(places[other].pose, best.pose)
            offset = x, y, wrap(yaw) / 2
            covariance += np.outer(offset, offset)
        if best.degenerate:
            along = math.cos(best.weakest), math.sin(best.weakest), 0.0
            covariance += drift.sigma**2 * np.outer(along, along)
        return Recovered(best, merits[chosen], covariance)


def _surprise(pose: Pose, guesses: list[Pose], window: Window) -> float:
    steps = [guess.between(pose) for guess in guesses]
    shares = (
        (each.length / window.distance) ** 2 + (each.yaw / window.turn) ** 2 for each in steps
    )
    return SURPRISE_COST * min(shares)
