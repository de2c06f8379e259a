"""The particle filter over the walker's path, with a Kalman filter for each landmark."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from knitter_ros.localization.ancestry import Ancestry
from knitter_ros.localization.motion_model import YAW, step_motion
from knitter_ros.localization.resampling import systematic
from knitter_ros.model.geometry import Array, between_rows, compose_rows, wrap
from knitter_ros.odometry.inertial.compass import GYRO_BIAS
from knitter_ros.odometry.walk import Walk
from knitter_ros.slam.landmarks.likelihood import (
    AIMED,
    LOST,
    NEW_DENSITY,
    drift_variances,
    option_densities,
    squareness,
)
from knitter_ros.slam.landmarks.observations import SIGMAS, Observation
from knitter_ros.vision.recognition import Likeness, Method

COMPASS_SIGMA = math.radians(20)  # of the mean reading between two photos
DETOUR = 1.5  # metres walked for each metre between two landmarks
LONG_WAY = 80.0  # m since a landmark was tied in, from which seeing it again closes a loop
UNRELATED = 1e6  # m; `apart` for the landmarks of other recordings
RIVALS = 6  # earlier photos whose features are compared with a new one's
SLOPPINESS = (1.0, 3.0, 8.0)  # metres that a metre drifts like; each particle has one of them
HABIT_CHANGE = 0.05  # chance that it draws another at a photo
NOVELTY_MEMORY = 0.2  # weight of the last photo in the recent share of new landmarks
LEAST_NOVELTY = 0.1  # of that share; once a round is known, new landmarks are rare
RETAKING = 3.0  # m between two photos in a row, within which the second may be a retake
MOVED_ON = 0.01  # chance that one from further on is of the same landmark
RECENT = 2  # photos, since which the walker cannot have got lost
POSELESS = 0.3  # likelihood ratio of a new landmark when the pose has no say


class Hypothesis(NamedTuple):
    """One particle's story: each shot's landmark and hypothesis (-1: none fits), and the map."""

    labels: Array
    choices: Array
    landmarks: Array


class LandmarkFilter:
    """Each particle draws which landmark a photo shows, and which of its hypotheses is true.

    A landmark is measured as a whole relative pose, so its covariance stays diagonal in its own
    frame. Resampling forgets how far the early map may have drifted; `apart` remembers it, as the
    metres walked between the walker and each landmark.
    """

    def __init__(self, count: int, method: Method, random: np.random.Generator) -> None:
        self.shots: list[Observation] = []
        self.likeness = Likeness(method)
        self.method, self._random = method, random
        self._states = np.zeros((count, 5))
        self._means, self._variances = np.zeros((count, 0, 3)), np.ones((count, 0, 3))
        self._apart = np.zeros((count, 0))
        self._photos = np.zeros((count, 0), int)  # each landmark's latest; -1 in an empty slot
        self._ancestry = Ancestry()  # of each photo's label and hypothesis
        self._scores = np.zeros(count)
        self._habits = np.ones((count, 2))  # sloppiness, and the recent share of new landmarks
        self._node = 0

    def begin_walk(self, start: Array, bias: float | None = None) -> None:
        """`start` is a guess at (x, y, yaw), and `bias` one at the gyro's."""
        self._states[:] = *start, 1.0, bias or 0.0
        errors = self._random.standard_t(2, len(self._states))  # a hand that is not quite at rest
        self._states[:, -1] += errors * GYRO_BIAS * (2 if bias is None else 0.5)
        self._apart[:], self._node = UNRELATED, 0

    def update(self, walk: Walk, shot: Observation, north: float) -> None:
        """Walk up to `shot`, and take it in. `north` is what to add to a compass heading."""
        for increment in walk.increments[self._node : shot.node]:
            step_motion(self._states, increment, self._random)
        compass = self._by_compass(walk, range(self._node + 1, shot.node + 1), north)
        changing = self._random.random(len(self._habits)) < HABIT_CHANGE
        self._habits[changing, 0] = self._random.choice(SLOPPINESS, changing.sum())
        walked = walk.lengths[self._node + 1 : shot.node + 1].sum()
        self._apart += walked * self._habits[:, :1]
        self._node = max(shot.node, self._node)
        self.likeness.add(shot.sighting, walk.scans)
        self._make_room()

        seen = compose_rows(self._states[:, None, :3], shot.poses)
        square = squareness(seen[:, 0, YAW], self._means[..., YAW], self._photos >= 0)
        options = option_densities(
            self._states, self._means, self._variances, self._apart, self._photos >= 0, shot, square
        )
        floors = np.array([each.floor for each in (*self.shots, shot)])
        on_floor = (self._photos >= 0) & (floors[self._photos] == shot.floor)
        options[~on_floor] = 0.0
        # Only the sloppy get lost, and nobody on the way from a door to the one beside it.
        recent = self._photos >= len(self.shots) - RECENT
        options[self._photos == len(self.shots) - 1] *= MOVED_ON if walked > RETAKING else 1.0
        options[..., LOST:] *= ((self._habits[:, :1] / SLOPPINESS[-1]) ** 2 * ~recent)[..., None]
        known = options.sum(axis=2)
        fresh = NEW_DENSITY * square * np.maximum(self._habits[:, 1], LEAST_NOVELTY)
        if not self.method.pose:
            known, fresh = on_floor * 1.0, np.full(len(known), POSELESS)
        known = np.column_stack([known * self._by_looks(known), fresh])
        weights = known.sum(axis=1) * compass

        parents = systematic(weights / weights.sum(), len(weights), self._random)
        self._resample(parents)
        labels = self._draw(known[parents])
        self._scores += np.log(known[parents, labels] * compass[parents])
        new = labels == self._photos.shape[1]
        self._habits[:, 1] += NOVELTY_MEMORY * (new - self._habits[:, 1])
        labels[new] = (self._photos[new] >= 0).sum(axis=1)
        choices = self._draw(options[parents, labels] + 1e-300)
        choices[new] = self._draw(np.tile(shot.weights, (new.sum(), 1)))
        hypotheses = np.where(choices == AIMED, -1, choices % LOST).clip(max=len(shot.poses) - 1)
        self._create(np.flatnonzero(new), labels, shot.poses[hypotheses])
        self._correct(~new & (hypotheses >= 0), labels, shot.poses[hypotheses], choices >= LOST)
        self._photos[np.arange(len(labels)), labels] = len(self.shots)
        self._ancestry.add(np.column_stack([labels, hypotheses]), parents)
        self.shots.append(shot)

    def best(self) -> Hypothesis:
        particle = int(self._scores.argmax())
        labels, choices = self._ancestry.lineage(particle).astype(int).T
        return Hypothesis(labels, choices, self._means[particle, self._photos[particle] >= 0])

    def sample(self, count: int) -> tuple[int, Array]:
        """The node of the last photo, and a copy of some particles' states there."""
        return self._node, self._states[:: max(len(self._states) // count, 1)].copy()

    def _by_compass(self, walk: Walk, nodes: Sequence[int], north: float) -> Array:
        offsets, variances = walk.compass
        vote = (np.exp(1j * offsets[nodes]) / variances[nodes]).sum()
        if not vote:
            return np.ones(len(self._states))
        errors = wrap(self._states[:, YAW] - walk.gyro_headings[nodes[-1]] - np.angle(vote) - north)
        return 1 / (1 + errors**2 / (2 * COMPASS_SIGMA**2))

    def _by_looks(self, known: Array) -> Array:
        """Likelihood ratios of WiFi and image, which all particles share photo by photo."""
        shot, present = len(self.shots), self._photos >= 0
        support = np.bincount(self._photos[present], known[present] + 1e-30, shot + 1)
        photos, ratios = np.flatnonzero(support), np.ones(shot + 1)
        if len(photos):
            ratios[photos] = self.likeness.by_wifi(shot, photos)
            rivals = np.argsort(-support * ratios, kind="stable")[: len(photos)]
            rivals = rivals[:RIVALS] if self.method.pose else rivals
            ratios[rivals] *= self.likeness.by_image(shot, rivals)
        return ratios[self._photos]

    def _make_room(self) -> None:
        """Keep an empty slot in every particle, for a new landmark."""
        if not self._photos.shape[1] or (self._photos[:, -1] >= 0).any():
            for name, fill in (("_means", 0), ("_variances", 1), ("_apart", 0), ("_photos", -1)):
                old = getattr(self, name)
                slot = np.full((len(old), 1, *old.shape[2:]), fill, old.dtype)
                setattr(self, name, np.concatenate([old, slot], axis=1))

    def _resample(self, parents: Array) -> None:
        for name in ("_states", "_means", "_variances", "_apart", "_photos", "_scores", "_habits"):
            setattr(self, name, getattr(self, name)[parents])

    def _draw(self, weights: Array) -> Array:
        """A column for each row."""
        ends = weights.cumsum(axis=1)
        return (ends < self._random.random((len(ends), 1)) * ends[:, -1:]).sum(axis=1)

    def _create(self, rows: Array, labels: Array, poses: Array) -> None:
        slots = rows, labels[rows]
        self._means[slots] = compose_rows(self._states[rows, :3], poses[rows])
        self._variances[slots], self._apart[slots] = SIGMAS**2, 0.0

    def _correct(self, fitted: Array, labels: Array, poses: Array, lost: Array) -> None:
        """Share each innovation among the landmark, the walker, and the loop that it closes."""
        rows = np.flatnonzero(fitted)
        slots = rows, labels[rows]
        mean, variance, apart = self._means[slots], self._variances[slots], self._apart[slots]
        seen = compose_rows(self._states[rows, :3], poses[rows])
        innovation = between_rows(mean, seen)
        drift = drift_variances(apart, lost[rows])
        total = variance + drift + SIGMAS**2
        self._means[slots] = compose_rows(mean, innovation * variance / total)
        self._variances[slots] = variance * (1 - variance / total)

        shift = compose_rows(mean, innovation * (1 - drift / total)) - seen
        shift[:, YAW] = wrap(shift[:, YAW])
        self._states[rows, :3] = _moved(self._states[rows, :3], seen, shift)
        closing = (apart > LONG_WAY) & ~lost[rows]
        if closing.any():
            loops = rows[closing]
            shares = (1 - self._apart[loops] / apart[closing, None]).clip(0, 1)[..., None]
            about, shifts = seen[closing, None], shift[closing, None]
            self._means[loops] = _moved(self._means[loops], about, shares * shifts)
        distances = np.linalg.norm(self._means[rows, :, :2] - mean[:, None, :2], axis=2)
        tied = (apart[:, None] > LONG_WAY) | (self._apart[rows] < LONG_WAY)
        self._apart[rows] = np.minimum(
            self._apart[rows], np.where(tied, DETOUR * distances, 3 * DETOUR * distances)
        )


def _moved(poses: Array, about: Array, shift: Array) -> Array:
    """`poses`, turned about a point and then shifted."""
    arm = (poses[..., :2] - about[..., :2]) @ (1, 1j) * np.exp(1j * shift[..., YAW])
    places = about[..., :2] + shift[..., :2] + np.stack([arm.real, arm.imag], axis=-1)
    return np.concatenate([places, poses[..., YAW:] + shift[..., YAW:]], axis=-1)
