"""Random maps come back from their folder as they went in."""

import numpy as np
import pytest
import shapely

from knitter_ros.errors import Notice
from knitter_ros.io.folder.map_folder import save_map
from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.maps.radio.radio_map import survey_radio
from knitter_ros.maps.radio.readings import tabulate
from knitter_ros.model.building import Floor, Landmark, OccupancyGrid, Space, VectorPlan, View
from knitter_ros.model.geometry import Pose
from knitter_ros.model.sensors import WifiReading, WifiScan
from knitter_ros.settings import Settings

LETTERS = list("aé楼=+'\",;<>& \\")


def random_map(random):
    def name():
        return "".join(random.choice(LETTERS, random.integers(1, 8)))

    origin = random.integers(-5000, 5000, 2) * 0.25
    cells = random.choice([-1, 0, 100], random.integers(20, 80, 2), p=[0.02, 0.95, 0.03])
    tracks = {
        f"{name()}{number}": np.column_stack(
            [
                1.7e9 + np.arange(9.0),
                origin + random.uniform(0, 5, (9, 2)),
                random.uniform(-3, 3, 9),
            ]
        )
        for number in range(random.integers(1, 4))
    }
    heard = [WifiReading(f"02:00:00:00:00:0{n}", name(), -50.0 - n, 2412.0) for n in range(3)]
    scans = [WifiScan(1.7e9 + n, "", tuple(heard)) for n in range(8)]
    door = Landmark(name(), Pose(*origin + 2, 1.0), np.eye(3), (View(5, 1, 2, 3, 4),), (5.0,), True)
    room = Space("room", shapely.box(*origin, *origin + 4), name(), door.name)
    return Floor(
        OccupancyGrid(0.25, tuple(origin), cells.astype(np.int8)),
        tracks,
        origin + random.uniform(0, 5, (random.integers(3), 2, 2)),
        {"walks": len(tracks)},
        [Notice(name()), Notice(name(), warning=False)],
        survey_radio(tabulate([(1.7e9, 1.8e9, scans)] * len(tracks)), list(tracks.values())),
        VectorPlan([room], np.array([[*origin, *origin + 3, 1.0]]), [door], (7.0,)),
        north=random.uniform(-3, 3),
        cloud=random.normal(size=(5, 3)).astype(np.float32),
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_saved_map_opens_whole(tmp_path, seed):
    built = random_map(np.random.default_rng(seed))
    save_map(tmp_path / "map", built, Settings(), [], {})
    back = load_map(tmp_path / "map")
    assert np.array_equal(back.grid.percent, built.grid.percent)
    assert (back.grid.origin, back.north) == (built.grid.origin, built.north)
    assert (back.counts, back.notices) == (built.counts, built.notices)
    assert list(back.trajectories) == list(built.trajectories)
    assert back.radio.readings.access_points == built.radio.readings.access_points
    assert back.plan.spaces[0].outline.equals(built.plan.spaces[0].outline)
    for part in (
        lambda each: np.concatenate(list(each.trajectories.values())),
        lambda each: each.closures,
        lambda each: each.cloud,
        lambda each: each.radio.places,
        lambda each: each.radio.readings.walks,
        lambda each: each.radio.map.means,
        lambda each: each.plan.landmarks[0].pose,
        lambda each: np.sort(each.plan.walls),
    ):
        assert np.allclose(part(back), part(built), atol=0.006, rtol=0)
    for field in ("name", "views", "stamps", "named"):
        assert getattr(back.plan.landmarks[0], field) == getattr(built.plan.landmarks[0], field)
