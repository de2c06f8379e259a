"""A fix from one photo, on a backpack's map or on a phone's."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from knitter_ros.localization.models.wifi import WifiModel
from knitter_ros.localization.retrieval import Retrieval
from knitter_ros.model.building import Floor
from knitter_ros.model.estimates import Fix, Sighting
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.model.sensors import WifiScan
from knitter_ros.vision.features import match, unit_descriptors
from knitter_ros.vision.recognition import WIFI_SPAN, image_ratios

COMPARED = 3  # photos of each landmark
RIVALS = 12  # landmarks whose photos are compared
UNMAPPED = 0.1  # chance that a photo is of no landmark on the map
SIGMA = 0.8  # m of a fix
YAW_SIGMA = math.radians(6)  # of its heading
NEAR_SIGMA = 3.0  # m that is added to the tracker's uncertainty in choosing the rivals
LEAST_SHARE = 0.01  # of the best place's weight, below which a place is left out


class PhotoFinder:
    def __init__(self, built: Floor, wifi: WifiModel | None = None) -> None:
        images, self._wifi = built.images, wifi
        self._landmarks = built.plan.landmarks if built.plan else []
        self._retrieval = Retrieval(images) if images and not self._landmarks else None
        self._descriptors: dict[tuple[str, float], Array] = {}
        if images:
            photos = zip(images.walks or [""] * len(images), images.stamps.tolist(), strict=False)
            self._descriptors = dict(zip(photos, images.descriptors, strict=False))

    def find(
        self,
        sighting: Sighting,
        scans: Sequence[WifiScan] = (),
        near: tuple[Pose, Array] | None = None,
    ) -> Fix | None:
        """The poses are the camera's. `near` is the tracker's pose and covariance, which only
        decides what is compared: the fix is not to repeat what the tracker knows."""
        by_wifi = self._by_wifi(sighting.stamp, scans)
        if self._retrieval and sighting.features:
            return self._retrieval.find(sighting.stamp, sighting.features, near, by_wifi)
        if not (self._landmarks and sighting.hypotheses):
            return None
        cameras = [wall.pose.inverse() for wall in sighting.hypotheses]
        poses = np.array([list(map(each.pose.compose, cameras)) for each in self._landmarks])
        odds = by_wifi(poses[:, 0]) if by_wifi else np.ones(len(poses))
        interest = odds.copy()
        if near:
            variance = np.trace(near[1][:2, :2]) + NEAR_SIGMA**2
            interest += np.exp(-((poses[:, 0, :2] - near[0][:2]) ** 2).sum(axis=1) / variance / 2)
        if sighting.features:
            rivals = np.argsort(-interest)[:RIVALS]
            query = unit_descriptors(sighting.features.descriptors)
            odds[rivals] *= image_ratios(np.array([self._matches(query, each) for each in rivals]))
        weights = (odds[:, None] * [wall.weight for wall in sighting.hypotheses]).ravel()
        kept = np.argsort(-weights)[: (weights > LEAST_SHARE * weights.max()).sum()]
        places = tuple(Pose(*pose) for pose in poses.reshape(-1, 3)[kept].tolist())
        confidence = (1 - UNMAPPED) * float(weights.max() / weights.sum())
        return Fix(
            sighting.stamp, places, tuple(weights[kept].tolist()), SIGMA, YAW_SIGMA, confidence
        )

    def _by_wifi(self, stamp: float, scans: Sequence[WifiScan]) -> Callable[[Array], Array] | None:
        """The odds of places by the scans of about that time, if the map knows any."""
        wifi = self._wifi
        recent = [each for each in scans if abs(each.stamp - stamp) < 2 * WIFI_SPAN]
        if not (wifi and (fits := list(filter(None, map(wifi.fit, recent))))):
            return None

        def odds(places: Array) -> Array:
            # Scans from one spot share the map's error there, so together they count as one.
            logs = np.mean([wifi.at(fit, places) for _, fit in fits], axis=0)
            return np.exp(logs - logs.max())

        return odds

    def _matches(self, query: Array, landmark: int) -> int:
        photos = [each for each in self._landmarks[landmark].photos if each in self._descriptors]
        known = [unit_descriptors(self._descriptors[each]) for each in photos[-COMPARED:]]
        return max((len(match(query, each)) for each in known), default=0)
