"""The nodes as separate processes, over real DDS."""

import itertools
import json
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import OccupancyGrid, Odometry
from nav_msgs.msg import Path as PathMessage
from nav_msgs.srv import GetMap
from rclpy.qos import qos_profile_sensor_data
from scenes import ring_walk, room_scans, stroll
from sensor_msgs.msg import LaserScan
from std_srvs.srv import SetBool, Trigger
from tf2_msgs.msg import TFMessage

from knitter_ros.io.messages import decode, encode, mapping
from knitter_ros.io.messages.types import serialize
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.model import sensors
from knitter_ros.model.geometry import Pose
from knitter_ros.nodes.common.ports import LATCHED, REPLAYED


class Driver:
    """A best-effort scanner, as most are. Each scan is sent once the last has been answered.

    Its clock is behind until `set_clock`, so that it does not matter how fast the nodes start.
    """

    def __init__(self, peer, odom="odom"):
        self.peer = peer
        self.publisher = peer.node.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
        self.odometry = peer.collect(Odometry, odom, REPLAYED)
        self.offset = time.time() - 110
        peer.until(self._is_heard)
        settled = time.monotonic() + 1
        peer.until(lambda: time.monotonic() > settled)

    def _is_heard(self):
        ends = self.peer.node.get_subscriptions_info_by_topic(self.publisher.topic_name)
        lossy = {
            end.node_name
            for end in ends
            if end.qos_profile.reliability == qos_profile_sensor_data.reliability
        }
        return "lidar_odometry" in lossy and self.publisher.get_subscription_count() >= len(lossy)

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


def links(messages, parent):
    return [link for each in messages for link in decode.mountings(each) if link.parent == parent]


def test_replay_consumes_every_scan_and_agrees_with_the_command(peer, knitter, tmp_path):
    simulated = ring_walk()[0]
    write_bag(tmp_path / "1e3 é", simulated[:2], [(r.stamp, r) for r in simulated[2:5000]])
    peer.start("backpack", "--bag", tmp_path / "1e3 é", "--rate", 0)
    assert peer.process.wait(180) == 0, peer.log.read_text()
    knitter("map", tmp_path / "1e3 é", "-o", tmp_path / "offline")
    live, offline = (
        np.loadtxt(f / "trajectories" / "1e3 é.tum") for f in (peer.output, tmp_path / "offline")
    )
    assert len(live) == sum(isinstance(r, sensors.LaserScan) for r in simulated[2:5000])
    assert np.allclose(live, offline, atol=0.03, rtol=0)
    assert "Mounting of the laser" in (peer.output / "report.html").read_text()


def test_a_live_walk_from_first_scan_to_ctrl_c(peer):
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
    reports = peer.collect(DiagnosticArray, "/diagnostics")
    peer.until(lambda: grids and links(transforms, "map"))
    assert set(grids[-1].data) == {-1, 0, 100}
    peer.until(lambda: any("scan fell silent" in s.message for r in reports for s in r.status))
    assert "Nothing has come on /test" in peer.log.read_text()

    peer.assert_view_matches("backpack")

    def saved_keyframes():
        assert str(peer.output) in peer.call(Trigger, "save_map").message
        return json.loads((peer.output / "manifest.json").read_text())["counts"]["keyframes"]

    before = saved_keyframes()
    assert peer.call(SetBool, "pause", data=True).success
    driver.send(scans[20:40])
    assert saved_keyframes() == before
    assert np.allclose(decode.link_pose(links(transforms, "odom")[-1]), stroll()[39][1], atol=0.12)
    peer.call(SetBool, "pause", data=False)
    assert peer.call(Trigger, "reset").success
    peer.until(lambda: not paths[-1].poses and not grids[-1].data)
    driver.send(scans[40:])
    assert peer.stop() == 0
    assert len(np.loadtxt(peer.output / "trajectories" / "live.tum")) == 20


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
