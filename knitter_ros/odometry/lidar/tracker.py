"""Follows the scanner by matching each sweep to a rolling submap."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from knitter_ros.model.estimates import LOST_TURN
from knitter_ros.model.geometry import Array, Pose, wrap
from knitter_ros.odometry.lidar.crossing_walls import offset_along
from knitter_ros.odometry.lidar.matching import Match, covariance_of, least_support, match_scan
from knitter_ros.odometry.lidar.motion import LOOSE_PRIOR, PREDICTED, Prediction, PredictionSource
from knitter_ros.odometry.lidar.search import Search, Window
from knitter_ros.odometry.lidar.submap import Submap

KEYFRAME_STEP = 0.3  # m moved that make a keyframe
KEYFRAME_TURN = math.radians(15)  # turned that make one
NEW_VIEW = 0.6  # a score below this makes a keyframe after a tenth of that step
MEMORY = 40  # keyframes for which an unseen surface stays in the submap
FEWEST_SURFELS = 8  # a sweep with fewer is neither matched nor mapped
DISTINCT = (0.08, math.radians(2.5))  # m, rad; a guess further off is worth a second match
SECOND_GUESS_MARGIN = 0.03  # of score by which a match from another guess must be better
SEARCH_MARGIN = 0.06  # the same for a match from a wide search
JUMP_MARGIN = 0.2  # more for each metre from the prediction; twice that if a sensor measured it
SURPRISE = 0.12  # m between a match and a measured prediction that inflates the covariance
STEPS_CAUTION = 1.5  # times the support; a few stray points are less trusted than steady steps
SUSPECT = 0.85  # share of the usual score below which a wide search is made
LOST = 0.2  # score below which a sweep counts as unmatched
SEARCH_SPEED = 2.0  # m/s that a wide search allows for
SEARCH_RATE = math.radians(300)  # rad/s that it allows for
SLIDES = (0.15, 0.3, 0.5)  # m along a degenerate direction from which matching is tried again
REGAIN_REACH = 0.7  # m along it within which a wall is looked for, beyond the drift so far
WALKING_SPEED = 1.2  # m/s, assumed in deciding which of those are within reach
WIDEST_SEARCH = 3.0  # m either way, however long the gap between sweeps
WIDEST_SEARCH_TURN = math.radians(80)  # the same for the heading
WIDEST_RECOVERY = 10.0  # m either way that is searched after a gap, or once the track is lost
RECOVERED = 0.6  # share of the usual score that a match from such a search needs
RIVAL = 0.9  # share of the best score in that search, from which another place is as likely
RECOVERY_TIME = 1.0  # s for which unmatched sweeps are searched for before a new piece begins
ASTRAY = (1.0, math.radians(20))  # m, rad of sigma beyond which the track is lost
UNSEEN_SPEED = 0.4  # m/s of sigma of a carrier that no sensor follows
UNSEEN_RATE = 0.5  # rad/s; the same for its turning
MEASURED_TURN = 0.1  # relative sigma of a turn that the gyro or the wheels measured
LONGEST_DRIFT = 20.0  # s; by then the carrier may be anywhere in reach
SOUND = 0.6  # share of the usual score that a sound match has


class Tracked(NamedTuple):
    """One sweep's pose; `covariance` is as in `Odometry`, `information` as in `Match`.

    A `sound` match is good enough to check other sensors by.
    """

    pose: Pose
    covariance: Array
    information: Array
    keyframe: bool
    degenerate: bool
    lost: bool
    sound: bool = False


def _jump(guesses: list[Pose], found: Pose) -> complex:
    """From the nearest guess."""
    return min([complex(found.x - guess.x, found.y - guess.y) for guess in guesses], key=abs)


class ScanTracker:
    """Scan-to-submap odometry. The first sweep defines the frame."""

    def __init__(self) -> None:
        self.pose = Pose()
        self._submap = Submap()
        self._keyframes = 0
        self._keyframe_pose = Pose()
        self._usual_score = 0.8
        self._covariance = np.zeros((3, 3))
        self._degenerate_sigma = 0.0
        self._adrift = np.zeros(3)  # since the last match: seconds, and sigma in m and in rad

    def track(self, surfels: Array, prediction: Prediction) -> Tracked:
        guesses = [self.pose.compose(step) for step in prediction.steps]
        usable = len(surfels) >= FEWEST_SURFELS
        match, drift = None, self._drift(guesses[0], prediction)
        if usable and self._keyframes:
            match = self._match(surfels, guesses, prediction)
            if prediction.after_gap or self._adrift[0]:
                match = self._recover(surfels, match, guesses, self._adrift + drift)
        if match is None or match.score < LOST:
            self._adrift += drift
            return self._coast(surfels if usable else None, guesses[0])
        sound = match.score > SOUND * self._usual_score and not self._adrift[0]
        self._adrift[:] = 0.0
        self._usual_score += (match.score - self._usual_score) / 10
        self._inflate(match, self.pose.between(match.pose), prediction)
        jump = _jump(guesses, match.pose)
        if not prediction.coasting and abs(jump) > SURPRISE:  # either may be wrong
            along = jump.real, jump.imag, 0.0
            self._covariance = self._covariance + np.outer(along, along)
        self.pose = match.pose
        # What the laser leaves open is either predicted well, or has just been added by `_inflate`.
        floor = LOOSE_PRIOR if prediction.coasting else PREDICTED
        covariance = self._covariance + covariance_of(match.information, floor)
        share = 0.1 if match.score < NEW_VIEW else 1.0
        moved = self._keyframe_pose.between(self.pose)
        keyframe = moved.exceeds(share * KEYFRAME_STEP, share * KEYFRAME_TURN)
        if keyframe:
            self._covariance = covariance
            self._add_keyframe(surfels)
        return Tracked(
            self.pose, covariance, match.information, keyframe, match.degenerate, False, sound
        )

    def is_poor(self, score: float) -> bool:
        return self._keyframes > 0 and score < SOUND * self._usual_score

    def score(self, surfels: Array, prediction: Prediction) -> float:
        """How well a sweep would fit, without taking it in."""
        guess = self.pose.compose(prediction.steps[0])
        return match_scan(self._submap, surfels, guess, LOOSE_PRIOR).score

    def _match(self, surfels: Array, guesses: list[Pose], prediction: Prediction) -> Match:
        caution = STEPS_CAUTION if prediction.source is PredictionSource.STEPS else 1.0
        best = match_scan(self._submap, surfels, guesses[0], prediction.information, caution)
        for guess in guesses[1:]:
            if best.pose.between(guess).exceeds(*DISTINCT):
                other = match_scan(self._submap, surfels, guess, LOOSE_PRIOR)
                best = other if other.score > best.score + SECOND_GUESS_MARGIN else best
        if best.score < SUSPECT * self._usual_score or best.score < LOST:
            distance = min(0.2 + SEARCH_SPEED * prediction.duration, WIDEST_SEARCH)
            turn = min(0.2 + SEARCH_RATE * prediction.duration, WIDEST_SEARCH_TURN)
            window = Window(guesses[0], distance, turn)
            search = Search(self._submap.surfels[:, :2], surfels[:, :2], window)
            found = search.best(max(0.8 * best.score, LOST))
            if found and best.pose.between(found.pose).exceeds(*DISTINCT):
                other = match_scan(self._submap, surfels, found.pose, LOOSE_PRIOR)
                jump = abs(_jump(guesses, other.pose))
                margin = SEARCH_MARGIN + jump * JUMP_MARGIN * (1 if prediction.coasting else 2)
                best = other if other.score > best.score + margin else best
        if best.degenerate and prediction.coasting:
            best = self._slide(surfels, best, prediction)
        if best.degenerate and prediction.source is not PredictionSource.WHEELS:
            best = self._regain(surfels, best, prediction)
        return best

    def _regain(self, surfels: Array, match: Match, prediction: Prediction) -> Match:
        """Find a wall across a degenerate direction that the prediction has drifted too far from."""
        reach = 3 * (self._degenerate_sigma + prediction.slip * WALKING_SPEED * prediction.duration)
        offset = offset_along(self._submap.surfels, surfels, match, reach + REGAIN_REACH)
        if offset is None:
            return match
        shift = cmath.rect(offset, match.weakest)
        guess = Pose(match.pose.x + shift.real, match.pose.y + shift.imag, match.pose.yaw)
        other = match_scan(self._submap, surfels, guess, LOOSE_PRIOR)
        return other if other.score > match.score and not other.degenerate else match

    def _recover(
        self, surfels: Array, near: Match, guesses: list[Pose], adrift: Array
    ) -> Match | None:
        """Search as far as the carrier may have gone. A place with a rival is taken as uncertain."""
        _, sigma, sigma_yaw = adrift.tolist()
        window = Window(guesses[0], min(0.2 + 3 * sigma, WIDEST_RECOVERY), 0.2 + 3 * sigma_yaw)
        search = Search(self._submap.surfels[:, :2], surfels[:, :2], window)
        found = search.best(LOST)
        rival = found and search.best(RIVAL * found.score, apart_from=found.pose)
        others = [
            match_scan(self._submap, surfels, each.pose, LOOSE_PRIOR)
            for each in (found, rival)
            if each
        ]
        best = max(others, key=lambda each: each.score, default=near)
        best = best if best.score > near.score + SECOND_GUESS_MARGIN else near
        is_astray = sigma > ASTRAY[0] or sigma_yaw > ASTRAY[1]
        if best.score < RECOVERED * self._usual_score:
            return None if is_astray else near
        for other in (near, *others):
            if other.score > RIVAL * best.score:
                apart = np.subtract(other.pose, best.pose)
                apart[2] = wrap(apart[2])
                self._covariance = self._covariance + np.outer(apart, apart)
        if best.degenerate:
            along = sigma * np.array([math.cos(best.weakest), math.sin(best.weakest), 0.0])
            self._covariance = self._covariance + np.outer(along, along)
        return best

    def _drift(self, guess: Pose, prediction: Prediction) -> Array:
        """What an unmatched sweep adds to `_adrift`."""
        step, time = self.pose.between(guess), min(prediction.duration, LONGEST_DRIFT)
        sigma = prediction.slip * step.length + UNSEEN_SPEED * time * prediction.coasting
        sigma_yaw = MEASURED_TURN * (abs(step.yaw) + step.length / 2)
        return np.array([time, sigma, sigma_yaw if prediction.has_turn else UNSEEN_RATE * time])

    def _slide(self, surfels: Array, match: Match, prediction: Prediction) -> Match:
        """Try along a degenerate direction: small features fit only from close to the truth."""
        sigma = prediction.slip * WALKING_SPEED * prediction.duration + self._degenerate_sigma
        for offset in (side * far for far in SLIDES if far <= 3 * sigma for side in (1, -1)):
            x, y, yaw = match.pose
            shift = cmath.rect(offset, match.weakest)
            guess = Pose(x + shift.real, y + shift.imag, yaw)
            other = match_scan(self._submap, surfels, guess, LOOSE_PRIOR)
            needed = least_support(len(surfels)) + (offset / sigma) ** 2 / 2
            if other.support > needed and other.score > match.score - SECOND_GUESS_MARGIN:
                return other
        return match

    def _inflate(self, match: Match, step: Pose, prediction: Prediction) -> None:
        """Inflate the covariance along a degenerate direction, where errors do not average."""
        if not match.degenerate:
            self._degenerate_sigma = 0.0
            return
        before = self._degenerate_sigma
        self._degenerate_sigma += prediction.slip * (step.length + 0.1 * prediction.duration)
        along = np.array([math.cos(match.weakest), math.sin(match.weakest), 0.0])
        growth = self._degenerate_sigma**2 - before**2
        self._covariance = self._covariance + growth * np.outer(along, along)

    def _coast(self, surfels: Array | None, guess: Pose) -> Tracked:
        """Take the prediction for a sweep that cannot be matched. If the submap is not found again
        soon, map on: in the same piece while the prediction holds, and else in a new one."""
        lost, (time, sigma, sigma_yaw) = self._keyframes > 0, self._adrift.tolist()
        keyframe = surfels is not None and (time >= RECOVERY_TIME or not lost)
        self.pose = guess if lost else self.pose
        if keyframe and lost:
            if sigma > ASTRAY[0] or sigma_yaw > ASTRAY[1]:
                self._submap, sigma_yaw = Submap(), LOST_TURN
            self._covariance = self._covariance + np.diag([sigma, sigma, sigma_yaw]) ** 2
        if keyframe or not lost:
            self._adrift[:] = 0.0
        if keyframe and surfels is not None:
            self._add_keyframe(surfels)
        return Tracked(self.pose, self._covariance, np.zeros((3, 3)), keyframe, False, lost)

    def _add_keyframe(self, surfels: Array) -> None:
        self._submap.insert(surfels, self.pose)
        self._keyframe_pose = self.pose
        self._keyframes += 1
        if self._keyframes % 5 == 0:
            self._submap.forget(MEMORY)
