"""Writes sensor records as a rosbag2, under the topic names that the nodes expect."""

import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Final

from rosbags import interfaces
from rosbags.interfaces import Connection, Qos, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer

from knitter_ros.errors import KnitterError
from knitter_ros.io.messages import encode
from knitter_ros.io.messages.types import TF_TYPE, serialize, typestore
from knitter_ros.model.sensors import Mounting, SensorRecord

BAG_VERSION: Final = 8  # the oldest that rosbags writes
NEVER = QosTime(9223372036, 854775807)


def write_bag(
    path: Path, mountings: Sequence[Mounting], records: Iterable[tuple[float, SensorRecord]]
) -> Counter[str]:
    """Write records, each after its time of recording; return the count for each topic.

    Their order is kept even where the times jitter. The bag appears whole or not at all.
    """
    if path.exists():
        raise KnitterError(f"{path}: already exists; choose a new name for the bag")
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=f".{path.name}.", dir=path.parent))
    counts: Counter[str] = Counter()
    connections: dict[str, Connection] = {}
    last = 0

    def write(topic: str, type_name: str, time: float, message: object) -> None:
        nonlocal last
        if topic not in connections:
            connections[topic] = writer.add_connection(
                topic, type_name, typestore=typestore(), offered_qos_profiles=[_qos(topic)]
            )
        last = max(round(time * 1e9), last + 1)
        writer.write(connections[topic], last, serialize(message))
        counts[topic] += 1

    try:
        staged = scratch / path.name
        with Writer(staged, version=BAG_VERSION, storage_plugin=StoragePlugin.MCAP) as writer:
            for time, record in records:
                if mountings and not counts:
                    write("/tf_static", TF_TYPE, time, encode.transforms(mountings))
                topic, type_name, to_message = encode.SENSOR_TOPICS[type(record)]
                write(f"/{topic}", type_name, time, to_message(record))
        staged.rename(path)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return counts


def _qos(topic: str) -> Qos:
    durability = interfaces.QosDurability
    return Qos(
        interfaces.QosHistory.KEEP_LAST,
        100,
        interfaces.QosReliability.RELIABLE,
        durability.TRANSIENT_LOCAL if topic == "/tf_static" else durability.VOLATILE,
        NEVER,
        NEVER,
        interfaces.QosLiveliness.AUTOMATIC,
        NEVER,
        False,
    )
