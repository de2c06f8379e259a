"""Floors from a barometer, a 3D lidar's height and the walker's word."""

import numpy as np
import pytest

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.model.floor_names import checked_floor_name, mend_floor_name
from knitter_ros.model.sensors import FloorMark, Pressure, WifiReading, WifiScan
from knitter_ros.odometry.floors.building import find_floors
from knitter_ros.odometry.floors.hindsight import WholeWalk
from knitter_ros.odometry.floors.log import FloorLog
from knitter_ros.settings import Settings

# Seconds, metres a second of walking, and metres of rise.
LEVEL, WAIT = (25, 1.2, 0), (5, 0, 0)


def stairs(rise):
    return [(abs(rise) * 2, 0.9, rise / 2), (3, 1.0, 0), (abs(rise) * 2, 0.9, rise / 2)]


def lift(rise, speed=1.0):
    return [WAIT, (abs(rise) / speed, 0, rise), WAIT]


def escalator(rise):
    return [(abs(rise) * 4, 0, rise)]


def logged(legs, air=lambda t, pascals: pascals, marks=(), lidar=None, heard=None, **settings):
    """A log, and its (height, level, name) twice a second. `air` may alter a reading or drop it."""
    seconds, speeds, rises = np.transpose([(0, 0, 0), *legs])
    ends, random = seconds.cumsum(), np.random.default_rng(0)
    log, live, marks = FloorLog(Settings(**settings), Notices()), [], list(marks)
    for t in np.arange(0.5, ends[-1], 0.5):
        height = np.interp(t, ends, rises.cumsum())
        if air and (pascals := air(t, 1e5 * np.exp(-height / 8580) + random.normal(0, 1.5))):
            log.add(Pressure(t, "", pascals))
        if marks and marks[0].stamp <= t:
            log.add(marks.pop(0))
        if heard and not t % 2:
            levels = -50 - 4 * abs(np.arange(4) * 4 - height - heard) + random.normal(0, 2, 4)
            log.add(WifiScan(t, "", [WifiReading(f"{n}", "", dbm) for n, dbm in enumerate(levels)]))
        seen = np.interp(t, ends, (rises * (speeds > 0)).cumsum()) if lidar else None
        log.move(t, np.interp(t, ends, (seconds * speeds).cumsum()), seen)
        live.append((log.height, log.level, log.name))
    return log, live


def found_in(*logs):
    return find_floors({f"walk{n}": log for n, log in enumerate(logs)}, logs[0].settings)


def visits(found, walk="walk0"):
    return [name for _, name in found.walks[walk].changes if name]


def said(log):
    return " ".join(each.text for each in log.notices.summary())


def test_floors_of_any_height_are_found_and_their_connectors_told_apart():
    legs = [LEVEL, *stairs(-2.4), LEVEL, *lift(7.4), LEVEL, *escalator(-5), LEVEL, *lift(5, 0.3)]
    log, live = logged([*legs, LEVEL], lambda t, pascals: pascals + t / 20)
    found = found_in(log)
    assert found.names == ("-1", "0", "1")
    assert found.elevations == pytest.approx({"0": 0, "-1": -2.4, "1": 5}, abs=0.3)
    assert visits(found) == ["0", "-1", "1", "0", "1"]
    kinds = [each.kind for each in found.walks["walk0"].transits]
    assert kinds == ["stairs", "lift", "escalator", "lift"]
    assert list(dict.fromkeys(level for _, level, _ in live)) == [0, None, 1, 2]
    assert len({height for height, level, _ in live if level is not None}) == 3
    assert live[-1] == (pytest.approx(5, abs=0.4), 2, "1")


@pytest.mark.parametrize(
    "air",
    [
        lambda t, p: p + t / 6,
        lambda t, p: p + 40 * (30 < t < 36),
        lambda t, p: p + 45 * (t > 40),
        lambda t, p: p + 5000 * (t == 20),
        lambda t, p: p + np.interp(t, (30, 33), (0, 40)),
    ],
    ids=["storm", "draught", "door", "spike", "smoothed door"],
)
def test_the_air_alone_makes_no_floor(air):
    log, live = logged([(120, 1.2, 0)], air)
    assert found_in(log).walks["walk0"].changes[1:] == ()
    assert live[-1] == (0.0, 0, "0")


