"""The compiled kernels beside obvious slow versions."""

import itertools
import math

import numpy as np
import pytest
from scenes import BARE_CORRIDOR, ROOM, block, surfels_at
from scipy.spatial.transform import Rotation

from knitter_ros.model.geometry import Pose
from knitter_ros.odometry.lidar import search, submap
from knitter_ros.odometry.lidar.beams import Beams
from knitter_ros.odometry.lidar.headroom import Headroom
from knitter_ros.odometry.lidar.levelling import level_sweep
from knitter_ros.odometry.lidar.matching import match_scan, prior_information
from knitter_ros.settings import Settings

LOOSE = prior_information(1.0, 1.0)


def submap_of(walls):
    patch = submap.Submap()
    patch.insert(surfels_at(walls, Pose()), Pose())
    return patch


def test_normals_face_the_scanner_and_a_person_is_loose():
    surfels = surfels_at(np.array(block(-4, -4, 8, 8) + block(2, -0.2, 0.3, 0.4), float), Pose())
    north = surfels[(surfels[:, 1] > 3.9) & (abs(surfels[:, 0]) < 3.5)]
    assert np.allclose(north[:, 2:], [0, -1, 1, 0], atol=1e-6)
    assert np.array_equal(surfels[:, 5] == 1, np.hypot(*surfels[:, :2].T) < 3)


def test_pairing_finds_the_nearest_surfel_that_faces_the_same_way():
    patch, pose = submap_of(ROOM), Pose(0.2, -0.1, 0.05)
    surfels = surfels_at(ROOM, Pose(1, 0.5, 0))
    normals = Pose(yaw=pose.yaw).apply(surfels[:, 2:4])
    distances = np.linalg.norm(pose.apply(surfels[:, :2])[:, None] - patch.surfels[:, :2], axis=2)
    distances[normals @ patch.surfels[:, 2:4].T <= submap.OPPOSED] = np.inf
    expected = np.where(distances.min(axis=1) < 1.5 * submap.CELL, distances.argmin(axis=1), -1)
    assert np.array_equal(patch.pair(surfels, pose), expected)


def test_a_submap_forgets_what_it_no_longer_sees():
    patch = submap_of(ROOM)
    patch.insert(surfels_at(ROOM, Pose()), Pose(500, 0, 0))
    patch.forget(1)
    assert patch.surfels[:, 0].min() > 490


def test_matching_finds_the_pose():
    truth = Pose(0.3, -0.2, 0.1)
    match = match_scan(submap_of(ROOM), surfels_at(ROOM, truth), Pose(0.15, -0.1, 0.05), LOOSE)
    assert np.allclose(match.pose, truth, atol=0.005)
    assert match.score > 0.9
    assert not match.degenerate


def test_a_corridor_is_degenerate_along_its_length_and_keeps_the_guess_there():
    scan = surfels_at(BARE_CORRIDOR, Pose(0.5, 0.1, 0))
    match = match_scan(submap_of(BARE_CORRIDOR), scan, Pose(0.2, 0, 0), LOOSE)
    assert match.degenerate
    assert abs(math.sin(match.weakest)) < 0.01
    assert np.allclose(match.pose, (0.2, 0.1, 0), atol=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_branch_and_bound_equals_trying_every_pose(seed):
    random = np.random.default_rng(seed)
    window = search.Window(Pose(0.3, 0.2, 0.1), 0.9, 0.1)
    finder = search.Search(random.uniform(-3, 3, (80, 2)), random.uniform(-2, 2, (30, 2)), window)
    raster, shifts = np.pad(finder._pyramid[0], 60), range(-finder._reach, finder._reach + 1)
    best = max(
        raster[cells[:, 1] + up + 60, cells[:, 0] + right + 60].sum()
        for cells, right, up in itertools.product(finder._cells, shifts, shifts)
    )
    assert finder.best(0.0).score == pytest.approx(best / 30 / search.FULL)


def test_wide_search_finds_a_far_pose_and_no_rival():
    truth = Pose(4, -1, 2.5)
    window = search.Window(Pose(), 6.0, math.pi)
    finder = search.Search(surfels_at(ROOM, Pose())[:, :2], surfels_at(ROOM, truth)[:, :2], window)
    found = finder.best(0.4)
    assert not truth.between(found.pose).exceeds(0.2, 0.05)
    assert finder.best(found.score - 0.1, apart_from=found.pose) is None


def test_levelling_equals_turning_each_beam(random):
    angles = random.uniform(-3, 3, 40)
    ends = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * 2
    phases = np.linspace(0, 1, 40)
    mounting = np.eye(4)
    mounting[:3, :3], mounting[:3, 3] = Rotation.from_euler("z", 1.0).as_matrix(), (0.1, 0.2, 0.3)
    turns = Rotation.from_euler("xyz", (0.1, -0.1, 0.5) + phases[:, None] * (0.02, 0.01, 0.1))
    beams = Beams(ends, phases / 10, np.ones(40, bool))
    knots = turns[::13].as_quat()
    level = level_sweep(
        beams, (0, 0.1), mounting, knots, 0.55, Pose(0.1, 0, 0), Headroom(Settings())
    )
    turned = (Rotation.from_euler("z", -0.55) * turns).apply(
        ends @ mounting[:3, :3].T + mounting[:3, 3]
    )
    assert np.allclose(level.hits, turned[:, :2] + np.outer(phases - 0.5, (0.1, 0)), atol=1e-3)


def test_the_slice_widens_towards_floor_and_ceiling_and_ignores_ghosts(random):
    headroom = Headroom(Settings())
    for _ in range(50):
        headroom.observe(np.append(random.uniform(-3, 0.6, 300).clip(-1.8), [9.0, -9.0]))
    assert 1.3 < headroom.below < 1.5
    assert headroom.above == Settings().slice_above
