"""Maps and a bag that the release wrote open whole, and serve every command."""

import json
import shutil

import numpy as np
import pytest
from photo_walks import simulated_photo_walk
from scenes import backpack_records

from knitter_ros import api
from knitter_ros.io.folder.tum import read_tum
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.simulation.trajectory_scores import rigid_fit, trajectory_fit

MAPS = ("laser", "photos", "survey")


def misses(found, track):
    expected = np.interp(found[:, 0], track[:, 0], track[:, 1:3] @ (1, 1j))
    return abs(found[:, 1:3] @ (1, 1j) - expected)


def backpack_bag(path, seconds, later=0.0):
    mountings, records = backpack_records(seconds, later)
    write_bag(path, mountings, [(each.stamp, each) for each in records])
    return path


def holds(new, old):
    """Whether JSON `new` says all that `old` does."""
    if isinstance(old, dict):
        return all(holds(new.get(key), value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("name", MAPS)
def test_a_map_that_is_opened_and_saved_has_lost_nothing(released, tmp_path, name):
    old, new = released / name, tmp_path / name
    manifest = json.loads((old / "manifest.json").read_text())
    settings = api.Settings().updated(manifest["settings"])
    api.save_map(new, api.load_map(old), settings, manifest["inputs"], manifest["timings"])
    assert set(manifest["files"]) <= set(json.loads((new / "manifest.json").read_text())["files"])
    for file in manifest["files"]:
        if file.endswith(".npz"):
            with np.load(old / file) as before, np.load(new / file) as after:
                assert all(np.array_equal(before[key], after[key]) for key in before), file
        elif file.endswith((".tum", "closures.csv", "magnetic.csv")):
            tables = (
                (each / file).read_text().replace(",", " ").split()[4:] for each in (old, new)
            )
            assert np.allclose(*(np.array(each, float) for each in tables), atol=1e-6, rtol=0), file
        elif file in ("manifest.json", "floorplan.geojson"):
            before, after = (json.loads((each / file).read_text()) for each in (old, new))
            assert holds(
                after, {k: v for k, v in before.items() if k not in ("written_by", "files")}
            )
        elif file.endswith((".csv", ".pgm", ".ply", ".yaml")):
            assert (old / file).read_bytes() == (new / file).read_bytes(), file


@pytest.mark.parametrize(
    ("name", "origin", "goal"),
    [("laser", "Room 3", "Room 214"), ("photos", "L1", "Café <2>"), ("survey", "7,19", "29,7")],
)
def test_a_map_gives_routes_and_exports(knitter, released, tmp_path, name, origin, goal):
    status, out, _ = knitter("route", "--map", released / name, origin, goal, "--json")
    assert status == 0
    assert json.loads(out)["length_m"] > 3
    assert knitter("export", released / name, "-o", tmp_path / "plan.dxf")[0] == 0
    assert name == "survey" or goal in (tmp_path / "plan.dxf").read_text()


def test_a_laser_is_located_on_its_map(knitter, released, tmp_path):
    bag = backpack_bag(tmp_path / "visit", 15)
    assert knitter("locate", bag, "--map", released / "laser", "-o", tmp_path / "out")[0] == 0
    found = read_tum(tmp_path / "out/trajectories/visit.tum")
    assert np.median(misses(found, api.load_map(released / "laser").trajectories["backpack"])) < 0.1


def test_a_phone_is_located_by_the_photos_of_its_map(released):
    built, (walk, records) = api.load_map(released / "photos"), simulated_photo_walk()
    settings = api.Settings(wifi_method="none")
    locator = api.PhoneLocator(api.Atlas(built, settings), "visit")
    stages = api.PhoneStages(settings, use_photos=True, locating=True)
    for result in stages.run(each for time, each in records if time < records[0][0] + 90):
        locator.update(result)
    # Another walker made the stored map, so only its landmarks tie it to the building.
    true = np.array([complex(*each.foot) for each in walk.landmarks])
    stored = np.array([complex(*each.pose[:2]) for each in built.plan.landmarks])
    turn, shift = trajectory_fit(built.trajectories["doors"], walk.track())
    turn, shift = rigid_fit(stored, true[abs(turn * stored[:, None] + shift - true).argmin(axis=1)])
    found = locator.smoothed()
    places = turn * (found[:, 1:3] @ (1, 1j)) + shift
    assert locator.counts["fixes"] >= 3
    assert (
        np.median(misses(np.column_stack([found[:, 0], places.real, places.imag]), walk.track()))
        < 1
    )


def test_the_bag_is_surveyed_and_located_as_it_was(knitter, released, tmp_path):
    bag, before = released / "bag", api.load_map(released / "survey")
    plan = "--plan", released / "plan.geojson", "--start", "7,19"
    assert knitter("survey", bag, *plan, "-o", tmp_path / "again")[0] == 0
    again = api.load_map(tmp_path / "again")
    assert len(again.radio.readings) == len(before.radio.readings)
    assert misses(again.trajectories["bag"], before.trajectories["bag"]).mean() < 0.3
    assert knitter("locate", bag, "--map", released / "survey", "-o", tmp_path / "out")[0] == 0
    found = read_tum(tmp_path / "out/trajectories/bag.tum")
    assert misses(found, before.trajectories["bag"]).mean() < 1


def test_a_laser_map_is_continued(knitter, released, tmp_path):
    before, bag = api.load_map(released / "laser"), backpack_bag(tmp_path / "more", 30, later=1e3)
    shutil.copytree(released / "laser", tmp_path / "map")
    assert knitter("map", bag, "--continue", tmp_path / "map", "-o", tmp_path / "map")[0] == 0
    after = api.load_map(tmp_path / "map")
    first, second = after.trajectories.values()
    assert misses(first, before.trajectories["backpack"]).max() < 0.1
    assert np.median(misses(np.add(first, (1e3, 0, 0, 0)), second)) < 0.1
    assert np.allclose(after.images.poses, before.images.poses, atol=0.1)
    assert len(after.cloud) == pytest.approx(len(before.cloud), rel=0.3)
    assert len(after.radio.readings) == len(before.radio.readings)
    assert "Room 214" in [each.name for each in after.plan.spaces]
