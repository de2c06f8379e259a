"""One backpack walk gives a map for each floor."""

from dataclasses import replace

import numpy as np
import pytest
from faults import changed
from scenes import ROOM, scan_at, stroll
from towers import between, errors, tower_walk, without

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.folder.map_folder import save_map
from knitter_ros.io.folder.saved_map import load_building, load_map
from knitter_ros.jobs.backpack import BackpackJob
from knitter_ros.jobs.floor_doubts import fit_doubts
from knitter_ros.model.building import BETWEEN_FLOORS
from knitter_ros.model.sensors import FloorMark, ImuSample, Pressure
from knitter_ros.odometry.floors.found import Floors, WalkFloors
from knitter_ros.odometry.floors.log import FloorLog
from knitter_ros.settings import Settings
from knitter_ros.simulation.body import START
from knitter_ros.slam.scans.heights import blind_drift, corrections


def mapped(*walks, earlier=None, **settings):
    job = BackpackJob(Settings(**settings), earlier)
    for records in walks:
        job.add_walk("walk", records)
    return job.finish()


def reasons(building):
    return " ".join(building.main_floor.quality["walk"].reasons)


@pytest.fixture(scope="module")
def tower():
    return mapped(without(tower_walk()[0], Pressure))


def test_the_lidar_and_its_imu_alone_find_floors_stairs_and_lift(tower):
    simulated, journey = tower_walk()[1], tower.journeys["walk"]
    misses = errors(np.column_stack([journey.track[:, :3], journey.heights]), simulated)
    assert np.percentile(misses, 90) < 0.1
    assert list(tower.floors) == ["0", "1", "2"]
    elevations = [tower.elevations[name] for name in tower.floors]
    assert elevations == pytest.approx(simulated.tower.elevations, abs=0.15)
    assert [each.kind for each in tower.connectors] == ["stairs", "stairs", "lift"]
    assert not reasons(tower)


def test_each_floor_keeps_its_own_closures_scans_wifi_and_cloud(tower):
    journey = tower.journeys["walk"]
    for name, floor in tower.floors.items():
        keyframes = floor.laser.keyframes
        on = journey.floors_at(np.array([each.scan.stamp for each in keyframes]))
        assert [not each.is_retired for each in keyframes] == (on == name).tolist()
        assert all({*on[[*each.edge[:2]]]} <= {name, ""} for each in floor.laser.closures)
        assert set(journey.floors_at(floor.radio.readings.stamps)) <= {name, ""}
        assert np.mean(abs(floor.cloud[:, 2] + 1.3) < 0.08) > 0.01  # the floor, under the base


def test_a_walk_from_another_floor_extends_the_building(tower, tmp_path):
    save_map(tmp_path / "map", tower, Settings(), [], {})
    records, simulated = tower_walk(45, walk=1, start_floor=2)
    end = simulated.floor_changes()[3][0] - START
    longer = mapped(between(records, 0, end), earlier=load_map(tmp_path / "map"), floor="2")
    save_map(tmp_path / "map", longer, Settings(), [], {})
    saved = load_building(tmp_path / "map")
    assert list(saved.floors) == ["0", "1", "2"]
    visited = [name for _, name in simulated.floor_changes()[:3]]
    assert [name for _, name in saved.journeys["walk-2"].floors][:3] == visited
    for name, floor in saved.floors.items():
        assert list(floor.trajectories) == ["walk", "walk-2"][: 1 + (name in visited)]
        before = tower.floors[name]
        assert abs(floor.trajectories["walk"] - before.trajectories["walk"])[:, :3].max() < 0.1
        assert len(floor.radio.readings) >= 0.9 * len(before.radio.readings)
    assert np.allclose(saved.journeys["walk"].heights, tower.journeys["walk"].heights, atol=0.01)


def test_a_wrong_start_floor_is_shown_by_the_wifi(tower):
    records = between(tower_walk(45, walk=1, start_floor=2)[0], 0, 9)
    longer = mapped(records, earlier=tower.floor("0"), floor="0")
    assert "fits floor 2 better" in " ".join(longer.main_floor.quality["walk-2"].reasons)


