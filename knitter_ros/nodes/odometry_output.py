"""Publishes a node's odometry, and `odom->base_link` unless another node does."""

import math
from collections import deque

from knitter_ros.frames import Rig
from knitter_ros.messages import decode, mapping
from knitter_ros.messages.types import TF_TYPE
from knitter_ros.nodes.base import StageNode
from knitter_ros.nodes.ports import DEEP, REPLAYED, STATIC_TF
from knitter_ros.nodes.topics import ODOMETRY_TYPE, odometry_topic
from knitter_ros.records import Odometry


class OdometryOutput:
    """It also keeps `rig` up to date from TF."""

    def __init__(self, node: StageNode, rig: Rig) -> None:
        self._node, self._rig = node, rig
        self._odom = node.offer(odometry_topic(node), ODOMETRY_TYPE, REPLAYED)
        self._links = []
        if node.has_tf:
            self._links.append(node.listen("/tf_static", {TF_TYPE: decode.mountings}, STATIC_TF))
            self._links.append(node.listen("/tf", {TF_TYPE: decode.mountings}))
            self._tf = node.offer("/tf", TF_TYPE, DEEP)
        else:
            node.notices.warn("tf", "tf2_msgs is not installed, so the nodes run without TF.")
        self._owns_link = node.has_tf
        self._sent_stamps: deque[float] = deque(maxlen=DEEP.depth)
        self._stamp = -math.inf

    def take_tf(self) -> None:
        for link in (link for source in self._links for links in source.take() for link in links):
            self._rig.add(link)
            ours = self._node.settings.odom_frame, self._rig.root()[0]
            if (
                self._owns_link
                and (link.parent, link.frame) == ours
                and link.stamp not in self._sent_stamps
            ):
                self._owns_link = False
                text = f"Another node publishes {link.parent}->{link.frame}; it is left to it."
                self._node.notices.inform("odom link", text)

    def send(self, odometry: Odometry) -> None:
        settings = self._node.settings
        self._odom.send(
            mapping.odometry_message(odometry, settings.odom_frame, settings.base_frame)
        )
        if self._owns_link and odometry.stamp > self._stamp:  # TF wants rising stamps
            root, base_from_root = self._rig.root()
            pose = odometry.pose.compose(base_from_root)
            link = mapping.planar_link(odometry.stamp, settings.odom_frame, root, pose)
            self._sent_stamps.appendleft(decode.stamp(link.transforms[0]))
            self._stamp = odometry.stamp
            self._tf.send(link)
