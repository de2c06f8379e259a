"""The standard message definitions, and their bytes."""

import functools
import struct
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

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
