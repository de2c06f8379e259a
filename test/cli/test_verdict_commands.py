"""The verdict in what the commands print and write."""

import json
import re

import numpy as np
import pytest
from faults import UPSIDE_DOWN, bag_of, mirrored, spoilt_imu, walk
from scenes import circling, room_bag

from knitter_ros.api import Recording, Settings
from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.model.sensors import WheelOdometry


def quality(folder):
    return json.loads((folder / "manifest.json").read_text())["quality"]


def test_an_untrusted_walk_leads_the_report_and_ends_the_output(knitter, tmp_path):
    bag, folder = bag_of(tmp_path / "<b>", mirrored(walk(12))), tmp_path / "map"
    status, out, err = knitter("map", bag, "-o", folder)
    assert (status, out.splitlines()[1]) == (0, "Verdict: <b> is NOT trusted.")
    assert out.endswith("may be a mirror image.\n") and "warning: The scans turn against" in err
    entry, built = quality(folder)["<b>"], load_map(folder)
    assert entry["trusted"] is False and entry["reasons"] == list(built.quality["<b>"].reasons)
    assert np.allclose(entry["suspect"], [built.trajectories["<b>"][[0, -1], 0]], rtol=0, atol=1e-5)
    page = (folder / "report.html").read_text()
    assert (
        page.index("Verdict: &lt;b&gt; is NOT trusted")
        < page.index("<svg")
        < page.index("0 to 12 s in")
    )
    assert knitter("map", bag, "-o", folder, "--strict")[0] == 3
    assert knitter("check", bag, "--strict")[0] == 3


def test_strict_passes_a_trusted_walk(knitter, tmp_path):
    assert knitter("map", room_bag(tmp_path / "walk"), "-o", tmp_path / "map", "--strict")[0] == 0
    assert quality(tmp_path / "map") == {"walk": {"trusted": True, "reasons": [], "suspect": []}}


@pytest.mark.parametrize("spoilt", [False, True])
def test_check_gives_every_warning_that_map_gives(knitter, tmp_path, spoilt):
    late = {"gyro": UPSIDE_DOWN, "force": UPSIDE_DOWN, "start": 16}
    bag = bag_of(tmp_path / "walk", spoilt_imu(walk(), **late) if spoilt else walk(8))
    warnings = set(re.findall("warning: .*", knitter("map", bag, "-o", tmp_path / "map")[2]))
    status, out, _ = knitter("check", bag)
    assert (status, bool(warnings)) == (0, spoilt)
    assert warnings <= set(out.splitlines())
    assert ("Nothing is wrong" in out) != spoilt


def test_locate_writes_a_verdict_for_each_walk_and_keeps_earlier_ones(knitter, tmp_path):
    found, circles = tmp_path / "found", [(each.stamp, each) for each in circling(1)]
    for name, records in (("a", circles), ("b", circles), ("short", circles[:3])):
        write_bag(tmp_path / name, [], records)
    knitter("map", tmp_path / "a", "-o", tmp_path / "map")
    for name, status in (("a", 0), ("b", 0), ("short", 1)):
        assert (
            knitter("locate", tmp_path / name, "--map", tmp_path / "map", "-o", found, "--strict")[
                0
            ]
            == status
        )
    assert {name: each["trusted"] for name, each in quality(found).items()} == {
        "a": True,
        "b": True,
        "short": False,
    }
    status, _, err = knitter(
        "locate", tmp_path / "a", "--map", tmp_path / "map", "-o", tmp_path / "map"
    )
    assert (status, "is a map" in err) == (1, True)


def test_a_phone_that_sees_no_turns_is_not_trusted(knitter, data, tmp_path):
    status, out, _ = knitter("check", data / "cases" / "no-gyro", "--strict")
    assert (status, "neither gyro nor compass" in out.splitlines()[-1]) == (3, True)


@pytest.mark.parametrize(
    ("name", "error"), [("belgioioso", 0.3), ("orebro", 0.3), ("infinite-corridor", 1.0)]
)
def test_real_logs_with_no_usable_stamps_map_cleanly(knitter, data, tmp_path, name, error):
    log = data / "formats" / "carmen" / f"{name}.log.gz"
    assert knitter("map", log, "-o", tmp_path, "--strict")[0] == 0
    track = load_map(tmp_path).trajectories[name]
    # Their odometry is another mapper's corrected path.
    given = np.array(
        [r.pose[:2] for r in Recording(log, Settings()).records() if isinstance(r, WheelOdometry)]
    )
    ours, theirs = (each @ (1, 1j) - np.mean(each @ (1, 1j)) for each in (track[:, 1:3], given))
    assert abs(ours * np.exp(1j * np.angle(np.vdot(ours, theirs))) - theirs).mean() < error
    assert np.diff(track[:, 0]).min() > 0


@pytest.mark.parametrize(("flags", "status"), [([], 0), (["--set", "use_imu=false"], 3)])
def test_a_real_tilting_scanner_is_trusted_with_its_imu_and_not_without(
    knitter, data, tmp_path, flags, status
):
    assert (
        knitter("map", data / "carried" / "hall-2d", "-o", tmp_path, "--strict", *flags)[0]
        == status
    )
    track = load_map(tmp_path).trajectories["hall-2d"]
    truth = np.loadtxt(data / "carried" / "hall-2d.truth.csv", delimiter=",", skiprows=1)
    assert (
        np.hypot(*(track - track[0])[:, 1:3].T) - np.hypot(*truth[:, 1:].T)
    ).std() < 0.5 or status
