"""Scores a map's landmarks, and the photos that it gave to each, against the true ones."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Pose, wrap
from knitter_ros.simulation.trajectory_scores import rigid_fit

SAME_STAMP = 0.05  # s within which two stamps name one photo


class MapLandmark(NamedTuple):
    pose: Pose
    photos: list[float]


def landmark_scores(
    mapped: list[MapLandmark],
    unrecognised: list[float],
    true: dict[str, Pose],
    photos: dict[float, str],
) -> tuple[dict[str, float], tuple[complex, complex] | None]:
    """The scores, and the landmarks' `rigid_fit` if two or more are matched.

    `photos` names the landmark in each. Stamps of no photo of this walk are ignored.
    """
    stamps, names = np.array(list(photos)), list(photos.values())

    def shown(given: list[float]) -> Counter[str]:
        found = {int(abs(stamps - s).argmin()) for s in given if abs(stamps - s).min() < SAME_STAMP}
        return Counter(names[n] for n in sorted(found))

    votes = [(each.pose, count) for each in mapped if (count := shown(each.photos))]
    counting: dict[str, tuple[Pose, int]] = {}
    for pose, count in sorted(votes, key=lambda vote: (-vote[1].total(), -max(vote[1].values()))):
        name, right = count.most_common(1)[0]
        counting.setdefault(name, (pose, right))
    used = sum(count.total() for _, count in votes) + shown(unrecognised).total()
    figures: dict[str, float] = {}
    fit = None
    if len(counting) >= 2:
        estimated = np.array([pose for pose, _ in counting.values()])
        actual = np.array([true[name] for name in counting])
        places, true_places = estimated[:, :2] @ (1, 1j), actual[:, :2] @ (1, 1j)
        fit = turn, shift = rigid_fit(places, true_places)
        angles = np.degrees(abs(wrap(estimated[:, 2] + np.angle(turn) - actual[:, 2])))
        distances = abs(turn * places + shift - true_places)
        figures["landmark_p90_m"] = float(np.percentile(distances, 90))
        figures["landmark_p90_deg"] = float(np.percentile(angles, 90))
    figures["recognition_share"] = sum(right for _, right in counting.values()) / max(used, 1)
    figures["photo_share"] = used / len(photos)
    figures["duplicate_landmarks"] = len(votes) - len(counting)
    figures["missing_landmarks"] = len(true) - len(counting)
    return figures, fit
