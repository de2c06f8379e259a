"""Follows the scanner by matching each sweep to a rolling submap."""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from knitter_ros.model.estimates import LOST_TURN, KeyframeScan
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.odometry.lidar.crossing_walls import offset_along
from knitter_ros.odometry.lidar.matching import Match, covariance_of, least_support, match_scan
from knitter_ros.odometry.lidar.motion import LOOSE_PRIOR, PREDICTED, Prediction, PredictionSource
from knitter_ros.odometry.lidar.pace import SPARSE
from knitter_ros.odometry.lidar.recovery import LOST, OUT_OF_SIGHT, Drift, Recovery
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
SEARCH_SPEED = 2.0  # m/s that a wide search allows for
SEARCH_RATE = math.radians(300)  # rad/s that it allows for
SLIDES = (0.15, 0.3, 0.5)  # m along a degenerate direction from which matching is tried again
REGAIN_REACH = 0.7  # m along it within which a wall is looked for, beyond the drift so far
WALKING_SPEED = 1.2  # m/s, assumed in deciding which of those are within reach
WIDEST_SEARCH = 3.0  # m either way, however long the gap between sweeps
WIDEST_SEARCH_TURN = math.radians(80)  # the same for the heading
VIEWS = 3  # last keyframes whose free space a match must respect
CONFLICT = 0.06  # share of surfels in conflict with them that puts a long step in doubt
RECOVERY_TIME = 1.0  # s for which unmatched sweeps are searched for before mapping goes on
AMPLE_SUPPORT = 15  # surfels facing a direction, from which the prediction has no say in it
UNCHANGED = 0.9  # share of the usual score from which a sweep after a gap is beyond doubt
FLICKER = 1.0  # s after a degenerate match in which a crossing wall may be the floor
SOUND = 0.6  # share of the usual score that a sound match has


class Tracked(NamedTuple):
    """One sweep's pose; `covariance` is as in `Odometry`, `information` as in `Match`.

    A `sound` match is good enough to check other sensors by: in every direction if it is `firm`,
    and else across the bearing `weakest`.
    """

    pose: Pose
    covariance: Array
    information: Array
    keyframe: bool
    degenerate: bool
    lost: bool
    sound: bool = False
    firm: bool = False
    weakest: float = 0.0


def _jump(guesses: list[Pose], found: Pose) -> complex:
    """From the nearest guess."""
    return min([complex(found.x - guess.x, found.y - guess.y) for guess in guesses], key=abs)


