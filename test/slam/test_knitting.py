from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from walks import altered, misses, places_of, route, walk_along

from knitter_ros.errors import Notices
from knitter_ros.maps.radio.coverage import in_the_open
from knitter_ros.maps.walkable import walkable_grid
from knitter_ros.model.sensors import WifiReading
from knitter_ros.odometry.walk import Walk
from knitter_ros.simulation.trajectory_scores import position_errors
from knitter_ros.slam.walks.knitting import knit
from knitter_ros.slam.walks.loop_closing import close_loops
from knitter_ros.slam.walks.path_loss import PathLoss, above_sensitivity
from knitter_ros.slam.walks.radio_prediction import RadioPrediction
from knitter_ros.slam.walks.walk_graph import WalkGraph
from knitter_ros.slam.walks.wifi_ranges import stress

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


def rescanned(walk, change):
    """The walk in which `change` has made each scan's readings anew."""
    scans = [replace(scan, readings=tuple(change(scan.readings))) for scan in walk.scans]
    return Walk(replace(walk.log, scans=scans))


def elsewhere(walk, shared=0):
    """The walk among other access points, but for the first `shared` ones."""
    return rescanned(
        walk,
        lambda readings: (
            each if int(each.bssid, 16) < shared else each._replace(bssid=f"x{each.bssid}")
            for each in readings
        ),
    )


@pytest.mark.parametrize(
    ("shared", "problem"), [(0, "no WiFi or marks in common"), (15, "no overlap")]
)
def test_of_many_walks_only_a_stray_group_is_named(shared, problem):
    strays = [elsewhere(walk_along(PIECES[n], f"stray{n}"), shared) for n in range(2)]
    walks = [walk_along(piece, f"w{n}") for n, piece in enumerate(PIECES[:5])]
    text = knitted(strays + walks, closing=False)[1]
    assert text.startswith(f"stray0, stray1: {problem}")
    assert text.count(":") == 1


def test_walks_that_fit_on_either_side_of_the_rest_are_named():
    """The radios hang in a row, so they cannot tell left from right."""
    lines = {
        "a": route((0, 0), (70, 0)),
        "b": route((70, 0), (0, 0)),
        "side": route((20, 35), (50, 35)),
    }
    radios, walks = np.arange(-20, 90, 4), []
    for name, points in lines.items():
        walk = walk_along(points, name)
        for n, scan in enumerate(walk.scans):
            levels = -30 - 25 * np.log10(abs(radios - points[4 * n + 1]) + 2)
            readings = (WifiReading(f"{i:02x}", "net", dbm) for i, dbm in enumerate(levels))
            walk.scans[n] = replace(scan, readings=tuple(readings))
        walks.append(walk)
    assert knitted(walks, closing=False)[1].startswith("side: more than one way")


@pytest.mark.parametrize(
    "pieces",
    [
        [RING[:90], RING[60:170]],
        [RING[:60], RING[50:130], RING[120:200]],
        [RING, RING[::-1]],
        [RING[:5], RING[2:8]],
    ],
    ids=["two", "three", "long", "one place each"],
)
def test_a_few_walks_are_knitted(pieces):
    graph, text = knitted([walk_along(piece) for piece in pieces], closing=False)
    assert np.median(shape_errors(graph, np.concatenate(pieces))) < 3
    assert not text


def test_a_dozen_access_points_are_enough():
    walks = [
        rescanned(walk_along(piece), lambda readings: (r for r in readings if r.bssid < "0c"))
        for piece in PIECES
    ]
    graph, _ = knitted(walks, closing=False)
    assert np.median(shape_errors(graph, np.concatenate(PIECES))) < 8


def test_wifi_turns_a_walk_that_has_no_compass():
    walks = [walk_along(piece, f"w{n}", compass=n != 4) for n, piece in enumerate(PIECES)]
    graph, text = knitted(walks, closing=False)
    assert shape_errors(graph, np.concatenate(PIECES))[graph.walk_of == 4].max() < 8
    assert text.startswith("w4: no compass")


def test_networks_of_one_radio_count_once():
    heard = {"0a:11:00": -50.0, "0e:11:01": -51.0, "0a:11:10": -70.0}
    readings = [WifiReading(bssid, "net", dbm, 2412.0) for bssid, dbm in heard.items()]
    readings.append(WifiReading("0a:11:11", "net", -70.5, 5180.0))
    places = places_of([rescanned(walk_along(PIECES[0]), lambda _: readings)])
    assert places.levels[0].tolist() == [-50.5, -70.0, -70.5]


def slope_along(cost, at, direction, step):
    return (cost(at + step * direction) - cost(at - step * direction)) / (2 * step)


def test_path_loss_and_prediction_have_the_gradients_they_claim(random):
    places = places_of([walk_along(piece) for piece in PIECES[:3]])
    levels = above_sensitivity(places.levels)
    points, direction = random.normal(0, 10, (2, len(levels), 2)) @ (1, 1j)
    prediction, path_loss = RadioPrediction(places, levels, 12.0), PathLoss(levels, 1.0)
    radios = path_loss.guess(points)
    radios, change = radios + random.normal(size=len(radios)), random.normal(size=len(radios))
    _, by_points, by_radios = path_loss(points, radios)
    for cost, at, along, gradient in (
        (lambda each: prediction(each)[0], points, direction / 10, prediction(points)[1]),
        (lambda each: path_loss(each, radios)[0], points, direction / 10, by_points),
        (lambda each: path_loss(points, each)[0], radios, change, by_radios),
    ):
        claimed = np.vdot(gradient, along).real
        assert claimed == pytest.approx(slope_along(cost, at, along, 0.02), rel=0.01)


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
