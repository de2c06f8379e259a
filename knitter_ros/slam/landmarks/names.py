"""Landmarks' names. A name belongs to a photo, so it outlives every change to the map."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from knitter_ros.errors import Notices
from knitter_ros.model.building import Landmark
from knitter_ros.model.estimates import Refusal, Sighting
from knitter_ros.odometry.walk import WalkLog

LONGEST_NAME = 200  # characters
PATIENCE = 120.0  # s after a photo in which a name is taken to be for it
ROUNDING = 0.01  # s; stamps are rounded in files


def with_labels(
    landmarks: Sequence[Landmark], logs: Sequence[WalkLog], notices: Notices
) -> list[Landmark]:
    """A label is for the last photo before it in its own walk. A landmark takes its latest."""
    named = list(landmarks)
    shown = {photo: index for index, each in enumerate(landmarks) for photo in each.photos}
    for log in logs:
        photos: list[Sighting | Refusal] = [*log.sightings, *log.refusals]
        for label in sorted(log.labels, key=lambda label: label.stamp):
            if not (text := " ".join(label.text.split())[:LONGEST_NAME]):
                continue
            earlier = [each for each in photos if -ROUNDING <= label.stamp - each.stamp < PATIENCE]
            photo = max(earlier, key=lambda each: each.stamp, default=None)
            if isinstance(photo, Refusal):
                problem = f"The name {text!r} is unused, as its photo was refused: {photo.reason}."
                notices.warn(f"name {text}", problem)
            elif photo and (index := shown.get((log.name, photo.stamp))) is not None:
                named[index] = replace(named[index], name=text, named=True)
            else:
                problem = f"The name {text!r} follows no usable photo, and is unused."
                notices.warn(f"name {text}", problem)
    return named


def numbered(landmarks: Sequence[Landmark]) -> list[Landmark]:
    """Those with no name get L1, L2 and so on."""
    taken = {each.name for each in landmarks}
    spare = (name for n in itertools.count(len(landmarks) + 1) if (name := f"L{n}") not in taken)
    return [
        each if each.named else replace(each, name=next(spare) if f"L{n}" in taken else f"L{n}")
        for n, each in enumerate(landmarks, 1)
    ]