@pytest.mark.parametrize(
    "between",
    [[(30, 0, 0)], [(7, 1.2, 0)], []],
    ids=["a rest on the landing", "a wide landing", "no landing"],
)
def test_a_landing_is_no_floor_and_nor_is_a_ramp(between):
    flight = (9, 0.9, 2.3)
    found = found_in(logged([LEVEL, flight, *between, flight, LEVEL, (12, 1.2, 1), LEVEL])[0])
    assert found.elevations == pytest.approx({"0": 0, "1": 4.6}, abs=0.3)


@pytest.mark.parametrize(("speed", "floors"), [(0.0, 2), (1.0, 3)])
def test_a_stop_of_a_lift_is_a_floor_only_if_the_walker_gets_out(speed, floors):
    log, _ = logged([LEVEL, *lift(4), (5, speed, 0), *lift(4), LEVEL])
    assert len(found_in(log).names) == floors


@pytest.mark.parametrize(
    ("air", "warning"),
    [
        (lambda t, p: p / 100, "reports hPa"),
        (lambda t, p: p / 1000, "reports kPa"),
        (lambda t, p: None if 20 < t < 60 else p, "silent for 40 s"),
        (lambda t, p: np.nan if t % 3 == 0 else p, "no air pressure"),
        (lambda t, p: 1e5 if 5 < t < 80 else p, "repeats one value"),
        (lambda t, p: None if t % 5 else p, ""),
    ],
    ids=["hPa", "kPa", "hole", "not a number", "frozen", "slow"],
)
def test_a_faulty_barometer_is_reported_and_still_gives_the_floor(air, warning):
    log, _ = logged([LEVEL, *stairs(4), (70, 1.2, 0)], air)
    assert found_in(log).elevations == pytest.approx({"0": 0, "1": 4}, abs=0.4)
    assert warning in said(log) and bool(warning) == bool(said(log))


def test_one_wild_stamp_does_not_stop_the_barometer():
    log = FloorLog(Settings(), Notices())
    for t in range(90):
        log.move(t, 1.2 * t)
        log.add(Pressure(t + 1e6 * (t == 9), "", 1e5 + t % 2 - np.interp(t, (30, 45), (0, 45))))
    assert log.name == "1"


def test_a_lidar_gives_the_height_and_the_barometer_its_rides():
    legs = [LEVEL, *stairs(3.3), LEVEL, *lift(3.6), LEVEL, *lift(-6.9), LEVEL]
    log, live = logged(legs, lambda t, p: p + 30 * (10 < t < 20) + t / 20, lidar=True)
    found = found_in(log)
    assert visits(found) == ["0", "1", "2", "0"]
    assert found.elevations["1"] == pytest.approx(3.3, abs=0.1)
    assert found.elevations["2"] == pytest.approx(6.9, abs=0.3)
    assert found.walks["walk0"].heights(np.array([15, 140])) == pytest.approx(0, abs=0.05)
    assert live[-1] == (0.0, 0, "0")


@pytest.mark.parametrize("ends_named", [True, False])
def test_floors_beyond_a_ride_that_nothing_measured_wait_for_a_known_name(ends_named):
    legs = [LEVEL, *lift(7), LEVEL, *stairs(-4), LEVEL, *stairs(-3), LEVEL]
    marks = [(25, "lift", ""), (43, "", "2"), (135, "", "0")][: 2 + ends_named]
    log, _ = logged(legs, None, [FloorMark(*each) for each in marks], lidar=True)
    found = found_in(log)
    assert visits(found) == ["0", "2", "1", "0" if ends_named else "1-1"]
    expected = {"0": 0, "1": 3, "2": 7} if ends_named else {"0": 0}
    assert found.elevations == pytest.approx(expected, abs=0.1)
    assert bool(WholeWalk(log).guessed) != ends_named
    ridden = found.walks["walk0"].unmeasured(np.array([20, 43]), np.zeros(2), {"2": 7.0})
    assert ridden == pytest.approx([0, 7])


