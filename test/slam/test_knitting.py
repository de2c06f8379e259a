from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from walks import altered, misses, places_of, route, walk_along

from knitter_ros.errors import Notices
from knitter_ros.maps.radio.coverage import in_the_open
from knitter_ros.maps.walkable import walkable_grid
from knitter_ros.simulation.trajectory_scores import position_errors
from knitter_ros.slam.walks.knitting import knit
from knitter_ros.slam.walks.loop_closing import close_loops
from knitter_ros.slam.walks.walk_graph import WalkGraph
from knitter_ros.slam.walks.wifi_layout import stress

RING = route((0, 0), (60, 0), (60, 50), (0, 50), (0, 0))
PIECES = [RING[first : first + 60] for first in range(0, len(RING) - 30, 30)]


def knitted(walks, closing=True):
    notices = Notices()
    knit(graph := WalkGraph(walks), places_of(walks), notices)
    if closing:
        close_loops(graph, places_of(walks))
    return graph, " ".join(notice.text for notice in notices.raised())


def shape_errors(graph, points):
    index = np.arange(len(points))
    truth = np.column_stack([index, points.real, points.imag])
    return position_errors(np.column_stack([index, graph.poses[:, :2]]), truth)


def test_closures_mend_a_walk_that_returns():
    points = route((0, 0), (40, 0), (40, 20), (40, 0), (0, 0))
    walk = walk_along(points, drift=0.4)
    longer = [1.0 + 0.1 * (n >= len(walk) // 2) for n in range(len(walk))]
    walk = altered(walk, lambda n, step: replace(step, length=step.length * longer[n]))
    gaps = [
        abs(np.subtract(*knitted([walk], closing)[0].poses[[0, -1], :2] @ (1, 1j)))
        for closing in (False, True)
    ]
    assert gaps[1] < 1.5 < 3 < gaps[0]


def test_short_walks_are_knitted_by_wifi_even_from_a_phone_that_reads_low():
    graph, text = knitted(
        [walk_along(piece, offset=-6.0 * (n % 2)) for n, piece in enumerate(PIECES)]
    )
    assert np.median(shape_errors(graph, np.concatenate(PIECES))) < 5
    assert not text


def test_a_walk_with_nothing_in_common_is_reported_and_set_apart():
    walks = [walk_along(piece) for piece in PIECES[:3]] + [
        walk_along(PIECES[0], "lost", wifi=False)
    ]
    graph, text = knitted(walks)
    *placed, lost = graph.split(graph.poses)
    assert lost[:, 0].min() > np.concatenate(placed)[:, 0].max() + 5
    assert text.startswith("lost: no WiFi or marks")


def test_marks_give_the_frame_even_if_it_is_turned():
    walk = walk_along(RING[:150], marks=[0, 70, 149], scale=1.05)
    turned = RING[:150] * 1j + 100
    walk.marks[:] = [type(m)(m.stamp, m.frame, 100 - m.y, m.x) for m in walk.marks]
    assert misses(knitted([walk])[0], turned).max() < 1.5


def test_the_stress_has_the_gradient_it_claims(random):
    first, second = map(np.ascontiguousarray, np.triu_indices(6, 1))
    terms = first, second, random.uniform(1, 9, 15), random.random(15), 2.0, 0.1
    points = random.uniform(0, 9, (6, 2))
    numeric = approx_fprime(points.ravel(), lambda flat: stress(flat.reshape(-1, 2), *terms)[0])
    assert stress(points, *terms)[1].ravel() == pytest.approx(numeric, abs=1e-5)


def test_the_walkable_area_follows_the_paths_and_fills_between_close_ones():
    grid = walkable_grid([np.array([(0.0, y), (20.0, y)]) for y in (0, 4, 20)], 0.05)
    points = np.array([(10, 0), (10, 2), (10, 20.5), (10, 12), (10, -2)])
    assert in_the_open(grid, points).tolist() == [True, True, True, False, False]
    assert set(np.unique(grid.percent)) == {-1, 0}
