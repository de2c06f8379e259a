import errno
import json

import numpy as np
import pytest
import yaml
from PIL import Image

from knitter_ros.errors import KnitterError, Notice
from knitter_ros.io.folder import atomic, map_folder
from knitter_ros.model.building import Floor, OccupancyGrid
from knitter_ros.settings import Settings

TRACK = np.array([(2.0, 1, 0, 3), (1.0, 0, 0, -1)])


def save(folder, name="walk", notices=()):
    grid = OccupancyGrid(0.05, (-3.2, 6.4), np.array([[-1, 10, 90], [0, 0, 0]], np.int8))
    built = Floor(grid, {name: TRACK}, np.ones((1, 2, 2)), {"scans": 2}, list(notices))
    return map_folder.save_map(folder, built, Settings(), [name], {"wall_s": 1.0})


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_grid_reads_back_by_nav2s_rules(tmp_path):
    save(tmp_path / "map")
    description = yaml.safe_load((tmp_path / "map" / "map.yaml").read_text())
    darkness = 1 - np.array(Image.open(tmp_path / "map" / description["image"]))[::-1] / 255
    conditions = [darkness > description["occupied_thresh"], darkness < description["free_thresh"]]
    assert np.select(conditions, [100, 0], -1).tolist() == [[-1, 0, 100], [0, 0, 0]]
    assert (description["origin"], description["resolution"]) == ([-3.2, 6.4, 0], 0.05)
    assert np.allclose(map_folder.read_trajectories(tmp_path / "map")["walk"], TRACK[::-1])


def test_users_text_stays_text_in_the_report(tmp_path):
    page = save(tmp_path / "<b>", "<script>", [Notice("<img src=x>")]).read_text()
    assert [page.count(tag) for tag in ("<script>", "<img", "<b>")] == [1, 0, 0]  # its own script
    assert "&lt;img src=x&gt;" in page
    assert "http" not in page


@pytest.mark.parametrize("can_exchange", [True, False])
def test_saving_again_replaces_our_files_and_keeps_the_users(tmp_path, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(atomic, "_exchange", lambda *_: False)
    save(tmp_path / "map", "old")
    (tmp_path / "map" / "trajectories" / "notes.txt").write_text("mine")
    save(tmp_path / "map", "new")
    assert {f.name for f in (tmp_path / "map" / "trajectories").iterdir()} == {
        "new.tum",
        "new.floors.csv",
        "notes.txt",
    }
    assert [path.name for path in tmp_path.iterdir()] == ["map"]


def test_a_crash_between_two_renames_is_undone(tmp_path):
    save(tmp_path / "map")
    (tmp_path / "map").rename(tmp_path / ".map.previous")
    assert map_folder.read_manifest(tmp_path / "map")["inputs"] == ["walk"]


def test_a_full_disk_leaves_the_old_map_whole(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    save(tmp_path / "map")
    before = contents(tmp_path)
    monkeypatch.setattr(map_folder, "write_tum", full)
    with pytest.raises(KnitterError, match="No space left"):
        save(tmp_path / "map", "new")
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("thesis.txt", "", "not a map folder"),
        ("manifest.json", '{"name": "a web app"}', "not a map folder"),
        (
            "manifest.json",
            json.dumps({"format": map_folder.FORMAT, "format_version": 99}),
            "version 99",
        ),
    ],
)
def test_other_folders_are_never_overwritten(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(KnitterError, match=message):
        save(tmp_path)
    assert contents(tmp_path) == {tmp_path / name: text.encode()}


def test_a_path_that_cannot_be_made_says_why(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(KnitterError, match="not a writable folder"):
        save(tmp_path / "file" / "map")
