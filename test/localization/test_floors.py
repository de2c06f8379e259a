"""A walker in a building of three floors with one plan, whose WiFi differs."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from walks import plan_of, route

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.jobs.locate import LocateJob
from knitter_ros.localization.floors.doubts import floor_doubts
from knitter_ros.localization.floors.follower import FloorFollower
from knitter_ros.localization.floors.radio import FloorRadio
from knitter_ros.maps.images import wall_ranges
from knitter_ros.maps.radio.radio_map import survey_radio
from knitter_ros.maps.radio.readings import tabulate
from knitter_ros.model.building import LIFT, Building, Connector, Floor
from knitter_ros.model.estimates import KeyframeScan, Odometry, Step
from knitter_ros.model.geometry import Pose
from knitter_ros.model.sensors import FloorMark, Pressure, WifiReading, WifiScan
from knitter_ros.settings import Settings

NAMES, STOREY = ("G", "1", "2"), 3.5
CORRIDOR = plan_of((2, 2, 62, 4)).grid


def scan(stamp, x, floor):
    """Each floor has an access point every 10 m, and a slab takes 15 dB."""
    levels = {
        f"{storey}:{at}": -40 - 30 * np.log10(2 + abs(x - at)) - 15 * abs(storey - floor)
        for storey in range(3)
        for at in range(0, 70, 10)
    }
    heard = (WifiReading(name, "", dbm, 2412.0) for name, dbm in levels.items() if dbm > -90)
    return WifiScan(stamp, "", tuple(heard))


@functools.cache
def building():
    floors, xs = {}, np.arange(3.0, 62.0)
    for number, name in enumerate(NAMES):
        readings = tabulate([(0.0, 99.0, [scan(x, x, number) for x in xs])])
        radio = survey_radio(readings, [np.column_stack([xs, xs, 3 + 0 * xs])])
        floors[name] = Floor.unwalked(CORRIDOR, radio=radio, north=0.0)
    elevations = {name: STOREY * number for number, name in enumerate(NAMES)}
    return Building(floors, (Connector(LIFT, "G", (30.0, 3.0), "2", (30.0, 3.0)),), elevations)


def ride(origin, goal, wifi=(0, 99), barometer=True):
    """East from x = 5 for 25 s, in the lift at x = 30 for 15 s, and east again for 25 s."""
    for stamp in np.arange(0.5, 65, 0.5).tolist():
        x, floor = (
            np.interp(stamp, (0, 25, 40, 65), (5, 30, 30, 55)),
            np.interp(stamp, (28, 37), (origin, goal)),
        )
        if not 25 < stamp <= 40:
            yield Step(stamp, 0.5, 0.5, 0.0, Pose(), (0.0, 2e-5, -4e-5))
        yield Odometry(stamp, Pose(x), Pose(), np.eye(3))
        if barometer:
            yield Pressure(stamp, "", 1e5 - 11.7 * STOREY * floor + 0.3 * np.sin(7 * stamp))
        if stamp % 2 == 0 and wifi[0] < stamp < wifi[1]:
            yield scan(stamp, x, floor)


def followed(records, within=None, **settings):
    """The floors in hindsight, those shown live, and the doubts."""
    within = within or building()
    follower, shown = FloorFollower(within, FloorRadio(within), Settings(**settings), Notices()), []
    for record in records:
        follower.add(record)
        if isinstance(record, Odometry):
            follower.move(record.stamp, record.pose.x)
            shown.append("" if follower.is_between else NAMES[follower.stay.floor])
    chain, passages, _ = follower.review()
    doubts = " ".join(each.text for each in floor_doubts(follower, chain, passages, 0.0))
    return [NAMES[stay.floor] for stay, _, _ in chain.best()], shown, doubts


@pytest.mark.parametrize(
    "options", [{}, {"barometer": False}, {"wifi": (0, 20)}, {"wifi": (45, 99)}, {"wifi": (0, 0)}]
)
def test_either_sensor_gives_the_floors(options):
    """With no WiFi at all, only the lowest floor has two above it."""
    floors, shown, doubts = followed(ride(0, 2, **options))
    assert (floors, shown[-1], doubts) == (["G", "2"], "2", "")


def test_floors_of_unknown_elevation_are_counted_in_usual_storeys():
    stacked = replace(building(), elevations={})
    assert followed(ride(2, 1, wifi=(0, 20)), stacked)[0] == ["2", "1"]


def test_a_floor_is_shown_on_reaching_it_and_none_on_the_way():
    shown = followed(ride(0, 2), replace(building(), connectors=()))[1]
    assert (shown[2 * 25], shown[2 * 35], shown[2 * 41]) == ("G", "", "2")


def test_a_floor_that_nothing_tells_is_in_doubt_until_it_is_given():
    assert "the floor is in doubt" in followed(ride(1, 2, wifi=(0, 0)))[2]
    assert followed(ride(1, 2, wifi=(0, 0)), floor="1")[::2] == (["1", "2"], "")
    with pytest.raises(KnitterError, match="it has G, 1, 2"):
        LocateJob(Settings(floor="9"), building(), has_laser=False)


def test_wifi_overrules_a_wrong_start_floor_and_says_so():
    floors, shown, doubts = followed(ride(2, 2), floor="g")
    assert (floors, shown[0], shown[-1]) == (["2"], "G", "2")
    assert "not on G as was given" in doubts


def test_a_climb_that_fits_no_floor_is_doubted():
    assert "fits no floor" in followed(ride(2, 3, wifi=(0, 20)), floor="2")[2]


def test_floor_marks_do_without_sensors():
    marks = [FloorMark(1.0, "", "1"), FloorMark(26.0, "lift", ""), FloorMark(39.0, "", "g")]
    marks.append(FloorMark(50.0, "", "Roof"))
    records = sorted([*ride(1, 0, (0, 0), False), *marks], key=lambda each: each.stamp)
    floors, shown, doubts = followed(records)
    assert (floors, shown[2 * 30], doubts) == (["1", "G"], "", "")


def located(records, within, has_laser=False, **settings):
    job = LocateJob(Settings(**settings), within, has_laser)
    job.begin_walk("walk")
    for record in records:
        job.update(record)
    return job, job.finish()


def test_the_place_carries_over_through_a_lift():
    """The upper floor has no WiFi, and its corridor fits the walk anywhere."""
    job, found = located(ride(0, 2, wifi=(0, 25)), building())
    smoothed, live = found.journeys
    assert [name for _, name in smoothed.floors] == ["G", "", "2"]
    assert (job.floor(), found.verdict.trusted) == ("2", True)
    assert (np.diff(smoothed.track[:, 0]) > 0).all()
    for journey in (smoothed, live):
        assert journey.track[-1, 1:3] == pytest.approx((54.5, 3), abs=2.5)
        assert journey.heights[-1] == pytest.approx(7, abs=0.3)
    assert job.preview().track[0, 0] > 30


def test_a_level_walk_is_located_as_on_its_floor_alone():
    records = [each for each in ride(1, 1) if each.stamp < 20]
    alone = located(records, Building.of(building().floors["1"], "1"))[1]
    found = located(records, building())[1]
    assert np.array_equal(found.smoothed, alone.smoothed)
    assert found.journeys[0].floors == alone.journeys[0].floors == ((0.5, "1"),)


def test_a_ride_is_doubted_on_a_map_of_one_floor():
    records = (each for each in ride(0, 2) if each.stamp < 50)
    found = located(records, Building.of(building().floors["G"]))[1]
    assert any("the map has only one" in each for each in found.verdict.reasons)


ROOMS = plan_of((2, 2, 14, 8), (14, 4, 30, 6), (24, 6, 30, 14), (5, 8, 7, 12)).grid
HALL = plan_of((2, 1, 20, 11), (20, 3, 30, 5)).grid
BEARINGS = np.linspace(-2.3, 2.3, 100)


def scanned(grid, points, first=0.0, height=0.0):
    for number, point in enumerate(points):
        stamp, pose = first + number / 2, Pose(point.real, point.imag)
        ranges = wall_ranges(grid.percent == 100, 10 * pose.x, 10 * pose.y, BEARINGS, 400.0) / 10
        hits = ranges[:, None] * np.column_stack([np.cos(BEARINGS), np.sin(BEARINGS)])
        yield Odometry(stamp, Pose(9, 9, 1).compose(pose), Pose(), np.eye(3), True, height=height)
        yield KeyframeScan(stamp, (0.0, 0.0), hits, hits, hits[:0])


def laser_map(*grids):
    floors = dict(zip(NAMES, map(Floor.unwalked, grids), strict=False))
    return Building(floors, (), dict(zip(floors, (0.0, STOREY), strict=True)))


def test_a_laser_finds_the_floor_that_fits_and_doubts_twins():
    records = list(scanned(ROOMS, route((4, 5), (20, 5))))
    found = located(records, laser_map(HALL, ROOMS), has_laser=True)[1]
    assert (found.journeys[0].floors, found.verdict.trusted) == (((0.0, "1"),), True)
    found = located(records, laser_map(ROOMS, ROOMS), has_laser=True)[1]
    assert "the floor is in doubt" in found.verdict.reasons[0]


def test_a_laser_follows_its_height_over_a_step_of_the_clock():
    records = list(scanned(ROOMS, route((4, 5), (16, 5)), first=1000.0))
    last = records[-2]
    for number, height in enumerate(np.linspace(0, STOREY, 16), start=1):
        records.append(
            replace(last, stamp=last.stamp + number / 2, height=height, has_keyframe=False)
        )
    records += scanned(ROOMS, route((16, 5), (28, 5)), first=500.0, height=STOREY)
    found = located(records, laser_map(ROOMS, ROOMS), has_laser=True, floor="G")[1]
    journey = found.journeys[0]
    assert [name for _, name in journey.floors] == ["G", "", "1"]
    assert len(journey.track) == sum(isinstance(each, Odometry) for each in records)
    assert np.diff(journey.track[:, 0]) == pytest.approx(0.5)
    assert journey.track[-1, 1:3] == pytest.approx(
        (records[-2].pose.between(last.pose).length + 16, 5), abs=0.5
    )
