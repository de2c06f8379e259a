import numpy as np
import pytest
import shapely
from scenes import cast, ring_walk

from knitter_ros.model.geometry import Pose
from knitter_ros.model.sensors import ImuSample, LaserScan
from knitter_ros.simulation.building import make_building
from knitter_ros.simulation.rays import Scene, block_by_people
from knitter_ros.simulation.trajectory_scores import position_errors
from knitter_ros.simulation.walker import tour, walk


@pytest.mark.parametrize(("name", "width"), [("office", 90), ("lab", 80), ("mall", 140)])
def test_buildings_fill_their_site_vary_by_seed_and_can_be_walked(name, width):
    building, again, other = (make_building(name, np.random.default_rng(s)) for s in (1, 1, 2))
    assert building.free.equals(again.free)
    assert not building.free.equals(other.free)
    assert shapely.box(0, 0, width, 50).contains(building.free)
    assert building.free.convex_hull.area > 0.55 * width * 50
    random = np.random.default_rng(1)
    route = walk(tour(building, random, 0.5), 300, random)
    assert building.free.contains(shapely.LineString(route.positions[::20]))
    assert 120 < np.degrees(abs(np.diff(route.headings)).max() * 200) <= 181


def test_rays_equal_trying_every_face_and_end_on_the_floor(random):
    building = make_building("mall", random)
    angles = random.uniform(-3.2, 3.2, 500)
    x, y = building.layout.corridors[1].start
    origins = np.tile([x, y, 1.6], (500, 1))
    level = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    tall = building.faces[building.faces[:, 4] > 1.6, :4]
    scene = Scene(building)
    assert np.allclose(scene.trace(origins, level, 200), cast(tall, Pose(x, y, 0), angles))
    assert np.allclose(scene.trace(origins, level * 0.6 - (0, 0, 0.8), 200), 2.0)


def test_only_people_tall_enough_block_a_ray():
    ranges = np.array([9.0])
    people = np.array([(2, 0, 1.5), (4, 0, 1.8), (3, 1, 1.8)], float)
    block_by_people(ranges, np.array([[0, 0, 1.6]]), np.array([[1.0, 0, 0]]), people)
    assert ranges[0] == pytest.approx(3.8)


def test_the_sensors_have_faults():
    records, _ = ring_walk()
    rates = np.array([r.angular_velocity for r in records if isinstance(r, ImuSample)])
    scans = [record for record in records if isinstance(record, LaserScan)]
    assert rates[:200].std(axis=0).min() > 0.003
    assert np.degrees(abs(rates[:, :2]).max()) > 20
    assert 0.005 < np.isnan([scan.ranges for scan in scans]).mean() < 0.02
    assert scans[0].time_increment > 0


def test_errors_ignore_a_rigid_motion_but_not_a_scale(random):
    truth = np.column_stack([np.arange(50), random.uniform(0, 20, (50, 2))])
    moved = np.column_stack([truth[:, 0], Pose(5, 6, 2).apply(truth[:, 1:])])
    assert position_errors(moved, truth).max() < 1e-9
    assert position_errors(moved * (1, 1.1, 1.1), truth).mean() > 0.5
