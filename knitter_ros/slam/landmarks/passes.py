"""How often the walker passed each landmark, which tells a true one from a stray photo of another.

A true landmark is photographed on most passes. A duplicate only has the photos that its original
lacks, so the two are never photographed on the same pass.
"""

from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.slam.landmarks.graph import LandmarkGraph

PASSING = 3.0  # m from where a landmark was photographed, within which the walker passes it
SAME_WAY = 0.5  # cosine of the angle to the way then walked, above which it is in view
ONE_PASS = 25.0  # m walked within which two visits or photos belong to one pass
NEXT_DOOR = 2.0  # m between two photos, from which the second is seldom a retake
MOST_DILIGENCE = 0.8  # share of passes with a photo that is expected of anyone


class Passes(NamedTuple):
    """For each landmark: its `passes`, and which others it was photographed `together` with."""

    passes: Array
    photos: Array
    together: Array

    @property
    def odds_of_one(self) -> Array:
        """The log odds that a landmark is another one, from the photos that two would lack."""
        diligence = min(self.photos.sum() / self.passes.sum(), MOST_DILIGENCE)
        lacking = np.minimum.outer(self.passes, self.passes).clip(1) - 1
        return -np.log(1 - diligence) * lacking * ~self.together


def count_passes(state: LandmarkGraph) -> Passes:
    graph, count = state.graph, len(state.landmarks)
    places, headings = graph.poses[:, :2] @ (1, 1j), graph.poses[:, 2]
    walked = graph.lengths.cumsum() + 2 * ONE_PASS * graph.walk_of
    passes = np.zeros(count, int)
    for label in range(count):
        own = state.nodes[state.labels == label, None]
        near = (abs(places - places[own]) < PASSING) & (np.cos(headings - headings[own]) > SAME_WAY)
        near &= graph.floors == graph.floors[own]
        passes[label] = (np.diff(walked[near.any(axis=0)], prepend=-np.inf) > ONE_PASS).sum()
    apart = abs(walked[state.nodes, None] - walked[state.nodes])
    first, second = state.labels[np.array(np.nonzero((apart > NEXT_DOOR) & (apart < ONE_PASS)))]
    together = np.zeros((count, count), bool)
    together[first, second] = True
    return Passes(passes, np.bincount(state.labels, minlength=count), together)
