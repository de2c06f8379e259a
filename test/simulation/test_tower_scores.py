import json

import numpy as np
import pytest
import shapely

from knitter_ros.io.folder.found_tracks import save_tracks, save_verdict
from knitter_ros.io.folder.journey_files import write_floors
from knitter_ros.io.folder.manifest import FORMAT
from knitter_ros.io.folder.nav2_map import write_nav2_map
from knitter_ros.io.folder.tum import write_tum
from knitter_ros.model.building import Journey, OccupancyGrid
from knitter_ros.model.geometry import Pose
from knitter_ros.model.verdict import Verdict
from knitter_ros.simulation.tower.scores import compare
from knitter_ros.simulation.tower.structure import make_tower
from knitter_ros.simulation.truth import evaluate
from knitter_ros.simulation.truth_files import read_true_journey

MAP_FROM_TRUE = Pose(3.0, -2.0, 0.4)
NAMES = {"0": "lobby", "1": "b", "2": "a", "": ""}


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    from knitter_ros.cli.main import main

    folder = tmp_path_factory.mktemp("tower")
    assert main(["simulate", "tower", "--rig", "phone", "--minutes", "1", "-o", str(folder)]) == 0
    assert (folder / "plan.geojson").is_file()
    return folder / "truth"


def perfect(truth):
    """The true walk in another frame, with other names for its floors."""
    track, heights, floors = read_true_journey(truth)
    track[:, 1:3] = MAP_FROM_TRUE.apply(track[:, 1:3])
    return Journey(track, heights - heights[0], tuple((t, NAMES[name]) for t, name in floors))


def test_a_map_is_scored_on_each_floor_whatever_its_frame_and_names(truth, tmp_path):
    walk = perfect(truth)
    (tmp_path / "manifest.json").write_text(json.dumps({"format": FORMAT, "format_version": 2}))
    (tmp_path / "trajectories").mkdir()
    write_tum(tmp_path / "trajectories/bag.tum", walk.track, walk.heights)
    write_floors(tmp_path / "trajectories/bag.floors.csv", walk.floors)
    walls = shapely.get_coordinates(make_tower(0).floors[0].free.segmentize(0.03))
    for name, slip in (("lobby", 0.0), ("b", 0.0), ("a", 0.3)):
        percent = np.zeros((1000, 1200), np.int8)
        columns, rows = ((MAP_FROM_TRUE.apply(walls + slip) + 10) / 0.05).astype(int).T
        percent[rows, columns] = 100
        (folder := tmp_path / "floors" / name).mkdir(parents=True)
        write_nav2_map(folder, OccupancyGrid(0.05, (-10.0, -10.0), percent))
    scores = evaluate(tmp_path, truth)
    assert scores["trajectory_max_m"] < 0.002
    assert (scores["floors"], scores["floor_share"], scores["covered_share"]) == (3, 1, 1)
    assert scores["floor_0_wall_precision"] == scores["floor_1_wall_recall"] == 1
    assert scores["floor_1_wall_p90_m"] < 0.04
    assert scores["floor_2_wall_p90_m"] == pytest.approx(0.3, abs=0.04)
    assert scores["floor_2_wall_recall"] < 0.1


def test_located_walks_are_scored_smoothed_and_live(truth, tmp_path):
    walk = perfect(truth)
    save_tracks(tmp_path, "bag", walk, walk.track)
    save_verdict(tmp_path, "bag", Verdict(True, ()))
    scores = evaluate(tmp_path, truth)
    assert (scores["floor_share"], scores["live_floors"]) == (1, 1)
    assert 0.3 < scores["live_floor_share"] < 0.6
    assert scores["live_horizontal_max_m"] < 0.002
    assert scores["live_trajectory_p90_m"] == pytest.approx(scores["live_height_p90_m"])
    assert scores["live_height_p90_m"] > 3


def test_two_names_cannot_both_be_right_for_one_floor():
    track = np.column_stack([np.arange(10.0), np.arange(10.0), np.zeros((10, 2))])
    true = Journey(track, np.zeros(10), ((0.0, "0"), (4.0, ""), (6.0, "1")))
    said = true._replace(floors=((0.0, "a"), (3.0, "b"), (5.0, "c"), (9.0, "")))
    figures, _, names = compare([said], true)
    assert (figures["floor_share"], names) == (6 / 8, {"0": "a", "1": "c"})
    assert compare([true._replace(floors=((0.0, ""),))], true).figures["floor_share"] == 0


@pytest.mark.parametrize(
    ("words", "remedy"),
    [("office --lidar livox", "give `tower --rig backpack`"), ("tower --extras", "leave out")],
)
def test_flags_for_other_walks_are_refused(knitter, tmp_path, words, remedy):
    status, _, error = knitter("simulate", *words.split(), "-o", tmp_path)
    assert status != 0
    assert remedy in error
