"""The standard message definitions, and their bytes."""

import functools
import struct
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
DIAGNOSTICS_TYPE = "diagnostic_msgs/msg/DiagnosticArray"
FIELD_TYPE = "sensor_msgs/msg/MagneticField"
GRID_TYPE = "nav_msgs/msg/OccupancyGrid"
HEADER_TYPE = "std_msgs/msg/Header"
IMU_TYPE = "sensor_msgs/msg/Imu"
ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
PARTICLES_TYPE = "geometry_msgs/msg/PoseArray"
PATH_TYPE = "nav_msgs/msg/Path"
PHOTO_TYPE = "sensor_msgs/msg/CompressedImage"
POSE_TYPE = "geometry_msgs/msg/PoseWithCovarianceStamped"
SCAN_TYPES = ("sensor_msgs/msg/LaserScan", "sensor_msgs/msg/MultiEchoLaserScan")
TEXT_TYPE = "std_msgs/msg/String"
TF_TYPE = "tf2_msgs/msg/TFMessage"


@functools.cache
def typestore(encoding: str = "cdr") -> Typestore:
    """The definitions for `cdr` (ROS 2; the same in every distribution) or `ros1`."""
    store = get_typestore(Stores.ROS2_JAZZY if encoding == "cdr" else Stores.ROS1_NOETIC)
    if TF_TYPE not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF_TYPE))
    return store


def deserialize(data: bytes, type_name: str, encoding: str) -> Any:
    store = typestore(encoding)
    return (store.deserialize_cdr if encoding == "cdr" else store.deserialize_ros1)(data, type_name)


def stamp_of(data: bytes) -> float:
    """Of a ROS 2 message that starts with a header, without reading the rest; 0 if too short."""
    order = "<" if data[1:2] == b"\1" else ">"
    seconds, nanoseconds = struct.unpack(f"{order}iI", data[4:12].ljust(8, b"\0"))
    return float(seconds + nanoseconds / 1e9)


def serialize(message: Any) -> bytes:
    return bytes(typestore().serialize_cdr(message, message.__msgtype__))


def make(type_name: str, *fields: Any, **named: Any) -> Any:
    """A message of `package/Name`, with every field given."""
    return typestore().types[type_name.replace("/", "/msg/")](*fields, **named)