def test_with_no_sensor_there_is_one_floor_or_those_that_the_walker_names():
    legs = [LEVEL, *stairs(4), LEVEL, *lift(-8), LEVEL]
    for log in logged(legs, None)[0], logged(legs, use_barometer=False)[0]:
        assert (found_in(log).names, found_in(log).elevations) == (("0",), {})
    marks = [(1, "", "1"), (25, "", ""), (44, "", "2"), (70, "lift", ""), (87, "", "0")]
    log, live = logged(legs, None, [FloorMark(*each) for each in marks])
    assert [name for _, _, name in live[4::28]] == ["1", "1", "", "2", "2", "", "", "0"]
    found = found_in(log)
    assert found.names == ("0", "1", "2")
    assert found.walks["walk0"].transits == (
        ("stairs", 25, 44, "1", "2"),
        ("lift", 70, 87, "2", "0"),
    )


@pytest.mark.parametrize(
    ("start", "mark", "names"),
    [
        ("3", None, ("3", "4", "5")),
        ("G", None, ("G", "G+1", "G+2")),
        ("", (50, "7"), ("6", "7", "8")),
        ("", (40, "Shops"), ("0", "Shops", "2")),
        ("", (50, "../a,b"), ("0", "_a_b", "2")),
        ("", (50, "/"), ("0", "1", "2")),
    ],
)
def test_floors_count_from_the_start_or_from_a_mark(start, mark, names):
    marks = [FloorMark(mark[0], "", mark[1])] if mark else []
    log, live = logged([LEVEL, *stairs(4), LEVEL, *stairs(4), LEVEL], marks=marks, floor=start)
    assert found_in(log).names == names
    assert live[-1][2] == names[-1]
    assert bool(said(log)) == bool(mark and "/" in mark[1])


@pytest.mark.parametrize("word", [("lift", ""), ("", "Lift.")])
def test_a_floor_that_is_named_early_in_the_lift_is_the_one_that_it_goes_to(word):
    marks = [FloorMark(np.float64(23), *word), FloorMark(np.float64(32), "", "5")]
    found = found_in(logged([LEVEL, *lift(12), LEVEL], marks=marks)[0])
    assert [name for _, name in found.walks["walk0"].changes] == ["4", "", "5"]


def test_a_later_walk_starts_on_the_start_floor_unless_its_marks_or_wifi_say_otherwise():
    first = logged([LEVEL, *stairs(4), LEVEL, *stairs(4), LEVEL], heard=0.1)[0]
    down = [LEVEL, *lift(-4), LEVEL]
    plain, marked = logged(down)[0], logged(down, marks=[FloorMark(1, "", "2")])[0]
    found = found_in(first, plain, marked, logged(down, heard=4)[0], logged([LEVEL], heard=8)[0])
    routes = [visits(found, f"walk{n}") for n in (1, 2, 3, 4)]
    assert routes == [["0", "-1"], ["2", "1"], ["1", "0"], ["2"]]
    assert found.walks["walk2"].heights(np.array([60])) == pytest.approx(-4, abs=0.3)


def test_a_ride_gets_rows_and_one_connector_for_both_ways():
    found = found_in(logged([LEVEL, *lift(8), LEVEL, *lift(-8), LEVEL, (10, 0.9, 3)])[0])
    track = np.array(
        [(t, x, 0, 0) for t, x in ((0, 0), (25, 9), (43, 9), (86, 9), (120, 0))], float
    )
    journey = found.journeys({"walk0": track})["walk0"]
    assert np.interp(34, journey.track[:, 0], journey.heights) == pytest.approx(4, abs=0.7)
    assert [name for _, name in journey.floors] == ["0", "", "1", "", "0", ""]
    assert found.connectors({"walk0": track}) == (("lift", "0", (9, 0), "1", (9, 0), False),)


@pytest.mark.parametrize("text", ["", "..", "a/b", "a,b", 'a"', "a\nb", " a", "x" * 41, "NUL"])
def test_a_name_that_suits_no_folder_or_table_is_refused_or_mended(text):
    with pytest.raises(KnitterError, match="cannot be a floor's name"):
        checked_floor_name(text)
    assert checked_floor_name(mend_floor_name(text) or "Étage -1") != text
