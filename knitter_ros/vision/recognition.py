"""How much more likely two photos are of one landmark than of two, by WiFi and by appearance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from knitter_ros.maps.radio.places import LEVEL_SCALE
from knitter_ros.model.estimates import Sighting
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import WifiScan
from knitter_ros.vision.features import match, unit_descriptors

WIFI_SPAN = 5.0  # s before and after a photo
FEWEST_HEARD = 3  # access points
# The likelihood ratio at each similarity, in powers of ten, as counted between surveyed marks in
# two malls: those within 3 m against those 8 to 40 m apart.
WIFI_CURVE = ((0.15, 0.45, 0.65, 0.75, 0.85, 0.95), (-1.6, -0.7, -0.2, 0.4, 0.9, 1.2))
COMPARED_FEATURES = 250  # the strongest of each photo
CHANCE_MATCHES = 4.0  # that any two photos are taken to have
IMAGE_POWER = 2.0  # of the ratio of matches, to give a likelihood ratio
IMAGE_LIMITS = (0.5, 30.0)  # of that likelihood ratio


@dataclass(frozen=True)
class Method:
    """Parts of the method that can be left out, to measure what each adds."""

    hypotheses: int = 3
    cleaning: bool = True
    image: bool = True
    wifi: bool = True
    pose: bool = True
    batch: bool = True


class Likeness:
    """Compares the shots that it has been given, by their order of arrival."""

    def __init__(self, method: Method) -> None:
        self._method = method
        self._levels: list[dict[str, float]] = []
        self._descriptors: list[Array] = []
        self._matches: dict[tuple[int, int], int] = {}

    def add(self, sighting: Sighting, scans: Sequence[WifiScan]) -> None:
        self._levels.append(fingerprint(scans, sighting.stamp) if self._method.wifi else {})
        features = sighting.features if self._method.image else None
        compared = features.descriptors[:COMPARED_FEATURES] if features else np.empty((0, 1))
        self._descriptors.append(unit_descriptors(compared))

    def by_wifi(self, shot: int, others: Array) -> Array:
        return np.array([wifi_ratio(self._levels[shot], self._levels[each]) for each in others])

    def by_image(self, shot: int, others: Array) -> Array:
        for other in others.tolist():
            if (shot, other) not in self._matches:
                pairs = match(self._descriptors[shot], self._descriptors[other])
                self._matches[shot, other] = self._matches[other, shot] = len(pairs)
        return image_ratios(np.array([self._matches[shot, each] for each in others.tolist()]))


def image_ratios(matches: Array) -> Array:
    """Matches count against those of the rivals, so doors that all look alike say nothing."""
    counts = matches + CHANCE_MATCHES
    return np.clip((counts / np.median(counts)) ** IMAGE_POWER, *IMAGE_LIMITS)


def fingerprint(scans: Sequence[WifiScan], stamp: float) -> dict[str, float]:
    """A unit vector with a part for each access point heard about then, large for strong ones."""
    heard: dict[str, list[float]] = {}
    for scan in scans:
        if -WIFI_SPAN < scan.stamp - stamp < 3 * WIFI_SPAN:
            for reading in scan.readings:
                if abs(scan.stamp - reading.age - stamp) < WIFI_SPAN:
                    heard.setdefault(reading.bssid, []).append(reading.dbm)
    weights = 10 ** (np.array([sum(each) / len(each) for each in heard.values()]) / 2 / LEVEL_SCALE)
    if len(weights) < FEWEST_HEARD:
        return {}
    return dict(zip(heard, (weights / np.linalg.norm(weights)).tolist(), strict=True))


def wifi_similarity(first: dict[str, float], second: dict[str, float]) -> float:
    return sum(first[bssid] * second[bssid] for bssid in sorted(first.keys() & second.keys()))


def wifi_ratio(first: dict[str, float], second: dict[str, float]) -> float:
    if not (first and second):
        return 1.0
    return float(10 ** np.interp(wifi_similarity(first, second), *WIFI_CURVE))
