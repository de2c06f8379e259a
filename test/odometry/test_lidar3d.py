"""The odometry of a 3D lidar."""

import math
from dataclasses import replace

import numpy as np
import pytest
from faults import changed, spoilt_imu, turned
from scenes import run_odometry, said
from towers import between, errors, tower_walk, without

from knitter_ros.model.estimates import KeyframeCloud, KeyframeScan, Odometry
from knitter_ros.model.sensors import ImuSample, Mounting, PointCloud
from knitter_ros.odometry.lidar3d.plane_map import PlaneMap
from knitter_ros.odometry.lidar3d.sweep import is_spatial, on_walls
from knitter_ros.simulation.body import START
from knitter_ros.simulation.lidar import spinning

ROOM = np.array([[-4.0, -3.0, -1.6], [7.0, 5.0, 1.2]])
DESK = np.array([[2.0, 4.2, -1.6], [5.0, 5.0, -0.85]])


def sweep(stamp, place=(0, 0, 0), degrees=(0, 0, 0), count=6000):
    """Of a lidar that sees all round, in a room with a desk before one wall."""
    rays = np.random.default_rng(round(stamp * 10)).normal(size=(count, 3)) * (1, 1, 0.4)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    room, desk = ((box - place)[:, None] / (rays @ turned(*degrees).T) for box in (ROOM, DESK))
    enters, leaves = desk.min(axis=0).max(axis=1), desk.max(axis=0).min(axis=1)
    ranges = np.where((enters > 0) & (enters < leaves), enters, room.max(axis=0).min(axis=1))
    return PointCloud(stamp, "base_link", (rays * ranges[:, None]).astype("f4"), np.zeros(count))


def track_of(results):
    poses = (each for each in results if isinstance(each, Odometry))
    return np.array([(each.stamp, *each.pose[:2], each.height) for each in poses])


def of_kind(results, kind):
    return [each for each in results if isinstance(each, kind)]


def test_with_no_imu_the_walls_give_the_vertical_and_the_search_follows_jumps():
    places = [(0.6 * n, 0.2 * n, 0.2 * (n % 2)) for n in range(7)]
    turns = [(20 * (-1) ** n, 12 - 5 * n, 40 * (n % 3)) for n in range(7)]
    _, results = run_odometry(map(sweep, np.arange(7) / 2, places, turns))
    assert abs(track_of(results)[:, 1:] - places).max() < 0.03
    for odometry, degrees in zip(of_kind(results, Odometry), turns, strict=True):
        assert math.dist(odometry.up, turned(*degrees)[2]) < 0.005
        assert odometry.pose.yaw == pytest.approx(math.radians(degrees[2]), abs=0.005)


@pytest.mark.parametrize(("wall_height", "reach"), [(1.0, 5.0), (0.2, 4.2)])
def test_the_wall_behind_a_desk_is_drawn_unless_furniture_is_asked_for(wall_height, reach):
    sweeps = [sweep(n / 10, (0.1 * n, 0, 0), count=20_000) for n in range(5)]
    _, results = run_odometry(sweeps, wall_height=wall_height)
    odometry = [each for each in of_kind(results, Odometry) if each.has_keyframe][-1]
    hits = odometry.pose.apply(of_kind(results, KeyframeScan)[-1].hits)
    at_desk = hits[(abs(hits[:, 0] - 3.2) < 0.8) & (hits[:, 1] > 0)]
    assert np.median(at_desk[:, 1]) == pytest.approx(reach, abs=0.03)
    assert odometry.clearance == pytest.approx(1.6, abs=0.02)
    assert of_kind(results, KeyframeCloud)[-1].points[:, 2].max() == pytest.approx(1.2, abs=0.02)


def test_the_two_faces_of_a_thin_wall_are_two_planes(random):
    planes, front = PlaneMap(), random.uniform(0, 2, (3000, 3)) * (0, 1, 1)
    viewers = np.array([[-2.0, 1, 1], [2.0, 1, 1]])
    planes.insert(front, viewers[0])
    planes.insert(np.add(front, (0.1, 0, 0)), viewers[1])
    between_faces = np.array([[0.05, 1.0, 1.0]])
    found = [
        planes.pair(between_faces, viewer, 0.2, np.zeros(1, bool))[0, :4] for viewer in viewers
    ]
    assert np.allclose(found, [(-1, 0, 0, 0), (1, 0, 0, 0.1)], atol=1e-6)


