"""What a user adds to a map outlives the commands that write the map again."""

import json

import numpy as np
import pytest
import shapely
from scenes import room_bag

from knitter_ros.io.folder.floorplan_file import FLOORPLAN, write_floorplan
from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.maps.floorplan.names import renamed, with_names_of
from knitter_ros.model.building import Space, VectorPlan


def rooms(folder):
    return [each.name for each in load_map(folder).plan.spaces if each.name]


@pytest.mark.parametrize("name", ["Room 214", "Room 2", "Store"])
def test_a_rooms_name_outlives_continuing_and_mapping_again(knitter, tmp_path, name):
    bag, folder = room_bag(tmp_path / "walk"), tmp_path / "map"
    knitter("map", bag, "-o", folder)
    assert knitter("name", folder, "Room 1", name)[0] == 0
    assert knitter("map", bag, "--continue", folder, "-o", tmp_path / "more")[0] == 0
    assert knitter("map", bag, "-o", folder)[0] == 0
    assert rooms(folder) == rooms(tmp_path / "more") == [name]


def plan_with(*boxes):
    spaces = [Space("room", shapely.box(*box), f"Room {n}") for n, box in enumerate(boxes, 1)]
    return VectorPlan(spaces, np.empty((0, 5)))


def test_no_name_is_lost_or_doubled_when_the_rooms_change():
    earlier = renamed(plan_with((0, 0, 4, 4), (4, 0, 9, 4)), {"Room 1": "Lab", "Room 2": "Room 3"})
    merged = plan_with((0, 0, 9, 4), (0, 5, 4, 9), (5, 5, 9, 9))
    names = [each.name for each in with_names_of(merged, earlier, continued=True).spaces]
    assert names == ["Lab", "Room 2", "Room 1", "Room 3"]
    elsewhere = plan_with((2, 2, 30, 30))
    assert with_names_of(elsewhere, earlier).spaces == elsewhere.spaces


def test_a_name_that_fits_no_room_of_the_new_map_is_reported(knitter, tmp_path):
    bag, folder = room_bag(tmp_path / "walk"), tmp_path / "map"
    knitter("map", bag, "-o", folder)
    write_floorplan(folder / FLOORPLAN, renamed(plan_with((50, 0, 54, 4)), {"Room 1": "Lab"}))
    assert "No room fits the name 'Lab'" in knitter("map", bag, "-o", folder)[2]
    assert "No room fits" in (folder / "report.html").read_text()
    knitter("name", folder, "Room 1", "Lab")
    knitter("name", folder, "Lab", "Store")
    assert sum(each.warning for each in load_map(folder).notices) == 1  # a new name is no loss


def test_a_users_own_trajectories_are_left_alone(knitter, tmp_path):
    bag, folder = room_bag(tmp_path / "walk"), tmp_path / "map"
    knitter("map", bag, "-o", folder)
    own = {"truth.tum": "# mine\n1 2 3 4 0 0 0 1\n", "notes.tum": "not numbers", "other.tum": "x"}
    for name, text in own.items():
        (folder / "trajectories" / name).write_text(text)
    assert knitter("name", folder, "Room 1", "Store")[0] == 0
    assert json.loads((folder / "manifest.json").read_text())["walks"] == ["walk"]
    assert knitter("map", room_bag(tmp_path / "other"), "-o", folder)[0] == 0
    own["other.yours.tum"] = own.pop("other.tum")  # the new map needs that name
    assert {name: (folder / "trajectories" / name).read_text() for name in own} == own
