"""A phone's walks over floors that are exactly alike, in their doors, WiFi and magnetic field."""

from dataclasses import replace

import numpy as np
import pytest
from photo_walks import DOORS, photo_walk
from walks import plan_of, records_of, route, walk_along

from knitter_ros.errors import Notices
from knitter_ros.io.folder.map_folder import save_map
from knitter_ros.io.folder.saved_map import load_building
from knitter_ros.jobs.phone import PhoneJob
from knitter_ros.jobs.survey import SurveyJob
from knitter_ros.model.sensors import FloorMark, Pressure
from knitter_ros.settings import Settings
from knitter_ros.simulation.tower.walks import TowerPhoneWalk
from knitter_ros.simulation.walker import TICK
from knitter_ros.slam.walks.plan_survey import PlanSurvey


def with_heights(walk, times, heights, pause=(0, 0)):
    """The walk's records and a barometer's. At `pause[0]` the walker stands for `pause[1]` s."""
    records = [
        replace(each, stamp=each.stamp + pause[1] * (each.stamp > pause[0]))
        for each in records_of(walk)
    ]
    stamps = np.arange(0, records[-1].stamp, 0.5)
    pascals = 1e5 - 11.65 * np.interp(stamps, times, heights) + np.sin(stamps * 2)
    air = [Pressure(t, "", p) for t, p in zip(stamps.tolist(), pascals.tolist(), strict=True)]
    return sorted(records + air, key=lambda each: each.stamp)


def given(job, records):
    job.begin_walk("walk")
    for record in records:
        job.update(record)
    return job


def test_floors_that_look_alike_keep_their_own_landmarks_closures_and_radio_maps(tmp_path):
    walk, _ = photo_walk(loops=4, closed=False)
    half = float(walk.stamps[len(walk) // 2])
    marks = [FloorMark(half - 1, "lift", ""), FloorMark(half + 1, "", "Top")]
    records = sorted([*records_of(walk), *marks], key=lambda each: each.stamp)
    job = given(PhoneJob(Settings(landmark_particles=100)), records)
    preview, building = job.preview(), job.finish()
    assert job.floor() == "Top" and preview.track[0, 0] > half
    assert [min(each.stamps) > half for each in preview.landmarks] == [True] * len(DOORS)
    assert [each[:2] for each in building.connectors] == [("lift", "0")]
    for floor, side in zip(building.floors.values(), (-1, 1), strict=True):
        photos = [stamp for each in floor.plan.landmarks for stamp in each.stamps]
        parts = photos, floor.images.stamps, floor.radio.readings.stamps
        assert all((np.sign(np.subtract(each, half)) == side).all() for each in parts)
        assert len(floor.plan.landmarks) == len(DOORS)
        assert len(floor.magnetic) == pytest.approx(len(walk) / 2, abs=5)
        assert len(floor.closures) > 20 and floor.quality["walk"].trusted
    save_map(tmp_path, building, Settings(), [], {})
    assert list(load_building(tmp_path).floors) == ["0", "Top"]


def test_one_lap_of_each_floor_closes_nothing():
    lap = [(0, 0), (30, 0), (30, 20), (0, 20)]
    walk = walk_along(route(*lap, *lap, lap[0]))
    half = float(walk.stamps[len(walk) // 2])
    level, climbed = (
        given(PhoneJob(Settings()), with_heights(walk, (half + 4, half + 8), (0, rise), (half, 12)))
        for rise in (0, 4)
    )
    assert len(level.finish().main_floor.closures) > 50
    assert [len(each.closures) for each in climbed.finish().floors.values()] == [0, 0]


@pytest.mark.parametrize(
    ("kind", "end", "pause", "run"),
    [("stairs", 32, 0, 4 * 1.73), ("escalator", 36, 16, 4 * 1.73), ("lift", 24, 4, 0)],
)
def test_a_climb_covers_the_ground_that_its_slope_gives(kind, end, pause, run):
    walk = walk_along(route((0, 0), (80, 0)))
    records = with_heights(walk, (20, end), (0, 4), (20, pause))
    building = given(PhoneJob(Settings()), records).finish()
    (connector,) = building.connectors
    assert connector.kind == kind
    assert np.hypot(*np.subtract(connector.start, connector.end)) == pytest.approx(run, abs=1.5)
    assert building.journeys["walk"].heights[-1] == pytest.approx(4, abs=0.2)


def test_a_survey_leaves_out_the_other_floor_and_says_so():
    points = route((5, 5), (35, 5), (35, 30), (35, 5), (55, 5))
    walk, settings = walk_along(points), Settings(start="5,5", particles=1000, floor="2")
    up, down = (walk.stamps[np.flatnonzero(points.imag > 5.1)[end]] for end in (0, -1))
    marks = [FloorMark(up, "", "3"), FloorMark(down, "", "2")]
    records = sorted([*records_of(walk), *marks], key=lambda each: each.stamp)
    survey = PlanSurvey(plan_of((3, 4, 57, 6)), settings, Notices())
    job = given(SurveyJob(settings, survey), [each for each in records if each.stamp < down - 5])
    assert job.floor() == "3" and job.preview().track[-1, 0] < up + 1
    assert "another floor" in job.notices.raised()[0].text and job.verdict().trusted
    for record in (each for each in records if each.stamp >= down - 5):
        job.update(record)
    building = job.finish()
    floor = building.floors["2"]
    assert len(building.floors) == 1 and not building.connectors
    assert [name for _, name in building.journeys["walk"].floors] == ["2", "", "2"]
    assert building.journeys["walk"].track[:, 2].max() == pytest.approx(30, abs=3)
    assert abs(floor.radio.places[:, 1] - 5).max() < 2
    assert floor.quality["walk"].trusted
    assert ["knitter stack" in each.text for each in floor.notices] == [True]


@pytest.mark.parametrize("left", [-5.0, 10.0])
def test_a_walker_who_never_says_where_they_arrived_is_told(left, tmp_path):
    records = [*records_of(walk_along(route((0, 0), (60, 0)))), FloorMark(left, "stairs", "")]
    building = given(PhoneJob(Settings()), sorted(records, key=lambda each: each.stamp)).finish()
    assert [each for each in building.main_floor.notices if "are on no floor" in each.text]
    assert building.journeys["walk"].floors[-1][1] == ""
    save_map(tmp_path, building, Settings(), [], {})
    assert list(load_building(tmp_path).floors) == ["0"]


def test_a_simulated_lift_makes_no_steps_and_the_tower_is_found():
    walk, job = TowerPhoneWalk(1, minutes=2), PhoneJob(Settings())
    job.add_walk("walk", (record for _, record in walk.timed_records()))
    building, truth = job.finish(), walk.truth()
    assert list(building.elevations.values()) == pytest.approx(walk.tower.elevations, abs=0.5)
    taken = {change.kind for change, _, _ in walk.journey.changes}
    assert {each.kind for each in building.connectors} == taken == {"stairs", "lift"}
    riding = abs(np.gradient(walk.journey.car)) > 1e-4
    ticks = truth.track[0, 0] + TICK * np.arange(len(riding))
    steps = [each.stamp for each in job.logs[0].steps]
    assert riding.any() and not np.interp(steps, ticks, riding).any()
