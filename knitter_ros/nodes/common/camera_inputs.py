"""A camera's topics, for the nodes that read one."""

import functools
import importlib.util
from typing import Any

from knitter_ros.io.messages import decode
from knitter_ros.io.messages.images import raw_photo
from knitter_ros.io.messages.types import PHOTO_TYPE
from knitter_ros.model.sensors import Photo
from knitter_ros.nodes.common.base import StageNode
from knitter_ros.nodes.common.ports import Input


def camera_inputs(node: StageNode) -> tuple[Input, Input, Input]:
    """The calibration, then the compressed and the raw images."""
    return (
        node.listen("camera_info", {"sensor_msgs/msg/CameraInfo": decode.camera_info}),
        node.listen("image/compressed", {PHOTO_TYPE: decode.photo}),
        node.listen("image", {"sensor_msgs/msg/Image": _raw}),
    )


def _raw(message: Any) -> Photo:
    bridge = _bridge()
    return raw_photo(message, bridge.imgmsg_to_cv2) if bridge else raw_photo(message)


@functools.cache
def _bridge() -> Any:
    return importlib.util.find_spec("cv_bridge") and importlib.import_module("cv_bridge").CvBridge()
