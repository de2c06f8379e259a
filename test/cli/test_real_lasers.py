import json

import numpy as np
import pytest

from knitter_ros.io.folder.map_folder import read_trajectories
from knitter_ros.model.geometry import between_rows


@pytest.mark.parametrize("flags", [[], ["--no-odom"]])
def test_csail_is_mapped_as_well_as_cartographer_maps_it(knitter, data, tmp_path, flags):
    knitter("map", data / "laser" / "mit-csail.clf.bz2", "-o", tmp_path, *flags)
    track = read_trajectories(tmp_path)["mit-csail"]
    relations = np.loadtxt(data / "laser" / "mit-csail.relations")
    start, end = (track[np.searchsorted(track[:, 0], relations[:, n] - 1e-3), 1:] for n in (0, 1))
    error = between_rows(relations[:, [2, 3, 7]], between_rows(start, end))
    assert np.hypot(error[:, 0], error[:, 1]).mean() <= 0.0319
    assert np.degrees(abs(error[:, 2])).mean() <= 0.369


@pytest.mark.parametrize(
    ("name", "flags", "scans", "message"),
    [
        ("ros1_bad_index.bag", [], 360, "damaged index"),
        ("ros1_scan_only.bag", [], 360, "No TF"),
        ("ros1_three_lasers.bag", ["--scan-topic", "rear_scan"], 435, "rear_laser"),
        ("ros1_profile_ouster.mcap", [], 2, "yaw 180"),
        ("ros2_rplidar", [], 357, "reverse of the order"),
    ],
)
def test_bags_from_the_field_map(knitter, data, tmp_path, name, flags, scans, message):
    status, _, err = knitter("map", data / "formats" / "bags" / name, "-o", tmp_path, *flags)
    counts = json.loads((tmp_path / "manifest.json").read_text())["counts"]
    assert (status, counts["scans"], counts["unmatched_scans"]) == (0, scans, 0)
    assert message in err
