import json
import os
from dataclasses import replace

import numpy as np
import pytest
from buildings import EAST, NAMES, corridor_floor, three_floors

from knitter_ros.errors import KnitterError
from knitter_ros.io.folder.map_folder import read_manifest, save_map
from knitter_ros.io.folder.saved_map import load_building, load_map
from knitter_ros.io.folder.succession import Predecessor
from knitter_ros.io.plans.survey_plan import open_survey
from knitter_ros.maps.moving import with_floor_moved
from knitter_ros.model.building import LIFT, Building, Connector
from knitter_ros.model.geometry import Pose
from knitter_ros.model.storeys import all_notices, with_floor_names
from knitter_ros.settings import Settings


def save(folder, built):
    return save_map(folder, built, Settings(), [], {})


@pytest.fixture
def folder(tmp_path):
    save(tmp_path / "map", three_floors())
    return tmp_path / "map"


def rooms(folder):
    return [each.name for each in load_map(folder).plan.spaces]


def assert_whole(folder, names=NAMES):
    made, back = three_floors(), load_building(folder)
    new = dict(zip(NAMES, names, strict=True))
    assert back.elevations == {new[name]: height for name, height in made.elevations.items()}
    assert back.connectors == tuple(
        each._replace(origin=new[each.origin], goal=new[each.goal]) for each in made.connectors
    )
    walk, again = made.journeys["walk"], back.journeys["walk"]
    assert again.floors == tuple((stamp, new.get(name, "")) for stamp, name in walk.floors)
    assert np.allclose(again.heights, walk.heights, atol=1e-3)
    for name, floor in made.floors.items():
        tracks = back.floors[new[name]].trajectories["walk"], floor.trajectories["walk"]
        assert np.allclose(*tracks, atol=1e-3)


def test_a_building_has_a_map_for_each_floor_and_the_most_walked_on_top(folder):
    assert_whole(folder)
    assert [read_manifest(folder)[key] for key in ("format_version", "floor")] == [2, "1"]
    assert (folder / "map.pgm").read_bytes() == (folder / "floors/1/map.pgm").read_bytes()
    assert rooms(folder) == ["Kitchen", "Office 1"]
    table = (folder / "trajectories/walk.floors.csv").read_text().splitlines()
    assert table[:4] == ["time,floor", "100.000000,0", "110.000000,", "120.000000,1"]
    for name in NAMES:
        assert list(load_building(folder / "floors" / name).floors) == [name]
        assert read_manifest(folder / "floors" / name)["format_version"] == 1


def test_a_floor_that_is_loaded_and_saved_brings_its_building(folder, tmp_path):
    save(tmp_path / "copy", load_map(folder))
    assert_whole(tmp_path / "copy")


def test_one_floor_keeps_its_name_and_its_heights_in_version_1(folder, tmp_path):
    save(tmp_path / "copy", load_map(folder / "floors/1"))
    back = load_building(tmp_path / "copy")
    assert (list(back.floors), read_manifest(tmp_path / "copy")["format_version"]) == (["1"], 1)
    assert np.allclose(back.journeys["walk"].heights, 3.5)


def test_names_and_files_follow_a_renamed_floor_through_a_new_map(knitter, folder):
    (folder / "floors/0/notes.txt").write_text("mine")
    assert knitter("name", folder, "floor 0", "Ground")[0] == 0
    assert knitter("name", folder, "Office 0", "Post room")[0] == 0
    assert_whole(folder, ("Ground", *NAMES[1:]))
    again = three_floors()
    plan = again.floors["0"].plan
    plan.spaces[:] = [replace(each, name="Room 9", named=False) for each in plan.spaces]
    save(folder, again)
    assert rooms(folder / "floors/Ground") == ["Kitchen", "Post room"]
    assert (folder / "floors/Ground/notes.txt").read_text() == "mine"
    assert not (folder / "floors/0").exists()


def test_floors_that_were_renumbered_keep_their_numbers_and_their_rooms(tmp_path):
    save(tmp_path, with_floor_names(three_floors(), {"0": "1", "1": "2"}))
    assert list(Predecessor(tmp_path, three_floors()).with_names().floors) == ["1", "2", "Top 2"]
    restacked = replace(load_building(tmp_path), former={"1": "1", "2": "2"})
    assert not all_notices(Predecessor(tmp_path, restacked).with_names())
    # A floor that is stacked on later may have a first name that another had.
    manifest = read_manifest(tmp_path)
    manifest["floors"][2]["former"] = "0"
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    building = load_building(tmp_path)
    assert not all_notices(Predecessor(tmp_path, building).with_names())


