"""The survey's nodes as separate processes, over real DDS."""

import gzip
import os

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from tf2_msgs.msg import TFMessage
from walks import simulated_phone

from knitter_ros.io.folder.map_folder import read_trajectories
from knitter_ros.io.messages import decode
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.nodes.common.ports import LATCHED, REPLAYED
from knitter_ros.simulation.truth_files import write_plan

SCAN = "BSS 02:00:00:00:00:01(on wlan0)\n\tfreq: 2412\n\tsignal: -48.00 dBm\n"
SCAN += "\tlast seen: 300 ms ago\n\tSSID: <b>\n"


@pytest.fixture
def plan(tmp_path):
    write_plan(tmp_path / "plan.geojson", simulated_phone()[0])
    return tmp_path / "plan.geojson"


def test_nodes_and_command_agree_on_a_real_walk(peer, knitter, data, tmp_path):
    floor = data / "mall" / "site1-F1"
    source = max((floor / "walks").iterdir(), key=lambda path: path.stat().st_size)
    lines = gzip.decompress(source.read_bytes()).splitlines(True)
    later_marks = sorted(line for line in lines if b"TYPE_WAYPOINT" in line)[1:]
    walk = tmp_path / "walk.txt"
    walk.write_bytes(b"".join(line for line in lines if line not in later_marks))
    peer.start("survey", "--plan", floor / "geojson_map.json", "--bag", walk, "--rate", 0)
    assert peer.process.wait(180) == 0, peer.log.read_text()
    knitter("survey", walk, "--plan", floor / "geojson_map.json", "-o", tmp_path / "offline")
    live, offline = (
        read_trajectories(each)["walk"] for each in (peer.output, tmp_path / "offline")
    )
    assert len(live) > 50
    assert np.allclose(live[:, 0], offline[:, 0], atol=1e-3, rtol=0)
    assert np.hypot(*(live - offline)[:, 1:3].T).mean() < 0.75  # the noise of the particles
    tables = [
        (each / "radio" / "access_points.csv").read_text()
        for each in (peer.output, tmp_path / "offline")
    ]
    assert tables[0] == tables[1]


def test_the_walker_is_followed_live_on_the_plan(peer, plan, tmp_path):
    _, records, truth = simulated_phone()
    write_bag(tmp_path / "bag", [], [(record.stamp, record) for record in records])
    poses, particles = (
        peer.collect(PoseWithCovarianceStamped, "pose"),
        peer.collect(PoseArray, "particles"),
    )
    grids = [peer.collect(OccupancyGrid, topic, LATCHED) for topic in ("map", "wifi/coverage")]
    transforms = peer.collect(TFMessage, "/tf")
    peer.start("survey", "--plan", plan, "--bag", tmp_path / "bag", "--rate", 8)
    peer.until(lambda: all(grids))
    peer.assert_view_matches("survey")
    peer.until(lambda: peer.process.poll() is not None)
    assert peer.process.returncode == 0, peer.log.read_text()
    last = poses[-1].pose.pose.position
    assert np.hypot(*(truth[-1, 1:3] - (last.x, last.y))) < 2.5
    assert particles[-1].poses
    assert {link.parent for each in transforms for link in decode.mountings(each)} == {
        "map",
        "odom",
    }
    assert max(grids[1][-1].data) > 30


def test_an_adapter_is_scanned_live(peer, plan, tmp_path, monkeypatch):
    (tmp_path / "scan").write_text(SCAN)
    (tmp_path / "iw").write_text('#!/bin/sh\ncat "$(dirname "$0")/scan"\n')
    (tmp_path / "iw").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    fingerprints = peer.collect(DiagnosticArray, "wifi/fingerprints", REPLAYED)
    peer.start("survey", "--plan", plan, "--set", "wifi_source=iw", "--set", "wifi_interface=wlan0")
    peer.until(lambda: fingerprints)
    assert decode.wifi_scan(fingerprints[0]).readings == (
        ("02:00:00:00:00:01", "<b>", -48, 2412, 0.3),
    )
