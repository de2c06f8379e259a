import json
from collections import Counter
from functools import cache

import numpy as np
import pytest
import shapely

from knitter_ros.model.geometry import wrap
from knitter_ros.model.sensors import CameraInfo, ImuSample, MagneticField, Photo, WifiScan
from knitter_ros.simulation import photo_walk
from knitter_ros.simulation.body import START
from knitter_ros.simulation.building import furnish, make_building
from knitter_ros.simulation.gait import any_gait
from knitter_ros.simulation.hand import PHONE_FROM_OPTICAL
from knitter_ros.simulation.landmarks import choose_landmarks
from knitter_ros.simulation.layouts import LAYOUTS, Corridor, Layout, skewed
from knitter_ros.simulation.phone import PhoneWalk
from knitter_ros.simulation.photo_walk import PhotoWalk
from knitter_ros.simulation.photographer import CLOSEST, DISTANCE_SPAN, any_habits
from knitter_ros.simulation.route import closed_route
from knitter_ros.simulation.walker import TICK


def ring(_):
    corners = [(7, 7), (29, 7), (29, 19), (7, 19), (7, 7)]
    corridors = [Corridor(corners[n], corners[n + 1], 2.2) for n in range(4)]
    return Layout((36, 26), 2.8, corridors, (3.2, 5), (4, 5), 0.9, 0.6, landmarks=5)


@cache
def walked(loops=2, careless=False):
    building = furnish(ring(None), np.random.default_rng(3))
    return building, PhotoWalk(building, 3, loops, careless)


def test_a_seed_keeps_its_building_and_its_survey_walk():
    random = np.random.default_rng(1)
    end = PhoneWalk(make_building("lab", random), 20, random).base.positions[-1]
    assert end == pytest.approx([66.4776, 39.6873, 1.1806], abs=1e-3)


@pytest.mark.parametrize(("name", "count"), [("office", 16), ("lab", 24), ("mall", 18)])
def test_landmarks_are_on_walls_spread_out_and_mostly_doors(name, count, random):
    building = make_building(name, random)
    landmarks = choose_landmarks(building, random)
    assert len({each.name for each in landmarks}) == count
    for each in landmarks:
        assert building.hallways.contains(shapely.Point(each.foot + 0.01 * each.out))
        assert not building.hallways.contains(shapely.Point(each.foot - 0.01 * each.out))
    feet = np.array([complex(*each.foot) for each in landmarks])
    nearest = np.sort(abs(feet[:, None] - feet))[:, 1]
    assert 2.5 < nearest.min() < 7 < np.median(nearest)
    assert count / 2 < sum(each.room is not None for each in landmarks) < count
    assert any(each.in_lobby for each in landmarks) == (name == "mall")


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_route_is_closed_and_repeats_few_corridors(name, random):
    corridors = LAYOUTS[name](random).corridors
    route = closed_route(corridors, random)
    assert [each.end for each in route] == [each.start for each in route[1:] + route[:1]]
    assert {each.corridor for each in route} == set(corridors)
    assert len(route) - len(corridors) in (2, 3)


def test_walkers_differ_in_gait_and_in_how_they_hold_the_camera(random):
    speeds, powers = np.array([0.6, 1.2]), []
    for gait in (any_gait(random) for _ in range(40)):
        cadences, vigours = gait.rhythm(speeds, np.ones(2))
        assert vigours[0] < vigours[1]
        powers.append(np.log(2) / np.log(cadences[1] / cadences[0]))
    assert min(powers) < 1.6 < 2.5 < max(powers)
    heights = [any_habits(False, random).height[0] for _ in range(40)]
    assert 1.1 < min(heights) < 1.2 < 1.6 < max(heights) < 1.7


@pytest.mark.parametrize("name", LAYOUTS)
def test_skewed_corridors_still_meet_but_are_not_square(name, random):
    square = LAYOUTS[name](random)
    corridors = skewed(square, random).corridors
    assert len(closed_route(corridors, random)) > len(corridors)
    pairs = zip(corridors, square.corridors, strict=True)
    turns = np.angle([complex(*new.along) / complex(*old.along) for new, old in pairs], deg=True)
    assert 2 < np.ptp(turns) < 12


