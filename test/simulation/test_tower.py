import functools

import numpy as np
import pytest
import shapely
from scipy.spatial.transform import Rotation

from knitter_ros.model.sensors import ImuSample, LaserScan, MagneticField, PointCloud, Pressure
from knitter_ros.simulation.body import START
from knitter_ros.simulation.lidar import livox, spinning
from knitter_ros.simulation.tower.scene import TowerScene
from knitter_ros.simulation.tower.solids import fixed_boxes
from knitter_ros.simulation.tower.structure import TREAD, door_of, make_tower
from knitter_ros.simulation.tower.walks import SHORTEST, TowerBackpackWalk, TowerPhoneWalk
from knitter_ros.simulation.walker import TICK


@functools.cache
def phone_walk():
    walk = TowerPhoneWalk(1, SHORTEST)
    return walk, [record for _, record in walk.timed_records()]


def of_kind(records, kind):
    return [record for record in records if isinstance(record, kind)]


def ticks_of(walk, kind):
    return next(slice(*ticks) for change, *ticks in walk.journey.changes if change.kind == kind)


def clearances(points, boxes):
    outside = np.maximum(boxes[:, :3] - points[:, None], points[:, None] - boxes[:, 3:])
    return np.linalg.norm(np.maximum(outside, 0), axis=2).min(axis=1)


def test_floors_share_their_walls_but_not_their_furniture_or_height():
    tower, other = make_tower(1), make_tower(2)
    assert all(floor.free.equals(tower.floors[0].free) for floor in tower.floors)
    assert tower.floors[0].free.geom_type == "Polygon"
    lower, upper = ({tuple(row) for row in pieces} for pieces in tower.furniture[:2])
    assert 0.2 < len(lower & upper) / len(lower) < 0.9
    assert abs(np.diff(tower.elevations, 2)[0]) >= 0.2
    assert not np.allclose(tower.elevations, other.elevations)


def test_a_whole_walk_laps_every_floor_by_stairs_and_lift_and_touches_nothing():
    walk = TowerPhoneWalk(3, start_floor=2)
    journey, places = walk.journey, walk.base.positions
    names = [name for _, name in walk.floor_changes()]
    assert names[0] == names[-1] == "2"
    assert sorted(names) == ["", "", "", "0", "1", "2", "2"]
    assert {change.kind for change, _, _ in journey.changes} == {"stairs", "lift"}
    assert walk.base.times[-1] == pytest.approx(360, abs=30)
    assert clearances(places[::100] - (0, 0, 0.6), fixed_boxes(walk.tower)).min() > 0.2
    rooms = shapely.union_all([room.outline for room in walk.tower.floors[0].rooms])
    for floor, level in enumerate(walk.tower.elevations):
        path = shapely.MultiPoint(places[journey.floors == floor][::100, :2])
        assert all(each.outline.intersects(path) for each in walk.tower.layout.corridors)
        assert rooms.intersects(path)
        assert abs(journey.ground[journey.floors == floor] - level).max() < 0.1


def test_the_truth_gives_each_floor_its_elevation():
    walk = phone_walk()[0]
    track, heights, floors = walk.truth()
    for stamp, name in floors[::2]:
        height = np.interp(stamp + 1, track[:, 0], heights)
        assert height == pytest.approx(walk.tower.elevations[int(name)], abs=0.05)


def test_a_step_on_the_stairs_covers_one_tread():
    journey = phone_walk()[0].journey
    steep = abs(np.gradient(journey.ground, TICK)) > 0.2
    steep[ticks_of(phone_walk()[0], "lift")] = False
    moved = np.linalg.norm(np.gradient(journey.walk.positions, axis=0), axis=1)
    stride = moved[steep].sum() / np.gradient(journey.walk.phase)[steep].sum()
    assert stride == pytest.approx(TREAD, rel=0.15)


