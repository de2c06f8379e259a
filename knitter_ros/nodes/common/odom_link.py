"""Relates the laser's odometry to the `odom` frame of TF, which another node may own."""

from knitter_ros.errors import Notices
from knitter_ros.io.messages import decode
from knitter_ros.model.estimates import Odometry
from knitter_ros.model.frames import Rig
from knitter_ros.model.geometry import Pose
from knitter_ros.model.pose_history import PoseHistory
from knitter_ros.model.sensors import Mounting
from knitter_ros.nodes.common.base import StageNode

COMPARED = 20  # latest laser poses that are tried against TF


class OdomLink:
    """`ours_from_theirs` stays the identity while `lidar_odometry` publishes the link itself."""

    def __init__(self, node: StageNode) -> None:
        self.ours_from_theirs = Pose()
        self.mountings: list[Mounting] = []
        self._odom_frame = node.settings.odom_frame
        self._rig = Rig(node.settings, Notices())
        self._theirs = PoseHistory()
        self._ours: list[Odometry] = []
        self._static = node.listen("/tf_static")
        self._moving = node.listen("/tf")

    def take_mountings(self) -> list[Mounting]:
        """The static links that have come since the last call."""
        links = [link for links in self._static.take() for link in links]
        self.mountings += links
        for link in links:
            self._rig.add(link)
        return links

    def update(self, odometry: list[Odometry]) -> None:
        links = [link for links in self._moving.take() for link in links]
        if not links and not odometry:
            return
        for link in links:
            self._rig.add(link)
        root, base_from_root = self._rig.root()
        for link in links:
            if (link.parent, link.frame) == (self._odom_frame, root):
                self._theirs.add(
                    link.stamp, decode.link_pose(link).compose(base_from_root.inverse())
                )
        self._ours = (self._ours + odometry)[-COMPARED:]
        for ours in reversed(self._ours):
            if theirs := self._theirs.at(ours.stamp, bridged=0.2):
                self.ours_from_theirs = ours.pose.compose(theirs.inverse())
                break