def test_the_walk_stays_indoors_rounds_rooms_and_ends_where_it_began():
    building, walk = walked()
    path = shapely.LineString(walk.track()[::5, 1:3])
    assert building.free.buffer(-0.2).contains(path)
    assert len(walk.rooms) == len({room.name for room in walk.rooms}) == 3
    for room in walk.rooms:
        assert path.buffer(1.5).contains(room.outline.exterior)
    assert walk.photos[0].landmark == walk.photos[-1].landmark
    assert len(walk.loops) == 2


def test_the_phone_is_still_and_in_landscape_for_a_photo_and_never_jumps():
    _, walk = walked()
    poses = {each.name: each.pose for each in walk.landmarks}
    for photo in walk.photos:
        tick = round((photo.stamp - START) / TICK)
        down = (walk.base.rotations[tick] * PHONE_FROM_OPTICAL).apply((0, 1, 0))
        seen = photo.camera.between(poses[photo.landmark])
        assert down[2] < -0.8  # from 1.7 m high and 2 m away, it looks down by 35 degrees
        assert CLOSEST[0] - 0.5 < seen.length < CLOSEST[1] * DISTANCE_SPAN[1]
        assert abs(seen.y / seen.x) < 0.2
        assert np.linalg.norm(np.diff(walk.base.positions[tick : tick + 2], axis=0)) < 0.1 * TICK
    turns = walk.base.rotations[:-1].inv() * walk.base.rotations[1:]
    assert turns.magnitude().max() < 8 * TICK
    assert abs(np.diff(walk.base.positions, 2, axis=0)).max() < 12 * TICK**2


def test_a_careless_walker_spoils_photos_and_a_loop():
    novice, careless = walked()[1], walked(3, careless=True)[1]
    assert [sum(loop.spoilt for loop in each.loops) for each in (novice, careless)] == [0, 1]
    assert any(photo.spoilt for photo in careless.photos)
    askew = abs(wrap(careless.track()[:, 3] - careless.base.track()[:, 3]))
    assert np.median(askew) > 1.5 * np.median(
        abs(wrap(novice.track()[:, 3] - novice.base.track()[:, 3]))
    )


def test_split_bags_each_hold_a_closed_loop_of_raw_records(knitter, tmp_path, monkeypatch):
    bags = {}
    monkeypatch.setitem(LAYOUTS, "office", ring)
    monkeypatch.setattr(photo_walk.camera.Camera, "shoot", lambda *_: b"jpeg")
    monkeypatch.setattr(
        "knitter_ros.cli.simulate.write_bag",
        lambda path, _, timed: bags.update({path.name: [record for _, record in timed]}),
    )
    arguments = ("simulate", "office", "--rig", "phone", "--loops", 2, "--split", "-o", tmp_path)
    assert knitter(*arguments)[0] == 0
    truth = json.loads((tmp_path / "truth" / "photo_walk.json").read_text())
    shown = {each["stamp"]: each["landmark"] for each in truth["photos"]}
    assert list(bags) == ["bag-1", "bag-2"]
    assert bags["bag-2"][0].stamp - bags["bag-1"][-1].stamp > 9
    for records in bags.values():
        assert set(map(type, records)) == {ImuSample, MagneticField, WifiScan, CameraInfo, Photo}
        at = [n for n, record in enumerate(records) if isinstance(record, Photo)]
        assert all(isinstance(records[n - 1], CameraInfo) for n in at)
        assert shown[records[at[0]].stamp] == shown[records[at[-1]].stamp]
    assert Counter(type(each) for bag in bags.values() for each in bag)[Photo] == len(shown)
    assert (tmp_path / "plan.geojson").is_file()


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ("--careless", "are for the photo walk"),
        ("--rig phone --minutes 1 --loops 2", "are for the photo walk"),
        ("--rig phone --loops 0", "--loops must be from 1"),
    ],
)
def test_options_that_make_no_walk_are_refused(knitter, tmp_path, options, problem):
    code, _, error = knitter("simulate", "lab", *options.split(), "-o", tmp_path)
    assert code == 1
    assert problem in error
