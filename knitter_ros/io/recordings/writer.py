"""Writes sensor records as a rosbag2, under the topic names that the nodes expect."""

import contextlib
import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from knitter_ros.errors import KnitterError
from knitter_ros.io.messages import encode
from knitter_ros.io.messages.types import TF_TYPE, serialize
from knitter_ros.io.recordings.live_bag import LiveBag
from knitter_ros.model.sensors import Mounting, SensorRecord


def write_bag(
    path: Path, mountings: Sequence[Mounting], records: Iterable[tuple[float, SensorRecord]]
) -> Counter[str]:
    """Write records, each after its time of recording; return the count for each topic.

    Their order is kept even where the times jitter. The bag appears whole or not at all.
    """
    if path.exists():
        raise KnitterError(f"{path}: already exists; choose a new name for the bag")
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{path.name}.", dir=path.parent) as scratch:
        staged = Path(scratch, path.name)
        with contextlib.closing(LiveBag(staged, plain=True)) as bag:
            for number, (time, record) in enumerate(records):
                nanoseconds = round(time * 1e9)
                if mountings and number == 0:
                    links = serialize(encode.transforms(mountings))
                    bag.write("/tf_static", TF_TYPE, nanoseconds, links)
                topic, type_name, to_message = encode.SENSOR_TOPICS[type(record)]
                bag.write(f"/{topic}", type_name, nanoseconds, serialize(to_message(record)))
            if not bag.counts:
                bag.begin_file(0)
        staged.rename(path)
    return bag.counts