class ScanTracker:
    """Scan-to-submap odometry. The first sweep defines the frame."""

    def __init__(self) -> None:
        self.pose = Pose()
        self._submap = Submap()
        self._keyframes = 0
        self._views: deque[tuple[KeyframeScan, Pose]] = deque(maxlen=VIEWS)
        self._keyframe_pose = Pose()
        self._usual_score = 0.8
        self._covariance = np.zeros((3, 3))
        self._degenerate_sigma = 0.0
        self.drift, self._since_degenerate = Drift(), math.inf

    def track(self, scan: KeyframeScan, surfels: Array, prediction: Prediction) -> Tracked:
        """`surfels` are those of `scan`, before they were rounded."""
        guesses = [self.pose.compose(step) for step in prediction.steps]
        usable = len(surfels) >= FEWEST_SURFELS
        match = None
        if usable and self._keyframes:
            recovery = Recovery(self._submap, self._views, scan, surfels)
            near = self._match(surfels, guesses, prediction)
            match = self._recover(recovery, near, guesses, prediction)
        if match is None or match.score < LOST:
            self.drift = self.drift.after(prediction)
            return self._coast(scan, surfels if usable else None, guesses[0], prediction)
        sound = match.score > SOUND * self._usual_score and not self.drift.time
        firm = match.is_firm and match.support >= AMPLE_SUPPORT
        self.drift = Drift()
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
            self._add_keyframe(scan, surfels)
        quality = match.degenerate, False, sound, firm, match.weakest
        return Tracked(self.pose, covariance, match.information, keyframe, *quality)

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
        # Steps and wheels drift by less than lies between two door frames, which look alike.
        if best.degenerate and prediction.source.value > PredictionSource.STEPS.value:
            best = self._regain(surfels, best, prediction)
        return best

    def _regain(self, surfels: Array, match: Match, prediction: Prediction) -> Match:
        """Find a wall across a degenerate direction, which the prediction has drifted from."""
        reach = 3 * (self._degenerate_sigma + prediction.slip * WALKING_SPEED * prediction.duration)
        offset = offset_along(self._submap.surfels, surfels, match, reach + REGAIN_REACH)
        if offset is None:
            return match
        shift = cmath.rect(offset, match.weakest)
        guess = Pose(match.pose.x + shift.real, match.pose.y + shift.imag, match.pose.yaw)
        other = match_scan(self._submap, surfels, guess, LOOSE_PRIOR)
        return other if other.score > match.score and not other.degenerate else match

    def _recover(
        self, recovery: Recovery, near: Match, guesses: list[Pose], prediction: Prediction
    ) -> Match | None:
        """Matching alone can be relied on for a short step that follows a match."""
        drift, step = self.drift.after(prediction), self.pose.between(near.pose)
        moved = max(step, prediction.steps[0], key=lambda each: each.length + abs(each.yaw))
        sparse = prediction.duration >= SPARSE and moved.exceeds(
            KEYFRAME_STEP / 2, KEYFRAME_TURN / 2
        )
        if prediction.source is PredictionSource.WHEELS and not sparse:
            return near  # they beat a search, which sloping ground misleads
        if not (prediction.after_gap or self.drift.time or sparse):
            is_long = step.exceeds(KEYFRAME_STEP, KEYFRAME_TURN)
            poor = near.score < (SOUND * self._usual_score if is_long else LOST)
            if not (poor or (is_long and recovery.conflict(near) > CONFLICT)):
                return near
        unseen = prediction.after_gap or self.drift.time > 0
        if prediction.after_gap:
            stayed = match_scan(self._submap, recovery.surfels, guesses[-1], LOOSE_PRIOR)
            if self._has_stayed(recovery, stayed, guesses[-1]):
                return stayed
            guesses = guesses[:-1]
            near = match_scan(self._submap, recovery.surfels, guesses[0], LOOSE_PRIOR)
        found = recovery.search(near, guesses, drift, unseen)
        sound = SOUND * self._usual_score
        fits = found.merit >= LOST or found.match.score >= sound  # a door may have been opened
        if not (fits or prediction.coasting):  # the sensor may be wrong
            unaided = prediction._replace(source=PredictionSource.COASTING, has_turn=False)
            found = recovery.search(near, [self.pose, *guesses], self.drift.after(unaided))
            fits = found.merit >= sound
        if drift.sigma > OUT_OF_SIGHT * (1 + prediction.has_turn):
            fits = found.merit >= UNCHANGED * self._usual_score and not found.covariance.any()
        if not fits:
            return None if drift.is_astray else near
        self._covariance = self._covariance + found.covariance
        return found.match

    def _has_stayed(self, recovery: Recovery, match: Match, guess: Pose) -> bool:
        """Whether the sweep after a gap in the stamps follows straight on from the one before."""
        fits = match.score > UNCHANGED * self._usual_score and recovery.conflict(match) < CONFLICT
        return fits and match.is_firm and not guess.between(match.pose).exceeds(*DISTINCT)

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
        """Inflate the covariance along a degenerate direction, where errors do not average.

        With no IMU, a swaying scanner's hits on the floor come and go like crossing walls.
        """
        self._since_degenerate = (
            0.0 if match.degenerate else self._since_degenerate + prediction.duration
        )
        if not (match.degenerate or (prediction.coasting and self._since_degenerate < FLICKER)):
            self._degenerate_sigma *= not match.is_firm
            return
        before = self._degenerate_sigma
        self._degenerate_sigma += prediction.slip * (step.length + 0.1 * prediction.duration)
        along = np.array([math.cos(match.weakest), math.sin(match.weakest), 0.0])
        growth = self._degenerate_sigma**2 - before**2
        self._covariance = self._covariance + growth * np.outer(along, along)

    def _coast(
        self, scan: KeyframeScan, surfels: Array | None, guess: Pose, prediction: Prediction
    ) -> Tracked:
        """Take the prediction for a sweep that cannot be matched. If the submap is not found
        again soon, map on: in this piece while the prediction holds, else in a new one."""
        lost, (time, sigma, sigma_yaw) = self._keyframes > 0, self.drift
        waits = lost and time < RECOVERY_TIME and prediction.source is not PredictionSource.WHEELS
        keyframe = surfels is not None and not waits
        self.pose = guess if lost else self.pose
        if keyframe and lost:
            if self.drift.is_astray:
                self._submap, sigma_yaw = Submap(), LOST_TURN
                self._views.clear()
            self._covariance = self._covariance + np.diag([sigma, sigma, sigma_yaw]) ** 2
        if keyframe or not lost:
            self.drift = Drift()
        if keyframe and surfels is not None:
            self._add_keyframe(scan, surfels)
        return Tracked(self.pose, self._covariance, np.zeros((3, 3)), keyframe, False, lost)

    def _add_keyframe(self, scan: KeyframeScan, surfels: Array) -> None:
        self._views.append((scan, self.pose))
        self._submap.insert(surfels, self.pose)
        self._keyframe_pose = self.pose
        self._keyframes += 1
        if self._keyframes % 5 == 0:
            self._submap.forget(MEMORY)
