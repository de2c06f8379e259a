"""Livox's own point cloud message, read from its bytes: an object for each point is too slow."""

import struct
from types import SimpleNamespace
from typing import Any

import numpy as np

from knitter_ros.model.sensors import PointCloud

PACKAGES = ("livox_ros_driver2", "livox_ros_driver", "livox_interfaces")
TYPES = tuple(f"{package}/msg/CustomMsg" for package in PACKAGES)
POINT = (
    "uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\nuint8 reflectivity\nuint8 tag\nuint8 line"
)
SWEEP = (
    "std_msgs/Header header\nuint64 timebase\nuint32 point_num\nuint8 lidar_id\nuint8[3] rsvd\n"
    "CustomPoint[] points"
)
POINT_SIZE = 19  # bytes; CDR pads each but the last to 20
BEFORE_COUNT = 16  # bytes from `timebase` to the length of `points`


def unpack(data: bytes, encoding: str) -> Any:
    """The header, and `points` as a structured array of `offset_time` and `xyz`."""
    is_cdr = encoding == "cdr"
    order = ">" if is_cdr and data[1:2] == b"\0" else "<"
    seconds, nanoseconds, length = struct.unpack_from(f"{order}iII", data, 4)
    end = 16 + length
    stamp = SimpleNamespace(sec=seconds, nanosec=nanoseconds)
    header = SimpleNamespace(stamp=stamp, frame_id=bytes(data[16 : end - is_cdr]).decode())
    start = end + (4 - end) % 8 * is_cdr + BEFORE_COUNT
    shape = struct.unpack_from(f"{order}I", data, start)
    layout = np.dtype([("offset_time", f"{order}u4"), ("xyz", f"{order}f4", 3)])
    points = np.ndarray(shape, layout, data, start + 4, (POINT_SIZE + is_cdr,))
    return SimpleNamespace(header=header, points=points)


def sweep(head: tuple[float, str], points: Any) -> PointCloud:
    """A beam with no return is a point of zeros."""
    places = points["xyz"].astype(np.float32)
    kept = np.isfinite(places).all(axis=1) & places.any(axis=1)
    return PointCloud(*head, places[kept], (points["offset_time"][kept] / 1e9).astype(np.float32))