def test_the_imu_feels_the_lift_and_the_barometer_follows_the_height():
    walk, records = phone_walk()
    ride = ticks_of(walk, "lift")
    forces = np.linalg.norm([r.acceleration for r in of_kind(records, ImuSample)], axis=1)
    standing = forces[ride.start // 2 + 400 : ride.stop // 2 - 250]
    assert 0.5 < np.median(standing) - standing.min() < 1.3
    assert 0.5 < standing.max() - np.median(standing) < 1.3
    pascals = np.array([record.pascals for record in of_kind(records, Pressure)])
    assert np.polyfit(walk.base.positions[::20, 2], pascals, 1)[0] == pytest.approx(-11.8, abs=1)
    assert 1.8 < np.diff(pascals[:20]).std() < 6


def test_walks_of_one_seed_share_access_points_and_differ_by_floor():
    (walk, records), other = phone_walk(), TowerBackpackWalk(1, SHORTEST, walk=1, start_floor=1)
    assert np.array_equal(walk.radio.points.sites, other.radio.points.sites)
    sites = walk.radio.points.sites
    lowest = sites[:, 2] < walk.tower.elevations[1]
    under, over = (walk.radio.losses(sites + np.array([0, 0, rise])) for rise in (-2.0, 2.0))
    assert np.all((over - under)[lowest] <= 18)
    assert np.median((over - under)[lowest]) >= 10
    fields = np.linalg.norm([r.field for r in of_kind(records, MagneticField)], axis=1)
    assert np.ptp(fields[ticks_of(walk, "lift").start // 4 :][250:550]) > 4e-6


def test_the_car_is_closed_while_it_moves_and_hidden_from_other_floors():
    walk = phone_walk()[0]
    journey, ride, (x, y) = walk.journey, ticks_of(walk, "lift"), door_of(walk.tower.shaft)
    scene = TowerScene(walk.tower, journey.car, journey.doors)

    def seen(tick, origin, direction):
        rays = np.array([origin], float), np.array([direction], float)
        return scene.trace(*rays, 50.0, np.array([float(tick)]))[0]

    moving = np.flatnonzero(np.diff(journey.car[ride])) + ride.start + 1
    assert not journey.doors[moving].any()
    for tick in moving[::300]:
        middle = x, y - 1, journey.car[tick] + 1
        assert seen(tick, middle, (0, 1, 0)) == pytest.approx(0.96, abs=0.001)
        assert seen(tick, middle, (0, 0, -1)) == pytest.approx(1.0, abs=0.001)
    depths = [
        seen(ride.start, (x, y + 1, level + 1), (0, -1, 0)) for level in walk.tower.elevations
    ]
    assert sorted(depths) == pytest.approx([0.96, 0.96, 2.96], abs=0.001)


@pytest.mark.parametrize("lidar", ["spinning", "livox"])
def test_points_lie_on_the_building_only_when_deskewed(lidar):
    walk = TowerBackpackWalk(1, SHORTEST, lidar, points=160, rate=5)
    clouds = of_kind((record for _, record in walk.timed_records()), PointCloud)
    mounting, boxes = walk.mountings[0], fixed_boxes(walk.tower)
    stairs = ticks_of(walk, "stairs")
    clouds = clouds[stairs.start // 40 : stairs.stop // 40 : 8]
    points = np.concatenate([cloud.points for cloud in clouds])
    on_base = Rotation.from_quat(mounting.quaternion).apply(points) + mounting.translation

    def errors(delay_share):
        times = np.concatenate([each.stamp - START + delay_share * each.delays for each in clouds])
        ticks = np.rint(times / TICK).astype(int)
        placed = walk.base.rotations[ticks].apply(on_base) + walk.base.positions[ticks]
        return np.percentile(clearances(placed, boxes), 90)

    assert 0.01 < errors(1) < 0.04
    assert errors(0) > 2 * errors(1)


def test_a_spinning_lidar_repeats_its_rings_and_a_livox_does_not(random):
    def elevations(pattern):
        return np.degrees(np.arcsin([next(pattern)[:, 2] for _ in range(2)]))

    rings, spread = elevations(spinning(1600, random)), elevations(livox(1600, random))
    assert np.unique(rings.round(3)).tolist() == list(range(-15, 16, 2))
    assert (spread.min(), spread.max()) == pytest.approx((-7, 52), abs=0.1)
    assert np.median(abs(spread[0] - spread[1])) > 5


def test_the_planar_scanner_sees_the_tower_too():
    timed = TowerBackpackWalk(1, SHORTEST, "planar").timed_records()
    scan = next(record for _, record in timed if isinstance(record, LaserScan))
    assert np.isfinite(scan.ranges).mean() > 0.95
    assert 1 < np.nanmedian(scan.ranges) < 3
