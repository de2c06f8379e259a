"""Finds where a photo was taken among a backpack's images: retrieval, then geometry."""

import math
from collections.abc import Callable

import cv2
import numpy as np
from scipy import sparse

from knitter_ros.model.building import ImageDatabase
from knitter_ros.model.estimates import Features, Fix
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.vision.features import match, unit_descriptors

FEWEST_FEATURES = 150  # as in the paper; a blank wall is not worth a search
WORDS = 48  # of the vocabulary
TRAINED_ON = 20_000  # descriptors that it is learnt from
ROUNDS = 6  # of k-means
BY_LOOKS = 14  # most alike images that are matched
BY_PLACE = 10  # and most alike among those near the tracker's pose
BY_WIFI = 16  # and among those that WiFi makes likely
LIKELY = 0.05  # odds against the likeliest place, from which a place is likely
REPROJECTION = 0.012  # rad of error in an inlier
FEWEST_INLIERS = 10
TRIALS = 200  # of RANSAC
FURTHEST = 8.0  # m between a photo and the image that places it
HIGHEST = 1.0  # m of height between them
MOST_ROLL = math.radians(25)  # of the photo
SAME_PLACE = 1.5  # m
HALF_SURE = 15.0  # inliers that give a confidence of one half
SIGMAS = (0.3, 2.0)  # m of a fix, at a confidence of one and of none
YAW_SIGMA = math.radians(6)  # of its heading


class Retrieval:
    """Images are ranked by VLAD (Jégou et al. 2010), with words learnt from the map itself."""

    def __init__(self, images: ImageDatabase) -> None:
        self._images, random = images, np.random.default_rng(0)
        every = np.concatenate(images.descriptors)
        sample = unit_descriptors(every[random.integers(len(every), size=TRAINED_ON)])
        self._words = sample[:WORDS]
        for _ in range(ROUNDS):
            sums = self._members(sample) @ sample + 1e-3 * self._words
            self._words = sums / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-9)
        self._vectors = np.array(
            [self._vector(unit_descriptors(each)) for each in images.descriptors]
        )

    def find(
        self,
        stamp: float,
        features: Features,
        near: tuple[Pose, Array] | None,
        odds: Callable[[Array], Array] | None = None,
    ) -> Fix | None:
        """The poses are the camera's. Places that look alike share the confidence.

        `odds` says how likely WiFi makes each of some places, against the likeliest of them.
        """
        if len(features.rays) < FEWEST_FEATURES:
            return None
        query = unit_descriptors(features.descriptors)
        likeness = self._vectors @ self._vector(query)
        chosen = set(np.argsort(-likeness)[:BY_LOOKS].tolist())
        if near:
            reach = FURTHEST + 2 * math.sqrt(np.trace(near[1][:2, :2]))
            close = np.hypot(*(self._images.poses[:, :2] - near[0][:2]).T) < reach
            chosen |= set(np.argsort(-(likeness + 2 * close))[:BY_PLACE].tolist())
        if odds:
            likely = odds(self._images.poses) > LIKELY
            chosen |= set(np.argsort(-(likeness + 2 * likely))[:BY_WIFI].tolist())
        found = filter(None, (self._place(image, features, query) for image in sorted(chosen)))
        places: list[tuple[int, Pose]] = []
        for inliers, pose in sorted(found, reverse=True):
            if all(pose.between(other).length > SAME_PLACE for _, other in places):
                places.append((inliers, pose))
        if not places:
            return None
        weights = np.array([inliers for inliers, _ in places], float) ** 2
        if odds:
            # A lone match may be a look-alike, so WiFi weighs it against the map's usual place.
            both = odds(np.concatenate([[pose for _, pose in places], self._images.poses]))
            own, usual = both[: len(places)], both[len(places) :].mean()
            weights *= own / max(own.max(), usual)
            places, weights = [places[n] for n in np.argsort(-weights)], -np.sort(-weights)
        confidence = float(weights[0] / (weights.sum() + HALF_SURE**2))
        sigma = SIGMAS[0] + (SIGMAS[1] - SIGMAS[0]) * (1 - confidence) ** 2
        poses = tuple(pose for _, pose in places)
        return Fix(stamp, poses, tuple(weights.tolist()), sigma, YAW_SIGMA, confidence)

    def _members(self, descriptors: Array) -> sparse.csr_matrix:
        cells = (descriptors @ self._words.T).argmax(axis=1), np.arange(len(descriptors))
        return sparse.csr_matrix(
            (np.ones(len(descriptors), np.float32), cells), (WORDS, len(descriptors))
        )

    def _vector(self, descriptors: Array) -> Array:
        members = self._members(descriptors)
        residuals = members @ descriptors - np.asarray(members.sum(axis=1)) * self._words
        residuals /= np.linalg.norm(residuals, axis=1, keepdims=True) + 1e-9
        return np.asarray(residuals.ravel() / math.sqrt(WORDS), np.float32)

    def _place(self, image: int, features: Features, query: Array) -> tuple[int, Pose] | None:
        """The camera's pose from its matches with one image, and how many of them agree on it."""
        pairs = match(query, unit_descriptors(self._images.descriptors[image]))
        if len(pairs) < FEWEST_INLIERS:
            return None
        points = self._images.points[image][pairs[:, 1]].astype(float)
        rays = features.rays[pairs[:, 0]].astype(float)
        try:
            solved, turn, shift, inliers = cv2.solvePnPRansac(
                points,
                rays,
                np.eye(3),
                None,
                iterationsCount=TRIALS,
                reprojectionError=REPROJECTION,
                flags=cv2.SOLVEPNP_AP3P,
            )
            if not solved or len(inliers) < FEWEST_INLIERS:
                return None
            agreeing = points[inliers[:, 0]], rays[inliers[:, 0]]
            _, turn, shift = cv2.solvePnP(*agreeing, np.eye(3), None, flags=cv2.SOLVEPNP_SQPNP)
        except cv2.error:  # the points lie on one line
            return None
        camera_from_carrier = cv2.Rodrigues(turn)[0]
        x, y, z = (-camera_from_carrier.T @ shift.ravel()).tolist()
        right, down, forward = camera_from_carrier
        level = down[2] < 0 and abs(right[2]) < math.sin(MOST_ROLL)
        if not (level and math.hypot(x, y) < FURTHEST and abs(z) < HIGHEST):
            return None
        return len(inliers), Pose(*self._images.poses[image].tolist()).compose(
            Pose(x, y, math.atan2(forward[1], forward[0]))
        )
