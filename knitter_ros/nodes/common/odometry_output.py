"""Publishes a node's odometry, and `odom->base_link` unless another node does."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from knitter_ros.io.messages import decode, mapping
from knitter_ros.io.messages.motion import motion_message
from knitter_ros.io.messages.types import serialize
from knitter_ros.model.estimates import Odometry, Step
from knitter_ros.model.frames import Rig
from knitter_ros.model.geometry import Array, Pose, turned_covariance
from knitter_ros.nodes.common.base import StageNode
from knitter_ros.nodes.common.ports import DEEP
from knitter_ros.nodes.common.resumption import Resumption

# The covariance that a restart adds: m, m, rad.
BRIDGED = np.diag([0.03, 0.03, 0.01]) ** 2  # with what was missed fetched from the bag
UNBRIDGED = np.diag([2.0, 2.0, 0.5]) ** 2  # without
SAME_STEP = 0.15  # s between a step and its repeat after a restart
LATE = 1.0  # s; TF wants rising stamps, but one that is further back is a step of the clock
RESENT = 10.0  # s of steps that a restart sends again; `Input` must still know their bytes


class OdometryOutput:
    """It also keeps `rig` up to date from TF."""

    def __init__(self, node: StageNode, rig: Rig, resumption: Resumption) -> None:
        self._node, self._rig, self._resumption = node, rig, resumption
        self._earlier = resumption.checkpoint.earlier.get("odometry")
        self._odom_from_own, self._added, self._raised = Pose(), np.zeros((3, 3)), 0.0
        self._join(Odometry(0.0, Pose(), Pose(), np.zeros((3, 3))), UNBRIDGED)
        self._odom = node.offer("odom")
        self._motion = node.offer("motion")
        self._place: tuple[float, float] = resumption.checkpoint.earlier.get("place", (0.0, 0.0))
        self._steps = resumption.checkpoint.earlier.get("steps", [])  # stamps, and messages in hex
        for _, message in self._steps:  # a step lost on its way would shift all the rest
            self._motion.send(bytes.fromhex(message))
        self._links = [node.listen("/tf_static"), node.listen("/tf")] if node.has_tf else []
        if node.has_tf:
            self._tf = node.offer("/tf")
        else:
            node.notices.warn("tf", "tf2_msgs is not installed, so the nodes run without TF.")
        self._owns_link = node.has_tf
        self._sent_stamps: deque[float] = deque(maxlen=DEEP.depth)
        self._stamp = -math.inf

    def take_tf(self) -> None:
        for link in (link for source in self._links for links in source.take() for link in links):
            self._rig.add(link)
            ours = self._node.settings.odom_frame, self._rig.root()[0]
            foreign = (link.parent, link.frame) == ours and link.stamp not in self._sent_stamps
            if foreign and self._owns_link:
                self._owns_link = False
                text = f"Another node publishes {link.parent}->{link.frame}; it is left to it."
                self._node.notices.inform("odom link", text)

    def send(self, own: Odometry) -> None:
        """After a restart, the stage's own frame is hung on the last pose that was sent."""
        covariance = turned_covariance(own.covariance, self._odom_from_own.yaw) + self._added
        odometry = replace(own, pose=self._odom_from_own.compose(own.pose), covariance=covariance)
        if own.height is not None:
            odometry = replace(odometry, height=own.height + self._raised)
        noted = [*odometry.pose, *covariance.ravel().tolist(), odometry.height or 0.0]
        self._steps = [each for each in self._steps if abs(own.stamp - each[0]) < RESENT]
        if self._resumption.is_new("odometry", own.stamp, odometry=noted, steps=self._steps):
            self._publish(odometry)
        else:
            self._join(own, BRIDGED)

    def send_step(self, own: Step) -> Step | None:
        """The step as it was sent, from where the last one ended; None if it is a repeat."""
        step = replace(own, pose=Pose(*self._place, own.pose.yaw).compose(Pose(own.length)))
        message = serialize(motion_message(step, "dead_reckoning"))
        steps, place = [*self._steps, (step.stamp, message.hex())], step.pose[:2]
        if not self._resumption.is_new("step", step.stamp, SAME_STEP, steps=steps, place=place):
            return None
        self._steps, self._place = steps, place
        self._motion.send(message)
        return step

    def _join(self, own: Odometry, added: Array) -> None:
        if self._earlier:
            self._odom_from_own = Pose(*self._earlier[:3]).compose(own.pose.inverse())
            turned = turned_covariance(own.covariance, self._odom_from_own.yaw)
            self._added = np.reshape(self._earlier[3:12], (3, 3)) + added - turned
            self._raised = self._earlier[12] - (own.height or 0.0)

    def _publish(self, odometry: Odometry) -> None:
        settings = self._node.settings
        self._motion.send(motion_message(odometry, settings.odom_frame))
        self._odom.send(
            mapping.odometry_message(odometry, settings.odom_frame, settings.base_frame)
        )
        if self._owns_link and not 0 <= self._stamp - odometry.stamp < LATE:
            root, base_from_root = self._rig.root()
            pose = odometry.pose.compose(base_from_root)
            link = mapping.planar_link(odometry.stamp, settings.odom_frame, root, pose)
            self._sent_stamps.appendleft(decode.stamp(link.transforms[0]))
            self._stamp = odometry.stamp
            self._tf.send(link)
