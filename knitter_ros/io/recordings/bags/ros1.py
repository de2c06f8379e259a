"""ROS 1 bags, format 2.0."""

import bz2
import io
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from typing import IO, Any

import lz4.frame
import numpy as np

from knitter_ros.io.recordings.bags.container import (
    LARGEST_RECORD,
    Channel,
    Container,
    Raw,
    full_type,
)
from knitter_ros.model.geometry import Array

MAGIC = b"#ROSBAG V2.0\n"
MESSAGE, INDEX, CHUNK, CHUNK_INFO, CONNECTION = (bytes([op]) for op in (2, 4, 5, 6, 7))
INDEX_ENTRY = 12  # bytes for each message in an index record


class Ros1File(Container):
    storage = "ROS 1 bag"
    repair = "`rosbag reindex` repairs it."

    def _indexed_counts(self) -> Counter[Channel]:
        counts: Counter[Channel] = Counter()
        with self._reader() as reader:
            for connection in reader.connections:
                counts[_channel(connection)] += connection.msgcount
        return counts

    def _times_as_written(self) -> Iterator[Array]:
        with self._reader() as reader:
            for index in reader.indexes.values():
                written = sorted(index, key=lambda each: (each.chunk_pos, each.offset))
                yield np.array([each.time for each in written], np.int64)

    def _indexed_messages(self, topics: Collection[str]) -> Iterator[Raw]:
        with self._reader() as reader:
            wanted = [each for each in reader.connections if each.topic in topics]
            for connection, time, data in reader.messages(wanted):
                yield _channel(connection), time, data

    def _reader(self) -> Any:
        from rosbags.rosbag1 import Reader  # slow to load, and every recording is sniffed here

        return Reader(self.path)

    def _salvage(self) -> Iterator[Raw]:
        with self.path.open("rb") as file:
            file.seek(len(MAGIC))
            yield from _messages(file, {})


def _channel(connection: Any) -> Channel:
    return Channel(connection.topic, connection.msgtype, "ros1")


def _messages(stream: IO[bytes], channels: dict[bytes, Channel]) -> Iterator[Raw]:
    while stream.read(1):
        stream.seek(-1, io.SEEK_CUR)
        header = _fields(_read(stream, _length(stream)))
        size = _length(stream)
        if header[b"op"] == CHUNK_INFO:
            return  # only the index is left
        if header[b"op"] == INDEX:  # some early recorders misstated its size
            size = INDEX_ENTRY * int.from_bytes(header[b"count"], "little")
        if header[b"op"] == CHUNK:
            # A plain chunk's records follow in place, even if the recorder never wrote its size.
            if (compression := header[b"compression"]) != b"none":
                unpack = bz2.decompress if compression == b"bz2" else lz4.frame.decompress
                yield from _messages(io.BytesIO(unpack(_read(stream, size))), channels)
            continue
        data = _read(stream, size)
        if header[b"op"] == CONNECTION:
            kind = full_type(_fields(data)[b"type"].decode())
            channels[header[b"conn"]] = Channel(header[b"topic"].decode(), kind, "ros1")
        elif header[b"op"] == MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield channels[header[b"conn"]], seconds * 10**9 + nanoseconds, data


def _length(stream: IO[bytes]) -> int:
    return int.from_bytes(_read(stream, 4), "little")


def _read(stream: IO[bytes], size: int) -> bytes:
    data = stream.read(size) if size < LARGEST_RECORD else b""
    if len(data) < size:
        raise EOFError
    return data


def _fields(data: bytes) -> dict[bytes, bytes]:
    stream = io.BytesIO(data)
    fields = {}
    while stream.tell() < len(data):
        name, _, value = _read(stream, _length(stream)).partition(b"=")
        fields[name] = value
    return fields
