"""Raw images as photos."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from knitter_ros.io.messages import encode
from knitter_ros.io.messages.types import make
from knitter_ros.model.sensors import Photo

QUALITY = 95
PIXEL_BYTES = {"mono8": 1, "mono16": 2, "rgb8": 3, "bgr8": 3, "rgba8": 4, "bgra8": 4}
PIXEL_BYTES |= {"yuv422": 2, "yuv422_yuy2": 2, "8UC1": 1, "8UC3": 3}
PIXEL_BYTES |= {f"bayer_{order}8": 1 for order in ("rggb", "bggr", "gbrg", "grbg")}
# OpenCV names a Bayer pattern by its second row.
TO_BGR = {"rgb8": "RGB2BGR", "rgba8": "RGBA2BGR", "bgra8": "BGRA2BGR"}
TO_BGR |= {"yuv422": "YUV2BGR_UYVY", "yuv422_yuy2": "YUV2BGR_YUY2"}
TO_BGR |= {
    f"bayer_{order}8": f"Bayer{order[:1:-1].upper()}2BGR"
    for order in ("rggb", "bggr", "gbrg", "grbg")
}

Unpack = Callable[[Any], Any]  # a message with 8-bit channels and no padding, to an array


def _as_array(message: Any) -> Any:
    return np.reshape(message.data, (message.height, message.width, -1))


def raw_photo(message: Any, unpack: Unpack = _as_array) -> Photo:
    """A sensor_msgs/Image as a JPEG. Nodes hand in cv_bridge as `unpack`; bags need no ROS."""
    import cv2  # slow to load

    if message.encoding not in PIXEL_BYTES:
        raise ValueError(f"the encoding {message.encoding} (use one of {', '.join(PIXEL_BYTES)})")
    size = PIXEL_BYTES[message.encoding]
    used = size * message.width
    odd = message.encoding.startswith("yuv") and message.width % 2
    if (
        odd
        or not 0 < used <= message.step
        or not 0 < message.step * message.height <= len(message.data)
    ):
        raise ValueError("a size that does not fit their data")
    # cv_bridge would read the padding at the end of each row as pixels.
    rows = np.reshape(message.data[: message.step * message.height], (message.height, -1))[:, :used]
    tight = dataclasses.replace(
        message, encoding=f"8UC{size}", step=used, data=rows.ravel(), is_bigendian=0
    )
    pixels = np.array(unpack(tight))
    if message.encoding == "mono16":
        levels = pixels.view(">u2" if message.is_bigendian else "<u2").astype(np.float32)
        pixels = (levels * (255 / max(levels.max(), 1))).astype(np.uint8)
    elif message.encoding in TO_BGR:
        pixels = cv2.cvtColor(pixels, getattr(cv2, f"COLOR_{TO_BGR[message.encoding]}"))
    data = cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, QUALITY])[1].tobytes()
    head = message.header
    return Photo(head.stamp.sec + head.stamp.nanosec / 1e9, head.frame_id.lstrip("/"), data)


def raw_message(photo: Photo) -> Any:
    """A sensor_msgs/Image, which RViz shows with no transport plugin."""
    import cv2  # slow to load

    pixels = cv2.imdecode(np.frombuffer(photo.data, np.uint8), cv2.IMREAD_COLOR)
    height, width = pixels.shape[:2]
    head = encode.header(photo.stamp, photo.frame)
    return make("sensor_msgs/Image", head, height, width, "bgr8", 0, 3 * width, pixels.ravel())
