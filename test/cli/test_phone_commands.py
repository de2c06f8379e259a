import json
from dataclasses import replace

import numpy as np
import pytest
from gaits import gait
from scenes import room_bag, room_scans
from walks import simulated_phone

from knitter_ros.io.folder.saved_map import load_building
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.model.sensors import ImuSample, Mark, WifiReading, WifiScan
from knitter_ros.simulation.truth_files import write_plan, write_truth


def write(path, records):
    write_bag(path, [], [(record.stamp, record) for record in records])
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phone")
    building, records, truth = simulated_phone()
    write(folder / "bag", records)
    write_plan(folder / "plan.geojson", building)
    write_truth(folder / "truth", building, truth)
    return folder


def test_a_survey_finds_every_room_and_maps_the_wifi(knitter, folder, tmp_path):
    assert (
        knitter("survey", folder / "bag", "--plan", folder / "plan.geojson", "-o", tmp_path)[0] == 0
    )
    figures = json.loads(knitter("evaluate", tmp_path, "--truth", folder, "--json")[1])
    assert (figures["trajectory_p90_m"] < 1.0, figures["room_share"]) == (True, 1.0)
    assert np.ptp(np.loadtxt(tmp_path / "trajectories" / "bag.tum")[:, 0]) == pytest.approx(
        100, abs=0.1
    )
    assert "Where to walk again" in (tmp_path / "report.html").read_text()


def test_a_phone_maps_with_no_plan_and_that_map_can_be_surveyed(knitter, folder, tmp_path):
    assert knitter("map", folder / "bag", "-o", tmp_path / "map")[0] == 0
    figures = json.loads(knitter("evaluate", tmp_path / "map", "--truth", folder, "--json")[1])
    assert figures["trajectory_p90_m"] < 2.5
    assert (
        knitter("survey", folder / "bag", "--plan", tmp_path / "map", "-o", tmp_path / "again")[0]
        == 0
    )

    assert (
        "holds the plan"
        in knitter("survey", folder / "bag", "--plan", tmp_path / "map", "-o", tmp_path / "map")[2]
    )


def test_the_simulated_phone_has_cached_scans_and_a_plan(knitter, tmp_path):
    knitter("simulate", "lab", "--rig", "phone", "--minutes", 0.5, "-o", tmp_path)
    assert "wifi/scans" in knitter("check", tmp_path / "bag")[1]
    assert json.loads(knitter("steps", tmp_path / "bag", "--json")[1])["steps"] > 25
    knitter("survey", tmp_path / "bag", "--plan", tmp_path / "plan.geojson", "-o", tmp_path / "map")
    assert (
        json.loads((tmp_path / "map" / "manifest.json").read_text())["counts"]["wifi_repeats"] > 0
    )


def test_a_backpack_gets_a_radio_map_from_a_separate_capture(knitter, tmp_path):
    scans = [
        WifiScan(s.stamp - 60, "", (WifiReading("0a", "net", -40.0 - n),))
        for n, s in enumerate(room_scans()[::5])
    ]
    inputs = room_bag(tmp_path / "bag"), write(tmp_path / "wifi", scans), "-o", tmp_path / "map"
    assert "--set wifi_time_offset=60.0" in knitter("map", *inputs)[2]
    knitter("map", *inputs, "--set", "wifi_time_offset=60")
    x = np.loadtxt(
        tmp_path / "map" / "radio" / "fingerprints.csv", delimiter=",", skiprows=1, usecols=3
    )
    assert np.allclose(x, np.arange(12) * 0.4, atol=0.03)


def test_mistakes_are_named(knitter, folder, tmp_path):
    plan, out = ("--plan", folder / "plan.geojson"), ("-o", tmp_path / "map")
    standing = [
        replace(r, acceleration=(0, 0, 9.8))
        for r in simulated_phone()[1][:900]
        if isinstance(r, ImuSample)
    ]
    laser = room_bag(tmp_path / "laser")
    for arguments, message in (
        (("survey", folder / "bag", *plan, "--start", "-3,400", *out), "outside the plan"),
        (("survey", laser, *plan, *out), "holds no accelerometer"),
        (("map", folder / "bag", laser, *out), "has no laser"),
        (("map", write(tmp_path / "standing", standing), *out), "no steps"),
        (("map", write(tmp_path / "marks", [Mark(1, "map", 0, 0)]), *out), "only /marks"),
        (("live", "survey", *out), "needs a plan"),
        (("live", "backpack", "--bag", folder / "bag", *out), "not a laser walk"),
    ):
        status, _, err = knitter(*arguments)
        assert (status, message in err) == (1, True), err


def test_real_walks_with_counted_steps(knitter, data):
    for walk in sorted((data / "formats" / "sensor_logger").glob("*-steps-*")):
        counted = json.loads(knitter("steps", walk, "--json")[1])["steps"]
        assert counted == pytest.approx(int(walk.name.split("-")[1]), abs=3), walk.name


def test_a_real_minute_of_waving_and_standing_makes_no_path(knitter, data, tmp_path):
    knitter("map", data / "museum" / "route24-a520.txt.gz", "-o", tmp_path)
    track = np.loadtxt(tmp_path / "trajectories" / "route24-a520.tum")
    assert not np.ptp(track[track[:, 0] < 55, 1:3], axis=0).any()


def test_a_real_walk_over_three_floors_is_mapped_floor_by_floor(knitter, data, tmp_path):
    source = data / "formats" / "getsensordata" / "three_floors.txt.gz"
    assert "mixes the floors" not in knitter("map", source, "-o", tmp_path / "map")[2]
    building = load_building(tmp_path / "map")
    assert list(building.floors) == ["-2", "-1", "0"]
    assert {each.kind for each in building.connectors} == {"stairs"}
    blind = knitter("map", source, "--set", "use_barometer=false", "-o", tmp_path / "flat")[2]
    assert "from floor 0 to -1" in blind
    assert list(load_building(tmp_path / "flat").floors) == ["0"]


def test_a_known_distance_calibrates_the_stride(knitter, tmp_path):
    bag = write(tmp_path / "bag", gait()[0])
    scale = json.loads(knitter("steps", bag, "--distance", 22.5, "--json")[1])["stride_scale"]
    again = knitter("steps", bag, "--set", f"stride_scale={scale}", "--distance", 22.5, "--json")
    assert json.loads(again[1])["distance_m"] == pytest.approx(22.5, abs=0.05)
    assert json.loads(again[1])["stride_scale"] == scale
    assert "unusual" in knitter("steps", bag, "--distance", 1.7 * 22.5 / scale)[2]
    torn = write(tmp_path / "torn", [each for each in gait()[0] if not 10 < each.stamp < 17])
    assert "not trusted" in knitter("steps", torn, "--distance", 22.5)[2]
    for wrong, cause in (("74", "in metres"), ("-3", "the metres that you walked")):
        status, _, message = knitter("steps", bag, f"--distance={wrong}")
        assert status and cause in message
