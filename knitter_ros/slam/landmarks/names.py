"""Landmarks' names. A name belongs to a photo, so it outlives every change to the map."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from knitter_ros.errors import Notices
from knitter_ros.model.building import Landmark
from knitter_ros.model.sensors import Label

LONGEST_NAME = 200  # characters
PATIENCE = 120.0  # s after a photo in which a name is taken to be for it
SLACK = 0.01  # s; stamps are rounded in files


def name_landmarks(
    landmarks: Sequence[Landmark], labels: Sequence[Label], notices: Notices
) -> list[Landmark]:
    """The latest label of a landmark's photos names it. Those with no name get L1, L2 and so on."""
    photos = sorted((stamp, index) for index, each in enumerate(landmarks) for stamp in each.stamps)
    names = {index: each.name for index, each in enumerate(landmarks) if each.named}
    for label in sorted(labels, key=lambda label: label.stamp):
        earlier = [index for stamp, index in photos if -SLACK <= label.stamp - stamp < PATIENCE]
        text = " ".join(label.text.split())[:LONGEST_NAME]
        if earlier and text:
            names[earlier[-1]] = text
        elif text:
            notices.warn(
                f"name {text}", f"The name {text!r} follows no usable photo, and is unused."
            )
    taken = set(names.values())
    spare = (f"L{number}" for number in itertools.count(len(landmarks) + 1))
    named = []
    for index, each in enumerate(landmarks):
        name = names.get(index, f"L{index + 1}")
        while index not in names and name in taken:
            name = next(spare)
        named.append(replace(each, name=name, named=index in names))
    return named
