"""MCAP files with ROS 2 or ROS 1 messages."""

from collections import Counter
from collections.abc import Collection, Iterator

from mcap import records
from mcap.reader import SeekingReader
from mcap.stream_reader import StreamReader

from knitter_ros.recordings.bags.container import Channel, Container, Raw, full_type

MAGIC = b"\x89MCAP0\r\n"
LARGEST_RECORD = 1 << 30  # bytes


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
        for number, channel in summary.channels.items():
            count = summary.statistics.channel_message_counts.get(number, 0)
            counts[_channel(channel, summary.schemas.get(channel.schema_id))] += count
        return counts

    def _indexed_messages(self, topics: Collection[str]) -> Iterator[Raw]:
        with self.path.open("rb") as file:
            reader = SeekingReader(file, record_size_limit=LARGEST_RECORD)
            for schema, channel, message in reader.iter_messages(list(topics)):
                yield _channel(channel, schema), message.log_time, message.data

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


def _channel(channel: records.Channel, schema: records.Schema | None) -> Channel:
    return Channel(
        channel.topic, full_type(schema.name) if schema else "", channel.message_encoding
    )
