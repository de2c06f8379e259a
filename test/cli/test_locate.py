import bz2

import numpy as np
import pytest

from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.io.folder.tum import read_tum


def test_a_real_laser_is_located_on_a_map_that_it_then_extends(knitter, data, tmp_path):
    lines = bz2.decompress((data / "laser/mit-csail.clf.bz2").read_bytes()).splitlines(True)
    tenth = len(lines) // 10
    (tmp_path / "walk.clf").write_bytes(b"".join(lines[: 3 * tenth]))
    (tmp_path / "again").mkdir()
    (tmp_path / "again/walk.clf").write_bytes(b"".join(lines[tenth : 4 * tenth]))
    folder, again = tmp_path / "map", tmp_path / "again/walk.clf"
    knitter("map", tmp_path / "walk.clf", "-o", folder)
    before = load_map(folder)
    assert knitter("locate", again, "--map", folder / "map.yaml", "-o", tmp_path / "found")[0] == 0
    assert knitter("map", again, "--continue", folder, "-o", folder)[0] == 0

    after = load_map(folder)
    assert list(after.trajectories) == ["walk", "walk-2"]
    assert abs(after.trajectories["walk"] - before.trajectories["walk"])[:, 1:3].max() < 0.5
    assert (after.grid.percent == 0).sum() > (before.grid.percent == 0).sum()
    found, live = (
        read_tum(tmp_path / "found/trajectories" / each) for each in ("walk.tum", "walk.live.tum")
    )
    assert len(found) == len(after.trajectories["walk-2"]) > len(live) > len(found) / 2
    assert np.median(np.hypot(*(found - after.trajectories["walk-2"])[:, 1:3].T)) < 0.3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--start", "kitchen"], "give x,y"),
        (["--start", "9999,0"], "outside the plan"),
        (["--set", "tracker=best"], "one of auto"),
    ],
)
def test_a_mistake_is_named_before_any_work(knitter, data, tmp_path, flags, message):
    walk = next((data / "mall/site1-F1/walks").iterdir())
    plan = data / "formats/maps/mac_1st_floor_9_23.yaml"
    status, _, error = knitter("locate", walk, "--map", plan, "-o", tmp_path / "found", *flags)
    assert status == 1
    assert message in error
    assert not (tmp_path / "found").exists()
