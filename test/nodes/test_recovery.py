"""Live jobs whose processes are killed, or get stuck."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from drivers import drivers_arguments
from nav_msgs.msg import Odometry
from pushes import pushes
from scenes import ring_walk
from sensor_msgs.msg import Imu
from walks import simulated_phone

from knitter_ros.errors import Notices
from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.io.messages import decode, encode
from knitter_ros.io.messages.types import serialize
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.maps.radio.fingerprints import Fingerprinter
from knitter_ros.model.estimates import Step
from knitter_ros.model.sensors import ImuSample, WifiScan
from knitter_ros.nodes.common.graph import CRASHED, MOST_RESTARTS, REFUSED, NodeSpec
from knitter_ros.nodes.common.ports import DEEP, REPLAYED, Input
from knitter_ros.nodes.common.topics import TOPICS
from knitter_ros.odometry.inertial.step_detector import StepDetector

STUCK_NODE = """
import ctypes, sys
from knitter_ros.nodes.common import base

class Stuck(base.StageNode):
    def work(self):
        self.stopping = True

    def finish(self):
        {finish}

    def destroy_node(self):
        ctypes.PyDLL(None).sleep(600)  # keeps the interpreter's lock, as rclpy does

base.LEAVE_PATIENCE = 1
sys.exit(base.spin(lambda: Stuck("stuck")))
"""
# It dies once it has noted its fifth step, and before it can send it.
DYING_STEP_DETECTOR = """
import os, signal
from knitter_ros.nodes import step_detector
from knitter_ros.nodes.common.resumption import Checkpoint

note, noted = Checkpoint.note, set()

def note_and_die(self, **values):
    note(self, **values)
    noted.add(values.get("answered", {}).get("step"))
    if len(noted - {None}) == 5:
        os.kill(os.getpid(), signal.SIGKILL)

