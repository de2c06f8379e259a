"""The nodes as separate processes, over real DDS."""

import itertools
import json
import math
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from agreement import Agreement, assert_same_track
from nav_msgs.msg import OccupancyGrid, Odometry
from nav_msgs.msg import Path as PathMessage
from nav_msgs.srv import GetMap
from rclpy.qos import qos_profile_sensor_data
from scenes import ring_walk, room_bag, room_scans, stroll
from sensor_msgs.msg import LaserScan
from std_srvs.srv import SetBool, Trigger
from tf2_msgs.msg import TFMessage

from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.io.messages import decode, encode, mapping
from knitter_ros.io.messages.types import serialize
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.jobs.backpack import BackpackJob
from knitter_ros.model import sensors
from knitter_ros.model.geometry import Pose
from knitter_ros.nodes.common.ports import LATCHED, REPLAYED
from knitter_ros.settings import Settings


class Driver:
    """A best-effort scanner, as most are. Each scan is sent once the last has been answered.

    Its clock is behind until `set_clock`, so that it does not matter how fast the nodes start.
    """

    def __init__(self, peer, odom="odom"):
        self.peer = peer
        self.publisher = peer.node.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
        self.odometry = peer.collect(Odometry, odom, REPLAYED)
        self.progress, self.offset = peer.records("progress"), time.time() - 110
        peer.until(self._is_heard)

    def _is_heard(self):
        """Best-effort messages are lost until both ends have met, so a broken scan is repeated."""
        broken = replace(room_scans(1)[0], angle_min=math.nan, stamp=time.time())
        self.publisher.publish(serialize(encode.SENSOR_TOPICS[sensors.LaserScan][2](broken)))
        return "angles are not finite" in self.peer.log.read_text()

    def set_clock(self, scan):
        self.offset = time.time() - scan.stamp

    def send(self, scans):
        for scan in scans:
            answers = len(self.odometry)
            message = encode.SENSOR_TOPICS[sensors.LaserScan][2](
                replace(scan, stamp=scan.stamp + self.offset)
            )
            self.publisher.publish(serialize(message))
            self.peer.until(lambda answers=answers: len(self.odometry) > answers)

    def await_fusion(self):
        """Until that node has taken in all that the scans have given."""

        def has_taken_all():
            latest = {each.node: each for each in self.progress}
            if not {"lidar_odometry", "fusion"} <= set(latest):
                return False
            sent, taken = latest["lidar_odometry"].group("sent"), latest["fusion"].group("received")
            counts = sent["motion"], taken["motion"], taken["keyframe_scans"]
            return counts == (len(self.odometry), len(self.odometry), sent["keyframe_scans"])

        self.peer.until(has_taken_all)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def links(messages, parent):
    return [link for each in messages for link in decode.mountings(each) if link.parent == parent]


def test_nodes_and_command_agree_and_a_whole_recording_replaces_a_map(peer, knitter, tmp_path):
    simulated, bag = ring_walk()[0], tmp_path / "1e3 é"
    write_bag(bag, simulated[:2], [(r.stamp, r) for r in simulated[2:5000]])
    knitter("map", room_bag(tmp_path / "earlier"), "-o", peer.output)
    agreement = Agreement(peer, "backpack")
    peer.play("backpack", bag)
    peer.finish()
    (live,) = load_map(peer.output).trajectories.values()
    assert len(live) == sum(isinstance(r, sensors.LaserScan) for r in simulated[2:5000])
    built = agreement.result_of(BackpackJob(Settings()), bag).main_floor
    assert_same_track(live, built.trajectories["1e3 é"])
    assert "Mounting of the laser" in (peer.output / "report.html").read_text()


def test_an_interrupted_recording_leaves_the_earlier_map(peer, knitter, tmp_path):
    knitter("map", room_bag(tmp_path / "earlier"), "-o", peer.output)
    before, scans = contents(peer.output), room_scans()
    hours = [(3600.0 * max(n - 20, 0), each) for n, each in enumerate(scans)]  # it plays for long
    write_bag(tmp_path / "bag", [], hours)
    paths = peer.collect(PathMessage, "path", LATCHED)
    peer.start("backpack", "--bag", tmp_path / "bag")
    peer.until(lambda: paths and paths[-1].poses)
    assert peer.stop() == 0
    assert contents(peer.output) == before
    assert "only the part" in (tmp_path / "map-2/report.html").read_text()
    assert "only the part" in peer.log.read_text()
    assert f"Report: {tmp_path}/map-2/report.html" in peer.log.read_text()


