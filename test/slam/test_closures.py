import math
from dataclasses import replace

import numpy as np
import pytest
from scenes import BARE_CORRIDOR, ROOM, block, ring_walk, room_scans, run_odometry, said, scan_at
from scipy.sparse.csgraph import dijkstra

from knitter_ros.model.estimates import KeyframeScan, Odometry
from knitter_ros.model.geometry import Pose
from knitter_ros.model.laser_state import Edge, Keyframe
from knitter_ros.odometry.lidar.search import Window
from knitter_ros.settings import Settings
from knitter_ros.simulation.trajectory_scores import position_errors
from knitter_ros.slam.scans.closures import match_widely
from knitter_ros.slam.scans.keyframes import Keyframes
from knitter_ros.slam.scans.laser_fusion import LaserFusion
from knitter_ros.slam.scans.pose_graph import PoseGraph
from knitter_ros.slam.scans.uncertainty import RelativeUncertainty

FIRM = np.eye(3) * 1e4


@pytest.fixture(scope="module")
def ring():
    records, truth = ring_walk()
    return run_odometry(records)[1], truth


def fused(*walks, **settings):
    fusion = LaserFusion(Settings(**settings))
    for number, results in enumerate(walks):
        fusion.begin_walk(f"walk{number}")
        for result in results:
            fusion.update(result)
    fusion.settle()
    return fusion


def moved(results, change):
    return [replace(r, pose=change(r)) if isinstance(r, Odometry) else r for r in results]


def test_a_loop_takes_out_drift(ring):
    results, truth = ring
    pose, last, drifting = Pose(), Pose(), []
    for result in results:
        if isinstance(result, Odometry):
            step = last.between(result.pose)
            pose, last = pose.compose(step._replace(yaw=step.yaw + 6e-4 * step.length)), result.pose
            result = replace(result, pose=pose)
        drifting.append(result)
    errors = [
        position_errors(fused(drifting, close_loops=closing).trajectories()["walk0"], truth).max()
        for closing in (False, True)
    ]
    assert errors[1] < 0.15 < 0.25 < errors[0]


def test_two_walks_end_in_one_frame(ring):
    results, truth = ring
    elsewhere = Pose(40, -30, 2.0)
    second = moved(results[len(results) * 2 // 5 :], lambda r: elsewhere.compose(r.pose))
    fusion = fused(results[: len(results) * 3 // 5], second)
    assert position_errors(np.concatenate(list(fusion.trajectories().values())), truth).max() < 0.15
    assert not said(fusion) + str(*fusion.doubts(ended=True))


def test_a_walk_from_another_building_is_set_apart_and_reported(ring):
    fusion = fused(ring[0], run_odometry(room_scans())[1])
    first, second = fusion.trajectories().values()
    assert second[:, 1].min() > first[:, 1].max() + 5
    assert "walk1 shares no recognised place" in fusion.doubts(ended=True)[0].text


def test_keyframes_may_come_after_their_odometry():
    results = run_odometry(room_scans())[1]
    late = sorted(results, key=lambda result: isinstance(result, KeyframeScan))
    assert np.array_equal(*(fused(each).trajectories()["walk0"] for each in (results, late)))


def revisit(old_walls, new_walls):
    keyframes = Keyframes()
    for walk, walls in enumerate((old_walls, new_walls)):
        for n in range(6):
            pose = Pose(0.3 * n, 0, 0)
            scan = run_odometry([scan_at(walls, pose, beams=1440)])[1][0]
            keyframes.append(Keyframe(scan, Odometry(0, pose, Pose(), np.eye(3)), walk))
    return match_widely(keyframes, 0, 11, Window(Pose(), 5.0, math.radians(20)))


def test_the_same_room_closes():
    edge = revisit(ROOM, ROOM).edge
    assert np.allclose(edge.step, (1.5 - 0.3 * edge.start, 0, 0), atol=0.02)


def test_ambiguous_or_contradicted_places_do_not_close():
    pillars = np.concatenate([BARE_CORRIDOR, *(block(x, 0.8, 0.9, 0.2) for x in range(-30, 30, 2))])
    divided = np.concatenate([ROOM, [(-3, -1.5, 7, -1.5), (4.5, -1.5, 4.5, 2)]])
    assert revisit(BARE_CORRIDOR, BARE_CORRIDOR) is None
    assert revisit(pillars, pillars) is None
    assert revisit(ROOM, divided) is None


def straight_graph():
    graph = PoseGraph()
    for node in range(20):
        graph.add_node(Pose(node, 0, 0))
        if node:
            graph.add_edge(Edge(node - 1, node, Pose(1, 0, 0), FIRM))
    return graph


def test_the_graph_refuses_what_it_cannot_bend_to():
    graph = straight_graph()
    assert not graph.try_edges([Edge(0, 19, Pose(15, 0, 0), FIRM)], 50)
    assert graph.pose(19).x == pytest.approx(19)
    assert graph.try_edges([Edge(0, 19, Pose(18.9, 0, 0), FIRM)], 50)
    assert graph.pose(19).x == pytest.approx(18.9, abs=0.01)


def test_a_false_robust_edge_is_outvoted_and_known():
    graph, false = straight_graph(), Edge(0, 19, Pose(10, 3, 0), FIRM)
    graph.add_edge(false, robust=True)
    graph.solve()
    assert graph.pose(19).x == pytest.approx(19, abs=0.02)
    assert not graph.agrees([false])[0]


def test_relative_uncertainty_is_the_shortest_path(random):
    uncertainty, matrix = RelativeUncertainty(), np.zeros((400, 400))
    for first, second in {tuple(sorted(pair)) for pair in random.integers(400, size=(500, 2))}:
        matrix[first, second] = random.uniform(0.1, 1)
        uncertainty.link(first, second, matrix[first, second])
    assert np.allclose(uncertainty.around(5, 400), dijkstra(matrix, directed=False, indices=5))
