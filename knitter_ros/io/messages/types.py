"""The standard message definitions, and their bytes."""

import functools
import struct
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from knitter_ros.io.messages import livox

TF_TYPE = "tf2_msgs/msg/TFMessage"


@functools.cache
def typestore(encoding: str = "cdr") -> Typestore:
    """The definitions for `cdr` (ROS 2; the same in every distribution) or `ros1`."""
    store = get_typestore(Stores.ROS2_JAZZY if encoding == "cdr" else Stores.ROS1_NOETIC)
    if TF_TYPE not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF_TYPE))
    return store


def described(type_name: str) -> tuple[str, str]:
    """The definition of a ROS 2 type and its hash, as a bag stores them."""
    store = typestore()
    if type_name in livox.TYPES and type_name not in store.types:
        point = type_name.replace("CustomMsg", "CustomPoint")
        store.register(get_types_from_msg(livox.POINT, point))
        store.register(get_types_from_msg(livox.SWEEP, type_name))
    return store.generate_msgdef(type_name, ros_version=2)[0], store.hash_rihs01(type_name)


def deserialize(data: bytes, type_name: str, encoding: str) -> Any:
    if type_name in livox.TYPES:
        return livox.unpack(data, encoding)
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