def test_a_live_walk_from_first_scan_to_ctrl_c_leaves_an_earlier_map(peer, knitter, tmp_path):
    knitter("map", room_bag(tmp_path / "earlier"), "-o", peer.output)
    earlier, folder = contents(peer.output), tmp_path / "map-2"
    peer.start("backpack")
    driver, scans = Driver(peer), room_scans()
    paths = peer.collect(PathMessage, "path", LATCHED)
    assert "has been mapped yet" in peer.call(Trigger, "save_map").message
    driver.send(scans[:19])
    peer.until(lambda: paths and len(paths[-1].poses) >= 5)
    peer.until(lambda: "s from this node's clock" in peer.log.read_text())
    driver.set_clock(scans[19])
    driver.send(scans[19:20])

    # Subscribers that come late, while the carrier stands still, get the map and TF.
    peer.until(lambda: peer.call(GetMap, "dynamic_map").map.info.width)
    grids, transforms = peer.collect(OccupancyGrid, "map", LATCHED), peer.collect(TFMessage, "/tf")
    reports = peer.records("/diagnostics")
    peer.until(lambda: grids and links(transforms, "map"))
    assert set(grids[-1].data) == {-1, 0, 100}
    peer.until(lambda: "scan fell silent" in str(reports[-10:]))
    assert "Nothing has come on /test" in peer.log.read_text()

    peer.assert_view_matches("backpack")

    def saved_keyframes():
        assert str(folder) in peer.call(Trigger, "save_map").message
        return json.loads((folder / "manifest.json").read_text())["counts"]["keyframes"]

    driver.await_fusion()
    before = saved_keyframes()
    assert peer.call(SetBool, "pause", data=True).success
    driver.send(scans[20:40])
    driver.await_fusion()
    assert saved_keyframes() == before
    last = decode.stamp(driver.odometry[-1])
    peer.until(lambda: any(link.stamp == last for link in links(transforms, "odom")))
    assert np.allclose(decode.link_pose(links(transforms, "odom")[-1]), stroll()[39][1], atol=0.12)
    peer.call(SetBool, "pause", data=False)
    assert peer.call(Trigger, "reset").success
    peer.until(lambda: not paths[-1].poses and not grids[-1].data)
    driver.send(scans[40:])
    assert peer.stop() == 0
    assert len(np.loadtxt(folder / "trajectories" / "live.tum")) == 20
    assert contents(peer.output) == earlier


def test_a_robot_keeps_its_own_odom_topic_and_link(peer):
    peer.start("backpack", "--odom-topic", "odom")
    tf = peer.node.create_publisher(TFMessage, "/tf", 100)
    transforms = peer.collect(TFMessage, "/tf")
    driver, start = Driver(peer, "laser_odom"), Pose(5, 5, 1)
    scans, stamps = room_scans(1), itertools.count(100, 0.1)

    def both_have_heard():
        """The robot stands and keeps sending, however long the nodes take to discover it."""
        stamp = next(stamps)
        link = mapping.planar_link(stamp + driver.offset - 0.001, "odom", "base_link", start)
        tf.publish(serialize(link))
        driver.send([replace(scans[0], stamp=stamp)])
        corrections = [decode.link_pose(each) for each in links(transforms[-9:], "map")]
        corrected = corrections and np.allclose(corrections[-1], start.inverse(), atol=0.05)
        return corrected and "Another node publishes odom->base_link" in peer.log.read_text()

    peer.until(both_have_heard)
    assert peer.node.count_publishers(f"{peer.namespace}/odom") == 0


@pytest.mark.parametrize(
    ("node", "parameter", "message"),
    [("fusion", "resolutoin:=0.1", "did you mean 'resolution'"), ("player", "rate:=0", "`bag`")],
)
def test_a_node_refuses_bad_parameters_in_one_line(node, parameter, message):
    command = [sys.executable, "-m", f"knitter_ros.nodes.{node}", "--ros-args", "-p", parameter]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert message in result.stderr