def test_the_foot_of_a_wall_is_not_taken_for_the_floor(random):
    planes, floor = PlaneMap(), random.uniform(0, 4, (3000, 3)) * (1, 1, 0) - (0, 0, 1.6)
    planes.insert(floor, np.zeros(3))
    points = np.array([[2, 1, -1.59], [2, 1, 1.0], [3, 1, -1.55], [3, 1, -1.4]])
    paired = planes.pair(points, np.zeros(3), 0.15, on_walls(points))
    assert (paired[:, 4] > 0).tolist() == [True, False, False, False]


def test_the_height_holds_in_a_room_too_small_to_show_its_floor_and_ceiling(random):
    beams, records = next(spinning(2000, random)), []
    ranges = (np.array([[[-3.2, -2.2, -1.9]], [[3.2, 2.2, 1.3]]]) / (beams + 1e-9)).max(axis=0)
    points = (beams * ranges.min(axis=1, keepdims=True)).astype("f4")
    for tick in range(1500):
        force = random.normal((0, 0, 9.86), 0.04).tolist()
        records.append(ImuSample(100 + tick / 100, "base_link", (0, 0, 0), tuple(force)))
        if tick % 20 == 0:
            noisy = points * random.normal(1, 0.003, (len(points), 1)).astype("f4")
            records.append(PointCloud(100 + tick / 100, "base_link", noisy, np.zeros(len(points))))
    assert abs(track_of(run_odometry(records)[1])[:, 3]).max() < 0.1


def test_a_tilted_ring_is_no_3d_lidar():
    angles = np.linspace(0, math.tau, 500)
    ring = 5 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) @ turned(20, 0, 0)
    assert is_spatial(PointCloud(0.0, "", ring, 0 * angles)) is False
    assert is_spatial(sweep(0.0)) is True
    assert is_spatial(sweep(0.0, count=10)) is None


def test_empty_and_broken_sweeps_get_a_pose_and_the_track_goes_on():
    sweeps = [sweep(n / 10, (0.05 * n, 0, 0)) for n in range(16)]
    for n in (0, *range(6, 12)):
        sweeps[n] = replace(sweeps[n], points=np.empty((0, 3), "f4"), delays=np.empty(0, "f4"))
    sweeps[3].points[::2] = np.nan
    stage, results = run_odometry(sweeps)
    assert len(track := track_of(of_kind(results, Odometry)[1:])) == 15
    assert track[-1, 1:] == pytest.approx((0.7, 0, 0), abs=0.02)
    assert "matched nothing" in said(stage)


@pytest.mark.parametrize(
    ("spoil", "allowed", "words"),
    [
        (lambda records: spoilt_imu(records, delay=0.03), 0.06, ""),
        (lambda records: spoilt_imu(records, *[turned(180, 0, 0)] * 2), 0.1, "upside down"),
        (
            lambda records: changed(records, PointCloud, lambda each: {"delays": 0 * each.delays}),
            0.3,
            "timed by their bearings",
        ),
    ],
    ids=["late IMU", "overturned IMU", "no point times"],
)
def test_a_faulty_rig_still_climbs_a_storey(spoil, allowed, words):
    records, simulated = tower_walk(24, "spinning")
    stage, results = run_odometry(spoil(records))
    assert np.percentile(errors(track_of(results), simulated), 90) < allowed
    assert words in said(stage)
    assert bool(words) == any(each.warning for each in stage.notices.summary())


@pytest.mark.parametrize(("start", "is_bare"), [(4.0, False), (5.3, False), (26.0, True)])
def test_a_start_on_the_move_is_right_or_else_says_how_unsure_it_is(start, is_bare):
    records, simulated = tower_walk()
    _, results = run_odometry(between(records, start, start + 4))
    sigma = math.sqrt(of_kind(results, Odometry)[-1].covariance[:2, :2].trace())
    assert errors(track_of(results), simulated).max() < (2 * sigma if is_bare else 0.2)


def test_the_poses_do_not_depend_on_how_far_ahead_the_imu_is():
    records = spoilt_imu(between(tower_walk(24, "spinning")[0], 0, 8), delay=0.03)
    mountings, others = of_kind(records, Mounting), without(records, Mounting)

    def ahead(seconds):
        order = sorted(others, key=lambda each: each.stamp - seconds * isinstance(each, ImuSample))
        return track_of(run_odometry(mountings + order)[1])

    assert np.allclose(ahead(0.04), ahead(0.8), atol=1e-6, rtol=0)
    assert ahead(0.8)[-1, 0] > START + 7
