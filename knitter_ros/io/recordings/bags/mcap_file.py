"""MCAP files with ROS 2 or ROS 1 messages."""

import bisect
import struct
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

import numpy as np
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.stream_reader import StreamReader, get_chunk_data_stream

from knitter_ros.io.recordings.bags.container import (
    LARGEST_RECORD,
    Channel,
    Container,
    Raw,
    full_type,
)
from knitter_ros.model.geometry import Array

MAGIC = b"\x89MCAP0\r\n"
RECORD_HEAD = struct.Struct("<BQ")  # opcode, length
MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence, times of recording and of publishing
INDEX_HEAD = struct.Struct("<BQHI")  # opcode, length, channel, bytes of (time, offset) pairs


class McapFile(Container):
    storage = "MCAP"
    repair = "`mcap recover` repairs it."

    def _expects_index(self) -> bool:
        """A whole file may be written without one."""
        with self.path.open("rb") as file:
            file.seek(-len(MAGIC), 2)
            return file.read() != MAGIC

    def _indexed_counts(self) -> Counter[Channel]:
        counts: Counter[Channel] = Counter()
        with self.path.open("rb") as file:
            summary = SeekingReader(file, record_size_limit=LARGEST_RECORD).get_summary()
        if not (summary and summary.statistics and summary.chunk_indexes):
            raise LookupError("no index")
        self._chunks = sorted(summary.chunk_indexes, key=lambda each: each.message_start_time)
        self._channels: dict[int, Channel] = {}
        for number, stored in summary.channels.items():
            channel = _channel(stored, summary.schemas.get(stored.schema_id))
            counts[channel] += summary.statistics.channel_message_counts.get(number, 0)
            self._channels[number] = channel
        return counts

    def _times_as_written(self) -> Iterator[Array]:
        times: defaultdict[int, list[Array]] = defaultdict(list)
        with self.path.open("rb") as file:
            for index in sorted(self._chunks, key=lambda each: each.chunk_start_offset):
                for channel, offset in index.message_index_offsets.items():
                    file.seek(offset)
                    size = INDEX_HEAD.unpack(file.read(INDEX_HEAD.size))[3]
                    pairs = np.frombuffer(file.read(min(size, LARGEST_RECORD)), "<i8")
                    times[channel].append(pairs[::2][pairs[1::2].argsort()])
        return map(np.concatenate, times.values())

    def _indexed_messages(self, topics: Collection[str]) -> Iterator[Raw]:
        channels = {number: each for number, each in self._channels.items() if each.topic in topics}
        # The library sorts message by message, which takes several times as long.
        waiting: list[Raw] = []
        with self.path.open("rb") as file:
            for index in self._chunks:
                held = index.message_index_offsets
                if held and channels.keys().isdisjoint(held):
                    continue
                due = bisect.bisect(waiting, index.message_start_time, key=_time)
                yield from waiting[:due]
                file.seek(index.chunk_start_offset + RECORD_HEAD.size)
                chunk = records.Chunk.read(ReadDataStream(file))
                waiting = sorted([*waiting[due:], *_chunk_messages(chunk, channels)], key=_time)
        yield from waiting

    def _salvage(self) -> Iterator[Raw]:
        schemas: dict[int, records.Schema] = {}
        channels: dict[int, Channel] = {}
        with self.path.open("rb") as file:
            for record in StreamReader(file, record_size_limit=LARGEST_RECORD).records:
                if isinstance(record, records.Schema):
                    schemas[record.id] = record
                elif isinstance(record, records.Channel):
                    channels[record.id] = _channel(record, schemas.get(record.schema_id))
                elif isinstance(record, records.Message):
                    yield channels[record.channel_id], record.log_time, record.data


def _time(raw: Raw) -> int:
    return raw[1]


def _chunk_messages(chunk: records.Chunk, channels: dict[int, Channel]) -> Iterator[Raw]:
    if chunk.uncompressed_size > LARGEST_RECORD:
        raise ValueError("not a chunk")
    stream, size = get_chunk_data_stream(chunk)
    data, position = stream.read(size), 0
    while position < len(data):
        opcode, length = RECORD_HEAD.unpack_from(data, position)
        start = position + RECORD_HEAD.size
        position = start + length
        if opcode == Opcode.MESSAGE:
            channel, _, time, _ = MESSAGE_HEAD.unpack_from(data, start)
            if channel in channels:
                yield channels[channel], time, data[start + MESSAGE_HEAD.size : position]


def _channel(channel: records.Channel, schema: records.Schema | None) -> Channel:
    kind = full_type(schema.name) if schema else ""
    return Channel(channel.topic, kind, channel.message_encoding)
