import math

import numpy as np
import pytest
from photo_walks import DOORS, photo_walk

from knitter_ros.model.geometry import Pose, compose_rows
from knitter_ros.slam.landmarks.fastslam import Hypothesis
from knitter_ros.slam.landmarks.graph import LandmarkGraph
from knitter_ros.slam.landmarks.observations import observations_of
from knitter_ros.slam.landmarks.review import reclaim, review
from knitter_ros.slam.walks.walk_graph import WalkGraph
from knitter_ros.vision.recognition import Likeness, Method


def told(walk, labels, choices, landmarks):
    """The state that a filter with this story would hand over."""
    shots, likeness = observations_of(walk, 0), Likeness(Method())
    for shot in shots:
        likeness.add(shot.sighting, walk.scans)
    story = Hypothesis(np.array(labels), np.array(choices), np.array(landmarks, float))
    return LandmarkGraph(WalkGraph([walk]), shots, story), likeness


@pytest.mark.parametrize("x", [10.5, 17.5])
def test_a_door_that_was_taken_for_its_neighbour_becomes_a_landmark(x):
    walk, doors = photo_walk(more=[Pose(x, 4, math.pi / 2)])
    extra = np.array(doors) == len(DOORS)
    state, likeness = told(walk, np.where(extra, 0, doors), np.where(extra, -1, 0), DOORS)
    for _ in range(3):
        review(state, likeness, True)
    assert len(state.landmarks) == len(set(zip(doors, state.labels, strict=True))) == len(DOORS) + 1


@pytest.mark.parametrize("distinct", [True, False])
def test_a_start_that_went_astray_is_reclaimed_unless_all_doors_look_alike(distinct):
    walk, doors = photo_walk(loops=4, distinct=distinct)
    astray = compose_rows(np.array([-3.0, 8.0, 0.0]), np.array(DOORS[0]))
    state, likeness = told(walk, [len(DOORS), *doors[1:]], [0] * len(doors), [*DOORS, astray])
    assert reclaim(state, likeness) == distinct
    assert (state.labels.tolist() == doors) == distinct
