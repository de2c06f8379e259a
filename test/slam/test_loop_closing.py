from dataclasses import replace

import numpy as np
import pytest
from walks import altered, places_of, route, walk_along

from knitter_ros.errors import Notices
from knitter_ros.slam.walks.consistent_closures import SIGMAS, closing, consistent
from knitter_ros.slam.walks.doubts import judge_drift
from knitter_ros.slam.walks.knitting import knit
from knitter_ros.slam.walks.loop_closing import close_loops
from knitter_ros.slam.walks.walk_graph import WalkGraph


def solved(walk):
    knit(graph := WalkGraph([walk]), places_of([walk]), Notices())
    return graph


def length(graph):
    return abs(np.diff(graph.poses[:, :2] @ (1, 1j))).sum()


def test_laps_of_a_small_room_keep_their_length_in_a_field_that_matches_everywhere():
    points = route(*[(0, 0), (4.9, 0), (4.9, 2.8), (0, 2.8)] * 12)

    def rippled(number, step):
        return replace(step, field=(*step.field[:2], -4e-5 + 6e-6 * np.sin(number * np.pi / 5.5)))

    graph = solved(altered(walk_along(points, wifi=False), rippled))
    close_loops(graph, places_of(graph.walks))
    assert len(graph.closures) > 100
    assert length(graph) == pytest.approx(abs(np.diff(points)).sum(), rel=0.05)


def test_closures_gain_nothing_from_a_smaller_map():
    graph = solved(walk_along(route((0, 0), (30, 0), (30, 3), (0, 3)), wifi=False))
    nodes = np.arange(1, 40)
    graph.solve([closing(np.column_stack([nodes, len(graph.poses) - nodes]), SIGMAS)])
    assert graph.scales[0] == pytest.approx(1, abs=0.01)


def test_matches_that_contradict_the_steps_or_each_other_are_left_out():
    points = route(*[(0, 0), (21, 0), (21, 14), (0, 14)] * 2, (0, 0))
    graph, lap = solved(walk_along(points, drift=0.1, wifi=False)), len(points) // 2

    def match(first, shift=0):
        return np.arange(first, first + 12)[:, None] + (0, lap + shift)

    true = [match(first) for first in (2, 16, 32, 52, 66)]
    chosen = consistent(graph, [match(3, 6), *true, match(54, 12)], 16.0)
    assert sorted(each[0].tolist() for each in chosen) == [each[0].tolist() for each in true]
    assert not consistent(graph, [match(2, 17)], 16.0)


@pytest.mark.parametrize("compass", [True, False])
def test_a_long_walk_by_the_gyro_alone_is_not_trusted(compass):
    walk, notices = walk_along(route((0, 0), (500, 0)), wifi=False, compass=compass), Notices()
    judge_drift(WalkGraph([walk]), notices)
    assert any("gyro alone" in each.text for each in notices.raised()) != compass