def test_a_new_floor_is_doubted_beside_one_with_no_elevation(tower):
    walk = WalkFloors(((0.0, "1"), (9.0, "-1")), (), np.zeros((1, 2)))
    found, logs = Floors(("-1", "1"), {}, {"w": walk}), {"w": FloorLog(Settings(), Notices())}
    assert not fit_doubts(tower, found, logs)
    assert "may be floor 0" in fit_doubts(replace(tower, elevations={}), found, logs)[0].text


@pytest.mark.parametrize(("floor", "words"), [("", "say with --floor"), ("7", "has no floor '7'")])
def test_the_start_floor_of_a_walk_that_extends_a_building_is_not_guessed(tower, floor, words):
    with pytest.raises(KnitterError, match=words):
        BackpackJob(Settings(floor=floor), tower.floor("0"))


def test_a_ride_that_nothing_measured_is_not_trusted_and_a_barometer_measures_it():
    records = without(tower_walk()[0], ImuSample)
    assert "Two floors may be drawn as one" in reasons(mapped(without(records, Pressure)))
    building = mapped(records)
    assert not reasons(building)
    assert [name for _, name in building.journeys["walk"].floors if name] == ["0", "1", "2", "0"]
    assert building.connectors[-1].kind == "lift"


def test_a_barometer_that_does_not_feel_the_stairs_costs_the_trust():
    records = between(tower_walk()[0], 0, 66)
    level = changed(records, Pressure, lambda each: {"pascals": 1e5 + np.sin(1e3 * each.stamp)})
    assert "contradicts the lidar's height" in reasons(mapped(level))


def test_floors_that_are_just_alike_are_not_joined_even_if_the_walker_says_so_late():
    there = [pose for _, pose in stroll()]
    scans = [scan_at(ROOM, pose, 100 + n / 10) for n, pose in enumerate((there + there[::-1]) * 3)]
    assert mapped(scans).main_floor.counts["closures"] > 5
    building = mapped([*scans, FloorMark(112.0, "lift", ""), FloorMark(112.5, "", "Top")])
    assert list(building.floors) == ["0", "Top"]
    assert [each.kind for each in building.connectors] == ["lift"]
    state = building.floors["Top"].laser
    stamps = [state.keyframes[each.edge.start].scan.stamp for each in state.closures]
    assert stamps
    assert min(stamps) >= 112.0


def test_a_track_lost_on_the_stairs_leaves_each_floor_its_map():
    scans = [scan_at(ROOM, pose, stamp) for stamp, pose in stroll()]
    blind = [replace(scans[0], stamp=106 + n / 10, ranges=np.empty(0, "f4")) for n in range(40)]
    upstairs = [scan_at(2.5 * ROOM, pose, stamp + 10) for stamp, pose in stroll()]
    marks = FloorMark(106.0, "stairs", ""), FloorMark(110.0, "", "1")
    building = mapped([*scans, marks[0], *blind, marks[1], *upstairs])
    assert "lost between two floors" in reasons(building)
    assert "could not be joined" not in reasons(building)
    assert all((each.grid.percent > 50).sum() > 100 for each in building.floors.values())


def test_an_error_of_height_goes_to_the_stairs_and_a_step_in_the_floor_stays():
    floors = np.repeat([0, BETWEEN_FLOORS, 1, BETWEEN_FLOORS, 0], 30)
    true = np.interp(np.arange(150), [29, 60, 89, 120], [0, 3, 3, 0])
    true[10:15] += 0.3
    seen = true + np.interp(np.arange(150), [29, 60, 89, 120], [0, 0.1, 0.1, 0.2])
    clearances = np.where(floors == BETWEEN_FLOORS, np.nan, 1.3)
    assert abs(seen + corrections(seen, clearances, floors, 0 * floors) - true).max() < 0.02


def test_a_change_of_the_floor_while_it_is_out_of_view_is_drift_unless_it_is_too_large():
    stamps, one = np.arange(200) / 4, np.zeros(200, int)
    clearances = np.where(np.arange(200) // 25 % 4 == 1, np.nan, 1.3)
    drift = np.interp(np.arange(200), [24, 50], [0, 0.25])
    steps = 0.3 * (stamps > 22) + np.interp(np.arange(200), [124, 150], [0, 0.9])
    assert blind_drift(stamps, drift + steps, clearances, one, one) == pytest.approx(drift)
