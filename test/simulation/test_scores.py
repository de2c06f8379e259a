import json

import numpy as np
import pytest
import shapely
from shapely.geometry import mapping

from knitter_ros.errors import KnitterError
from knitter_ros.io.folder.tum import write_tum
from knitter_ros.model.geometry import Pose
from knitter_ros.simulation import truth
from knitter_ros.simulation.landmark_scores import MapLandmark, landmark_scores
from knitter_ros.simulation.shape_scores import shape_scores

TRUE = {"A": Pose(0, 0, 1), "B": Pose(20, 0, 2), "C": Pose(20, 9, 3), "D": Pose(0, 2, -2)}
PHOTOS = dict(enumerate("AAABBBCCCD"))
MAP_FROM_TRUTH = Pose(30, -7, 2.5)
HALL = shapely.box(0, 0, 20, 2) | shapely.box(18, 0, 20, 9)
ROOM = shapely.box(2, 2, 6, 7)


def mapped(*entries):
    return [MapLandmark(MAP_FROM_TRUTH.compose(TRUE[name]), photos) for name, photos in entries]


def test_duplicates_strays_and_unrecognised_photos_count_against_recognition():
    landmarks = mapped(("D", [2]), ("A", [0, 1]), ("B", [3, 4, 6]), ("C", [7]), ("D", [99]))
    figures, _ = landmark_scores(landmarks, [5], TRUE, PHOTOS)
    assert figures == pytest.approx(
        {
            "landmark_p90_m": 0,
            "landmark_p90_deg": 0,
            "recognition_share": 5 / 8,
            "photo_share": 0.8,
            "duplicate_landmarks": 1,
            "missing_landmarks": 1,
        },
        abs=1e-9,
    )


@pytest.mark.parametrize("stretch", [(1.2, 1.2, 1), (1, -1, -1)])
def test_a_scaled_or_mirrored_map_is_wrong(stretch):
    landmarks = [
        MapLandmark(Pose(*np.multiply(TRUE[name], stretch)), [stamp])
        for stamp, name in PHOTOS.items()
    ]
    assert landmark_scores(landmarks, [], TRUE, PHOTOS)[0]["landmark_p90_m"] > 1


def test_shapes_are_compared_at_their_greatest_overlap():
    figures = shape_scores(HALL, HALL | ROOM, (np.exp(0.04j), 0.6 - 0.8j))
    assert list(figures.values()) == pytest.approx([108 / 128, 1, 54 / 74], abs=0.005)
    assert set(shape_scores(shapely.Polygon(), HALL, (1, 0)).values()) == {0}


def feature(geometry, **properties):
    return {"type": "Feature", "geometry": mapping(geometry), "properties": properties}


def test_evaluate_adds_the_plan_scores_only_where_both_folders_allow(tmp_path, monkeypatch):
    track = np.column_stack([np.arange(10), np.arange(10), np.ones((10, 2))])
    monkeypatch.setattr(truth, "read_trajectories", lambda _: {"bag": track})
    folder, plan = tmp_path / "truth", tmp_path / "floorplan.geojson"
    folder.mkdir()
    write_tum(folder / "trajectory.tum", track)
    shapes = [
        feature(HALL, kind="hallway"),
        feature(ROOM, kind="room", name="R1"),
        feature(shapely.box(8, 2, 12, 7), kind="room", name="R2"),
    ]
    (folder / "floorplan.geojson").write_text(json.dumps({"features": shapes}))
    plain = truth.evaluate(tmp_path, folder)

    spaces = [
        feature(shapely.transform(area, MAP_FROM_TRUTH.apply), kind=kind)
        for area, kind in ((HALL, "open"), (ROOM, "room"))
    ]
    points = [
        feature(shapely.Point(pose[:2]), kind="landmark", name="L", yaw=pose.yaw, photos=photos)
        for pose, photos in mapped(("A", [0, 1]), ("B", [3]), ("C", [6]))
    ]
    plan.write_text(json.dumps({"features": spaces + points, "unrecognised_photos": [9]}))
    assert truth.evaluate(tmp_path, folder) == plain

    walk = {
        "landmarks": [{"name": name, **pose._asdict()} for name, pose in TRUE.items()],
        "photos": [{"stamp": stamp, "landmark": name} for stamp, name in PHOTOS.items()],
        "rooms_entered": ["R1"],
    }
    (folder / "photo_walk.json").write_text(json.dumps(walk))
    figures = truth.evaluate(tmp_path, folder)
    assert figures["shape_f_score"] == pytest.approx(1)
    assert figures["recognition_share"] == 0.8

    plan.write_text(json.dumps({"features": spaces + points[:1]}))
    assert "landmark_p90_m" not in truth.evaluate(tmp_path, folder)
    plan.write_text(json.dumps({"features": spaces}))
    assert truth.evaluate(tmp_path, folder) == plain
    plan.write_text('{"features": [3]}')
    with pytest.raises(KnitterError, match="is damaged; run `knitter map`"):
        truth.evaluate(tmp_path, folder)
