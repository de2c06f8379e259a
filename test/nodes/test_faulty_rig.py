"""Faults of a simulated backpack, through the live nodes."""

import json
import re

import numpy as np
from faults import UPSIDE_DOWN, clock_step, mirrored, spoilt_imu, walk, worst
from nav_msgs.msg import OccupancyGrid
from tf2_msgs.msg import TFMessage

from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.io.messages import decode, encode
from knitter_ros.io.messages.types import serialize
from knitter_ros.model.sensors import ImuSample, LaserScan
from knitter_ros.nodes.common.ports import DEEP, LATCHED, STATIC_TF, message_class


class Rig:
    """Reliable drivers that are never more than a few scans ahead of `lidar_odometry`."""

    def __init__(self, peer, mountings):
        self._peer, self._publishers, self._scans = peer, {}, 0
        self.odometry, self._progress = peer.records("motion"), peer.records("progress")
        self._static = peer.node.create_publisher(TFMessage, "/tf_static", STATIC_TF)
        self._static.publish(serialize(encode.transforms(mountings)))
        for kind in (LaserScan, ImuSample):
            topic, type_name, _ = encode.SENSOR_TOPICS[kind]
            self._publishers[kind] = peer.node.create_publisher(
                message_class(type_name), topic, DEEP
            )
        peer.until(lambda: self._figure("lidar_odometry", "received /tf_static"))
        peer.until(lambda: self._figure("fusion", "received /diagnostics"))
        peer.until(lambda: all(self._is_heard(each) for each in self._publishers.values()))

    def _figure(self, node, name):
        return next(
            (each.figures.get(name) for each in reversed(self._progress) if each.node == node), 0
        )

    def _is_heard(self, publisher):
        ends = self._peer.node.get_subscriptions_info_by_topic(publisher.topic_name)
        names = [each.node_name for each in ends]
        return "lidar_odometry" in names and publisher.get_subscription_count() == len(names)

    def send(self, records):
        for record in records:
            self._publishers[type(record)].publish(
                serialize(encode.SENSOR_TOPICS[type(record)][2](record))
            )
            self._scans += isinstance(record, LaserScan)
            self._peer.until(lambda: self._scans - len(self.odometry) < 9)
        self._peer.until(lambda: self._figure("fusion", "received motion") == self._scans)


def fusion_status(reports):
    return next((s for each in reversed(reports) for s in each if s.node.endswith("/fusion")), None)


def test_an_upside_down_imu_and_a_clock_that_steps_back_are_mended_live(peer, knitter, tmp_path):
    records = clock_step(spoilt_imu(walk(), UPSIDE_DOWN, UPSIDE_DOWN), -10, at=15)
    peer.start("backpack", "--strict", "--set", "bridge_host=")
    reports, links = peer.records("/diagnostics"), peer.collect(TFMessage, "/tf")
    grids, rig = peer.collect(OccupancyGrid, "map", LATCHED), Rig(peer, records[:2])
    rig.send(records[2:])
    peer.until(lambda: "clock stepped back by 10.0 s" in str(reports[-10:]))
    peer.until(lambda: "IMU is upside down" in str(reports[-10:]))
    assert fusion_status(reports).verdict.trusted
    last = rig.odometry[-1].stamp
    for parent in ("odom", "map"):

        def follows(parent=parent):
            stamps = [
                each.stamp
                for m in links[-50:]
                for each in decode.mountings(m)
                if each.parent == parent
            ]
            return stamps and abs(stamps[-1] - last) < 0.3

        peer.until(follows)
    peer.until(lambda: grids and decode.stamp(grids[-1]) > last - 1)
    assert peer.stop() == 0

    built = load_map(peer.output)
    assert worst(built.trajectories["live"]) < 0.3
    assert len(built.trajectories["live"]) == len(rig.odometry)
    assert abs(np.sum(np.equal(grids[-1].data, 100)) / np.sum(built.grid.percent == 100) - 1) < 0.1
    assert "Verdict: live is trusted." in peer.log.read_text()
    (recorded,) = (tmp_path / "map_bags").iterdir()
    assert re.search("upside down.*stepped back", knitter("check", recorded)[1], re.DOTALL)


def test_the_page_and_the_diagnostics_say_during_the_walk_that_it_is_not_trusted(peer, browser):
    records = mirrored(walk(12))
    peer.start("backpack", "--strict", "--set", "record=false")
    reports, rig = peer.records("/diagnostics"), Rig(peer, records[:2])
    browser.get(peer.url())
    banner = browser.find_element("id", "verdict")
    peer.until(lambda: banner.text == "Trusted so far")
    rig.send(records[2:])
    peer.until(lambda: banner.text.startswith("Not trusted. The scans turn against"))
    peer.until(lambda: "mirror image" in str(fusion_status(reports).verdict.reasons))
    assert peer.stop() == 3
    assert not json.loads((peer.output / "manifest.json").read_text())["quality"]["live"]["trusted"]
