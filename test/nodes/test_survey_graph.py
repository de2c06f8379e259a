"""The survey's nodes as separate processes, over real DDS."""

import gzip
import os

import numpy as np
import pytest
from agreement import Agreement, assert_same_track
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from pushes import pushes
from sensor_msgs.msg import MagneticField
from tf2_msgs.msg import TFMessage
from walks import route, simulated_phone, walk_along

from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.io.messages import decode, motion
from knitter_ros.io.messages.types import serialize
from knitter_ros.io.plans.survey_plan import open_survey
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.jobs.survey import SurveyJob
from knitter_ros.nodes.common.ports import LATCHED, REPLAYED
from knitter_ros.settings import Settings
from knitter_ros.simulation.truth_files import write_plan

SCAN = "BSS 02:00:00:00:00:01(on wlan0)\n\tfreq: 2412\n\tsignal: -48.00 dBm\n"
SCAN += "\tlast seen: 300 ms ago\n\tSSID: <b>\n"


@pytest.fixture
def plan(tmp_path):
    write_plan(tmp_path / "plan.geojson", simulated_phone()[0])
    return tmp_path / "plan.geojson"


def test_nodes_and_command_agree_on_a_real_walk(peer, data, tmp_path):
    floor = data / "mall" / "site1-F1"
    source = max((floor / "walks").iterdir(), key=lambda path: path.stat().st_size)
    lines = gzip.decompress(source.read_bytes()).splitlines(True)
    later_marks = sorted(line for line in lines if b"TYPE_WAYPOINT" in line)[1:]
    walk = tmp_path / "walk.txt"
    walk.write_bytes(b"".join(line for line in lines if line not in later_marks))
    plan, agreement = floor / "geojson_map.json", Agreement(peer, "survey")
    peer.play("survey", walk, "--plan", plan)
    peer.finish()
    job = SurveyJob(Settings(), open_survey(plan, Settings()))
    live, built = load_map(peer.output), agreement.result_of(job, walk).main_floor
    assert_same_track(live.trajectories["walk"], built.trajectories["walk"])
    assert live.radio.readings.access_points == built.radio.readings.access_points
    assert live.counts["steps"] == len(job.logs[0].steps)


def test_the_walker_is_followed_live_on_the_plan(peer, plan, tmp_path):
    _, records, truth = simulated_phone()
    write_bag(tmp_path / "bag", [], [(record.stamp, record) for record in records])
    poses, particles = (
        peer.collect(PoseWithCovarianceStamped, "pose"),
        peer.collect(PoseArray, "particles"),
    )
    grids = [peer.collect(OccupancyGrid, topic, LATCHED) for topic in ("map", "wifi/coverage")]
    transforms = peer.collect(TFMessage, "/tf")
    peer.play("survey", tmp_path / "bag", "--plan", plan)
    peer.until(lambda: all(grids) and particles and particles[-1].poses)
    peer.assert_view_matches("survey")
    peer.finish()
    last = poses[-1].pose.pose.position
    assert np.hypot(*(truth[-1, 1:3] - (last.x, last.y))) < 2.5
    assert {link.parent for each in transforms for link in decode.mountings(each)} == {
        "map",
        "odom",
    }
    assert max(grids[1][-1].data) > 30


def test_the_start_of_a_live_survey_is_in_its_bag(peer, plan, knitter, tmp_path):
    """Ten seconds along a corridor fit the plan in many places."""
    paths = peer.collect(Path, "path", LATCHED)
    peer.start("survey", "--plan", plan, "--start", "7,19")
    peer.post("push", *pushes(simulated_phone()[1])[:10])
    peer.until(lambda: paths and len(paths[-1].poses) > 8)  # so fusion has started, too
    peer.until(lambda: any(tmp_path.glob("map_bags/*/*.mcap")))
    assert peer.stop() == 0
    (bag,) = (tmp_path / "map_bags").iterdir()
    assert knitter("survey", bag, "--plan", plan, "-o", tmp_path / "again")[0] == 0
    for folder in (peer.output, tmp_path / "again"):
        (track,) = load_map(folder).trajectories.values()
        assert track[0, 1:3] == pytest.approx((7, 19), abs=1.5)  # three sigma of a start


def test_another_programs_steps_are_taken_from_the_standard_topics(peer, plan):
    log, paths = walk_along(route((8, 7), (28, 7))).log, peer.collect(Path, "path", LATCHED)
    steps = peer.node.create_publisher(Odometry, "steps", REPLAYED)
    fields = peer.node.create_publisher(MagneticField, "steps/field", REPLAYED)
    for step in log.steps:
        steps.publish(serialize(motion.step_message(step, "base_link")))
        fields.publish(serialize(motion.field_message(step.stamp, step.field)))
    peer.start("survey", "--plan", plan, "--start", "8,7")
    peer.until(lambda: paths and len(paths[-1].poses) >= len(log.steps))
    assert peer.stop() == 0
    assert load_map(peer.output).trajectories["live"][-1, 1:3] == pytest.approx((28, 7), abs=1.5)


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
