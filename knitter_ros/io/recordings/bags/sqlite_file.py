"""rosbag2's SQLite files."""

import contextlib
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np

from knitter_ros.io.recordings.bags.container import Channel, Container, Raw
from knitter_ros.model.geometry import Array

MAGIC = b"SQLite format 3\0"
MESSAGES = "SELECT topic_id, timestamp, data FROM messages"


class SqliteFile(Container):
    storage = "SQLite"
    repair = "The `.recover` command of sqlite3 may save more."

    def _indexed_counts(self) -> Counter[Channel]:
        with self._open() as database:
            channels = _channels(database)
            rows = database.execute("SELECT topic_id, COUNT(*) FROM messages GROUP BY topic_id")
            counts = Counter(dict.fromkeys(channels.values(), 0))
            counts.update({channels[number]: count for number, count in rows})
        return counts

    def _times_as_written(self) -> Iterator[Array]:
        with self._open() as database:
            rows = database.execute("SELECT topic_id, timestamp FROM messages ORDER BY id")
            table = np.fromiter(rows, [("topic", "i8"), ("time", "i8")])
        return (table["time"][table["topic"] == each] for each in np.unique(table["topic"]))

    def _indexed_messages(self, topics: Collection[str]) -> Iterator[Raw]:
        with self._open() as database:
            channels = _channels(database)
            wanted = [number for number, channel in channels.items() if channel.topic in topics]
            clause = f"WHERE topic_id IN ({','.join('?' * len(wanted))}) ORDER BY timestamp, id"
            for number, time, data in database.execute(f"{MESSAGES} {clause}", wanted):
                yield channels[number], time, data

    def _salvage(self) -> Iterator[Raw]:
        with self._open() as database:
            database.execute("PRAGMA writable_schema = ON")  # lets a cut-off file open
            channels = _channels(database)
            for number, time, data in database.execute(f"{MESSAGES} ORDER BY id"):
                yield channels[number], time, data

    def _open(self) -> contextlib.closing[sqlite3.Connection]:
        # A recorder that was killed leaves its last messages in a write-ahead log.
        logged = self.path.with_name(self.path.name + "-wal").exists()
        address = self.path.resolve().as_uri() + ("?mode=ro" if logged else "?immutable=1")
        return contextlib.closing(sqlite3.connect(address, uri=True))


def _channels(database: sqlite3.Connection) -> dict[int, Channel]:
    rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return {number: Channel(*map(str, rest)) for number, *rest in rows}