def test_a_floor_that_is_not_there_is_not_mistaken_for_another(knitter, tmp_path):
    save(tmp_path, with_floor_names(three_floors(), {"0": "Ground"}))
    for old, advice in (("floor 0", "is now called 'Ground'"), ("floor 7", "it has Ground, 1")):
        status, _, said = knitter("name", tmp_path, old, "Lobby")
        assert (status, advice in said) == (1, True)


def test_a_given_connector_is_kept_unless_its_floor_has_moved(tmp_path):
    lift = Connector(LIFT, "0", EAST, "1", EAST, given=True)
    save(tmp_path, with_floor_names(replace(three_floors(), connectors=(lift,)), {"0": "G"}))

    def remapped(building):
        earlier = Predecessor(tmp_path, building)
        kept = earlier.with_connectors(earlier.with_names()).connectors
        return [each for each in kept if each.given], [each.text for each in all_notices(building)]

    assert remapped(three_floors()) == ([lift._replace(origin="G")], [])
    assert remapped(load_building(tmp_path)) == ([lift._replace(origin="G")], [])
    kept, (said,) = remapped(with_floor_moved(three_floors(), "1", Pose(0, 3)))
    assert (kept, "--lift 28.0,2.0@G 28.0,2.0@1" in said) == ([], True)


def test_a_name_on_several_floors_needs_its_floor(knitter, folder):
    status, _, said = knitter("name", folder, "Kitchen", "Café")
    assert status == 1
    assert "--floor" in said
    assert knitter("name", folder, "Kitchen", "Café", "--floor", "0")[0] == 0
    assert knitter("name", folder / "floors/1", "Kitchen", "Bar")[0] == 0
    assert [rooms(folder / "floors" / name)[0] for name in NAMES] == ["Café", "Bar", "Kitchen"]
    assert rooms(folder)[0] == "Bar"
    assert_whole(folder)


@pytest.mark.parametrize("name", ["1", "../up", "a,b", " "])
def test_a_floor_is_not_given_a_name_that_is_taken_or_unfit(knitter, folder, name):
    status, _, said = knitter("name", folder, "floor 0", name)
    assert (status, said.count("\n")) == (1, 1)
    assert list(load_building(folder).floors) == list(NAMES)


def test_a_floors_folder_is_not_saved_over(folder):
    with pytest.raises(KnitterError, match="is a floor of the building"):
        save(folder / "floors/0", corridor_floor())


def test_a_floors_name_that_fits_no_new_floor_is_reported(knitter, folder):
    assert knitter("name", folder, "floor 0", "Cellar")[0] == 0
    save(folder, built := Building.of(corridor_floor(), "1"))
    assert any("No floor fits the name 'Cellar'" in each.text for each in built.main_floor.notices)


def test_a_smaller_map_keeps_the_users_files_and_says_which_names_went(folder):
    (folder / "floors/0/notes.txt").write_text("mine")
    built = Building.of(corridor_floor(), "1")
    save(folder, built)
    assert [each.name for each in (folder / "floors").rglob("*")] == ["0", "notes.txt"]
    assert any("'Office 0'" in each.text for each in built.main_floor.notices)


@pytest.mark.parametrize(
    "damage",
    [{"floors": [{"name": "../0"}, {"name": "1"}]}, {"floors": 3}, {"connectors": [{"kind": 1}]}],
)
def test_a_damaged_list_of_floors_is_refused(folder, damage):
    (folder / "manifest.json").write_text(json.dumps(read_manifest(folder) | damage))
    with pytest.raises(KnitterError, match="damaged"):
        load_building(folder)


def test_a_name_that_is_edited_at_the_top_level_counts(folder):
    path = folder / "floorplan.geojson"
    text = path.read_text().replace("Kitchen", "Bar")
    path.unlink()
    path.write_text(text)
    os.utime(folder / "floors/1/floorplan.geojson", (0, 0))
    assert rooms(folder)[0] == "Bar"


def test_a_survey_does_not_replace_the_building_of_its_plan(folder):
    with pytest.raises(KnitterError, match="holds the plan"):
        open_survey(folder / "floors/0/map.yaml", Settings(), folder)
