"""Stands in for a backpack's drivers: a simulated walk, published in real time and never held."""

import heapq
import time
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import rclpy

from knitter_ros.io.messages import encode
from knitter_ros.io.messages.types import TF_TYPE, deserialize, serialize
from knitter_ros.model.sensors import CameraInfo, Photo, WifiScan
from knitter_ros.nodes.common.ports import DEEP, STATIC_TF, message_class
from knitter_ros.simulation.backpack import BackpackWalk
from knitter_ros.simulation.building import make_building
from knitter_ros.simulation.extras import MOUNTINGS, PHOTO_PERIOD, extra_records
from knitter_ros.simulation.tower.walks import TowerBackpackWalk

SEED = 1


class Message(NamedTuple):
    time: float
    stamp: float
    topic: str
    type: str
    data: bytes


def backpack_messages(minutes, photo_period=None):
    """Laser and IMU; with `photo_period` also WiFi and a camera, whose rendered frames repeat."""
    random = np.random.default_rng(SEED)
    building = make_building("office", random)
    walk = BackpackWalk(building, 60 * minutes, random)
    records, extras = list(walk.timed_records()), []
    for _, each in extra_records(building, walk.base, SEED) if photo_period else ():
        if isinstance(each, Photo | CameraInfo):
            stamps = each.stamp + np.arange(0, PHOTO_PERIOD, photo_period)
            extras += [(stamp, replace(each, stamp=stamp)) for stamp in stamps.tolist()]
        elif isinstance(each, WifiScan):
            extras.append((each.stamp, each))
    extras.sort(key=lambda each: each[0])
    return _messages(
        walk.mountings + MOUNTINGS, heapq.merge(records, extras, key=lambda each: each[0])
    )


def tower_messages(minutes):
    """A 3D lidar of 20,000 points at 10 Hz, with IMU, barometer and WiFi, over three floors."""
    walk = TowerBackpackWalk(SEED, minutes)
    return _messages(walk.mountings, walk.timed_records())


def _messages(mountings, timed_records):
    messages = []
    for due, record in timed_records:
        topic, type_name, to_message = encode.SENSOR_TOPICS[type(record)]
        messages.append(Message(due, record.stamp, topic, type_name, serialize(to_message(record))))
    links = serialize(encode.transforms(mountings))
    return [Message(messages[0].time, 0.0, "/tf_static", TF_TYPE, links), *messages]


class Drivers:
    def __init__(self, namespace=""):
        self.node = rclpy.create_node("drivers", namespace=namespace)
        self._executor = rclpy.executors.SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._publishers = {}

    def listen(self, topic, type_name, callback, qos):
        self.node.create_subscription(message_class(type_name), topic, callback, qos, raw=True)

    def listen_decoded(self, topic, type_name, callback):
        self.listen(
            topic, type_name, lambda data: callback(deserialize(data, type_name, "cdr")), 50
        )

    def connect(self, messages, listeners):
        """Send the mountings, and wait until each topic has so many listeners."""
        for topic, type_name in {each[2:4] for each in messages}:
            qos = STATIC_TF if topic == "/tf_static" else DEEP
            self._publishers[topic] = self.node.create_publisher(
                message_class(type_name), topic, qos
            )
        self._publishers["/tf_static"].publish(messages[0].data)
        while any(
            self._publishers[name].get_subscription_count() < n for name, n in listeners.items()
        ):
            self.spin(0.1)
        self.spin(2.0)

    def play(self, messages, until=lambda due: False):
        """Returns, for each topic, every stamp and when it was sent."""
        sent, start = defaultdict(list), time.monotonic() - messages[0].time
        for due, stamp, topic, _, data in messages[1:]:
            if until(due):
                break
            self.spin(start + due - time.monotonic())
            sent[topic].append((stamp, time.monotonic()))
            self._publishers[topic].publish(data)
        return sent

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(left)