Checkpoint.note = note_and_die
step_detector.main()
"""


@contextlib.contextmanager
def playing(peer, bag):
    command = [sys.executable, *drivers_arguments(bag), "-r", f"__ns:={peer.namespace}"]
    with subprocess.Popen(command) as player:
        try:
            yield player
        finally:
            player.terminate()


def test_a_killed_laser_node_resumes_and_a_killed_job_leaves_map_and_bag(peer, knitter, tmp_path):
    simulated = ring_walk()[0]
    write_bag(tmp_path / "bag", simulated[:2], [(r.stamp, r) for r in simulated[2:]])
    odometry = peer.collect(Odometry, "odom", REPLAYED)
    peer.start("backpack", "--use-sim-time", "--set", "autosave=2")
    with playing(peer, tmp_path / "bag"):
        peer.until(lambda: len(odometry) > 200)
        os.kill(peer.pid_of("lidar_odometry"), signal.SIGKILL)
        peer.until(lambda: len(odometry) > 700)
        manifest = peer.output / "manifest.json"
        peer.until(lambda: manifest.exists() and "was restarted" in manifest.read_text())
        job = psutil.Process(peer.process.pid)
        for process in [*job.children(recursive=True), job]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
    peer.process.wait()
    stamps = np.array([decode.stamp(each) for each in odometry])
    assert 0 < np.diff(stamps).min() <= np.diff(stamps).max() < 0.5

    (bag,) = (tmp_path / "map_bags").iterdir()
    assert knitter("map", bag, "-o", tmp_path / "again")[0] == 0
    (saved,), (again,) = (
        load_map(each).trajectories.values() for each in (peer.output, tmp_path / "again")
    )
    assert again[-1, 0] > stamps[-1] - 2
    ends = [
        track[np.searchsorted(track[:, 0], saved[[100, -1], 0] - 1e-3), 1:3]
        for track in (saved, again)
    ]
    assert np.linalg.norm(np.diff(ends[0], axis=0)) == pytest.approx(
        np.linalg.norm(np.diff(ends[1], axis=0)), abs=0.2
    )


def test_a_phone_walk_goes_on_through_the_death_of_each_sensor_node(peer, knitter, tmp_path):
    records = simulated_phone()[1]
    bodies = pushes(records)
    steps, odometry = (peer.collect(Odometry, topic, REPLAYED) for topic in ("steps", "odom"))
    write_bag(tmp_path / "bag", [], [(each.stamp, each) for each in records])
    knitter("map", tmp_path / "bag", "-o", tmp_path / "offline")
    offline = load_map(tmp_path / "offline")
    progress = peer.records("progress")

    def fusion_hears(topic):
        """What a node sent before it was discovered dies with it."""
        figure = f"received {topic}"
        return any(each.node == "fusion" and each.figures.get(figure) for each in progress)

    peer.start("phone")
    peer.post("push", *bodies[:15])
    peer.until(lambda: fusion_hears("motion") and fusion_hears("wifi/fingerprints"))
    peer.post("push", *bodies[15:30])
    peer.until(lambda: len(steps) > 30)
    for pid in list(map(peer.pid_of, ("step_detector", "wifi_capture", "landmark_localizer"))):
        os.kill(pid, signal.SIGKILL)
    peer.post("push", *bodies[30:40])
    peer.until(
        lambda: sum("was restarted" in each for each in peer.state().get("warnings", ())) == 3
    )

    def has_caught_up(seconds):
        """The phone keeps pushing, as a restarted node may take long to hear the bridge."""
        peer.post("push", bodies[seconds - 1])
        due = time.monotonic() + 1.5
        peer.until(lambda: time.monotonic() > due)
        return decode.stamp(odometry[-1]) - decode.stamp(odometry[0]) > seconds - 0.2

    sent = next(filter(has_caught_up, range(41, 90)), 0)
    assert sent, peer.log.read_text()
    # The bridge holds nothing now; what it held would die with it.
    os.kill(peer.pid_of("phone_bridge"), signal.SIGKILL)
    peer.until(lambda: "phone_bridge died" in peer.log.read_text() or peer.executor.spin_once(0.1))
    peer.post("push", *bodies[sent:])  # at the same address, with the same token
    peer.until(lambda: len(steps) >= offline.counts["steps"] - 3)
    assert peer.stop() == 0
    reckoned = [complex(e.pose.pose.position.x, e.pose.pose.position.y) for e in steps]
    assert max(abs(np.diff(reckoned)) / np.diff([decode.stamp(each) for each in steps])) < 2  # m/s
    live = load_map(peer.output)
    assert len(live.radio.readings) == pytest.approx(len(offline.radio.readings), rel=0.05)
    # The bridge stamps by its own clock, and the last pose may lack a step that was on its way.
    (live,), (offline,) = live.trajectories.values(), offline.trajectories.values()
    places = live[:, 1:3] @ (1, 1j)
    expected = np.interp(
        live[:, 0] - live[0, 0], offline[:, 0] - offline[0, 0], offline[:, 1:3] @ (1, 1j)
    )
    assert abs(places - places[0] - (expected - expected[0]))[:-1].max() < 0.75


def test_a_step_that_died_with_its_node_comes_after_the_restart_and_none_twice(peer, tmp_path):
    samples = [each for each in simulated_phone()[1] if isinstance(each, ImuSample)][:1500]
    detector = StepDetector()
    found = [r.stamp for each in samples for r in detector.update(each) if isinstance(r, Step)]
    motion = Input(peer.node, "motion", TOPICS["motion"].decoders, REPLAYED, Notices())
    topic, _, to_message = encode.SENSOR_TOPICS[ImuSample]
    imu = peer.node.create_publisher(Imu, topic, DEEP)

    def steps():
        return [each.stamp for each in motion.queue if isinstance(each, Step)]

    def start(*program):
        arguments = "--ros-args", "-p", f"scratch:={tmp_path}", "-r", f"__ns:={peer.namespace}"
        with peer.log.open("w") as log:
            peer.process = subprocess.Popen([sys.executable, *program, *arguments], stderr=log)

    start("-c", DYING_STEP_DETECTOR)
    peer.until(lambda: imu.get_subscription_count() and peer.node.count_publishers(motion.topic))
    for each in samples:
        imu.publish(serialize(to_message(each)))
    assert peer.process.wait(60) == -signal.SIGKILL
    start("-m", "knitter_ros.nodes.step_detector")
    peer.until(lambda: len(steps()) >= 5)
    assert steps() == pytest.approx(found[:5], rel=0, abs=1e-3)


def test_the_bridge_holds_scans_for_a_wifi_node_that_comes_after_the_recorder(peer):
    records, fingerprinter = simulated_phone()[1], Fingerprinter()
    fresh = [fingerprinter.update(each) for each in records if isinstance(each, WifiScan)]
    first = next(filter(None, fresh))
    scans = peer.records("wifi/fingerprints")
    peer.start("phone")
    peer.until(lambda: peer.pid_of("wifi_capture"))
    late = psutil.Process(peer.pid_of("wifi_capture"))
    late.suspend()
    try:
        peer.post("push", *pushes(records)[:20])
        peer.until(lambda: f"Nothing has come on {peer.namespace}/odom" in peer.log.read_text())
    finally:
        late.resume()
    peer.until(lambda: scans)
    assert {each.bssid for each in scans[0].readings} == {each.bssid for each in first.readings}


@pytest.mark.parametrize(
    ("finish", "status"), [("pass", 0), ("raise OSError('full')", REFUSED), ("1 / 0", CRASHED)]
)
def test_a_node_that_hangs_on_leaving_ends_with_the_status_of_its_work(finish, status):
    command = [sys.executable, "-c", STUCK_NODE.format(finish=finish)]
    assert subprocess.run(command, timeout=60).returncode == status


def test_what_cannot_go_on_is_not_restarted():
    def spec(name, bag=""):
        return NodeSpec(name, {"bag": bag})

    assert not spec("fusion").restarts_after(-9)
    assert not spec("step_detector", "walk").restarts_after(-9)
    assert not spec("step_detector").restarts_after(REFUSED)
    node = spec("step_detector")
    assert sum(node.restarts_after(-9) for _ in range(20)) == MOST_RESTARTS
