import json
import shlex
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scenes import room_bag, room_scans

from knitter_ros.io.recordings.recording import Recording
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.model.sensors import ImuSample


def manifest(folder):
    return json.loads((folder / "manifest.json").read_text())


def test_simulate_map_and_evaluate(knitter, tmp_path):
    assert knitter("simulate", "mall", "--seed", 4, "--minutes", 0.4, "-o", tmp_path / "s")[0] == 0
    status, out, _ = knitter("map", tmp_path / "s" / "bag", "-o", tmp_path / "map")
    assert (status, out) == (
        0,
        f"Report: {tmp_path / 'map' / 'report.html'}\nVerdict: bag is trusted.\n",
    )
    out = knitter("evaluate", tmp_path / "map", "--truth", tmp_path / "s" / "truth", "--json")[1]
    assert json.loads(out)["trajectory_p90_m"] < 0.1
    assert "already holds" in knitter("simulate", "lab", "-o", tmp_path / "s")[2]


def test_a_converted_recording_maps_the_same(knitter, tmp_path):
    lines = [
        f"FLASER 180 {' '.join(f'{r:.2f}' for r in scan.ranges[90:270])} 0 0 0 0 0 0 "
        f"{scan.stamp - 0.3 * (n % 7 == 6)} h 0\n"
        for n, scan in enumerate(room_scans())
    ]
    (tmp_path / "walk.clf").write_text("".join(lines))
    assert "60 on /scan" in knitter("convert", tmp_path / "walk.clf", "-o", tmp_path / "walk")[1]
    assert "already exists" in knitter("convert", tmp_path / "walk.clf", "-o", tmp_path / "walk")[2]
    tracks = []
    for source in ("walk.clf", "walk"):
        knitter("map", tmp_path / source, "-o", tmp_path / "map")
        tracks.append(np.loadtxt(tmp_path / "map" / "trajectories" / "walk.tum"))
    assert tracks[0].shape == (60, 8)
    assert np.allclose(*tracks, atol=1e-3)


def test_recordings_of_one_name_both_keep_their_trajectory(knitter, tmp_path):
    knitter("map", *(room_bag(tmp_path / day / "bag") for day in "ab"), "-o", tmp_path / "map")
    names = {path.name for path in (tmp_path / "map" / "trajectories").iterdir()}
    assert names == {"bag.tum", "bag-2.tum", "bag.floors.csv", "bag-2.floors.csv"}


def test_an_argument_beats_the_file(knitter, tmp_path):
    (tmp_path / "mine.yaml").write_text("resolution: 0.2\nmax_range: 9\nuse_odometry: true\n")
    options = "--config", tmp_path / "mine.yaml", "--set", "resolution=0.1", "--no-odom"
    knitter("map", room_bag(tmp_path / "bag"), "-o", tmp_path / "map", *options)
    used = manifest(tmp_path / "map")["settings"]
    assert (used["resolution"], used["max_range"], used["use_odometry"]) == (0.1, 9, False)


def test_check_finds_what_would_spoil_a_map(knitter, tmp_path):
    scans = [replace(s, stamp=s.stamp + 9 * (s.stamp > 103), frame="laser") for s in room_scans()]
    imu = [(100 + n / 10, ImuSample(n / 10, "imu", (0, 0, 0), (0, 0, 1))) for n in range(60)]
    write_bag(tmp_path / "bag", [], sorted([(s.stamp, s) for s in scans] + imu, key=lambda p: p[0]))
    status, out, _ = knitter("check", tmp_path / "bag")
    assert status == 0
    for finding in ("silent for 9.1 s", "reads g", "-100.0 s from", "10.0 Hz; a", "laser_mounting"):
        assert finding in out
    assert "Nothing is wrong" in knitter("check", room_bag(tmp_path / "clean"))[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("map nowhere -o map", "nowhere: no such file"),
        ("map notes.txt -o map", "notes.txt: is not a recording"),
        ("map . -o map", "holds no .mcap"),
        ("map bag -o bag", "not a map folder"),
        ("map bag -o map --set resolutoin=1", "did you mean 'resolution'"),
        ("map bag -o map --config gone.yaml", "gone.yaml: No such file"),
        ("map bag -o map --set 'laser_mounting=-15 0 30 0 0 180'", "use metres"),
        ("photo a.jpg --intrinsics -640,640,400,300", "above 0"),
        ("map bag", "required: -o"),
        ("live backpack --bag nowhere -o map", "nowhere: no such file"),
        ("live backpack --rate -1 -o map", "not zero or more"),
        ("live backpack --namespace a-b -o map", "use letters"),
        ("evaluate bag --truth bag", "has no trajectory.tum"),
        ("check \x1b[2J", r"\x1b[2J: no such file"),
    ],
)
def test_a_mistake_gives_one_line(knitter, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    room_bag(tmp_path / "bag", 3)
    (tmp_path / "notes.txt").write_text("hello")
    status, out, err = knitter(*shlex.split(arguments))
    assert (status > 0, out, err.count("\n")) == (True, "", 1)
    assert message in err
    assert not (tmp_path / "map").exists()


def test_ctrl_c_saves_the_part_done_but_never_over_a_whole_map(knitter, tmp_path, monkeypatch):
    def interrupted(_):
        yield from room_scans(30)
        signal.raise_signal(signal.SIGINT)
        yield from room_scans(60)[30:]

    bag = room_bag(tmp_path / "bag")
    knitter("map", bag, "-o", tmp_path / "whole")
    monkeypatch.setattr(Recording, "records", interrupted)
    for name, scans in (("part", 30), ("whole", 60)):
        assert knitter("map", bag, "-o", tmp_path / name)[0] == 130
        assert manifest(tmp_path / name)["counts"]["scans"] == scans


def test_mapping_needs_no_ros_and_help_no_numpy(tmp_path):
    script = "import sys; sys.modules[sys.argv.pop(1)] = None; import knitter_ros.__main__"
    for arguments in (
        ["numpy", "--help"],
        ["rclpy", "map", room_bag(tmp_path / "b"), "-o", tmp_path / "m"],
    ):
        assert subprocess.run([sys.executable, "-c", script, *arguments]).returncode == 0
