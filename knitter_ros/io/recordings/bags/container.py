"""What every bag file provides, whatever its storage."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.geometry import Array

LARGEST_RECORD = 1 << 30  # bytes; a record that claims more is damaged
CLOCK_STEP = (
    10**8
)  # ns by which a topic's times of recording must fall for the clock to have stepped


class Channel(NamedTuple):
    """A topic as one file stores it. `type` is spelt `package/msg/Name`."""

    topic: str
    type: str
    encoding: str


Raw = tuple[Channel, int, bytes]  # the middle is the time of recording, in nanoseconds


def full_type(name: str) -> str:
    return name if "/msg/" in name else name.replace("/", "/msg/", 1)


class Container:
    """One file. It is read by its index where that works, and else from front to back.

    An index gives the order of time. If the recorder's clock stepped back, only the file has the
    order of recording.
    """

    storage = ""
    repair = ""

    def __init__(self, path: Path, notices: Notices) -> None:
        self.path = path
        self._notices = notices
        try:
            self.counts = self._indexed_counts()
            self._indexed = all(
                np.diff(times).min(initial=0) > -CLOCK_STEP for times in self._times_as_written()
            )
        except Exception:  # the libraries raise anything at all on a damaged file
            self._indexed = False
            self.counts = Counter(channel for channel, _, _ in self._guarded(self._salvage))
            if self.counts and self._expects_index():
                notices.warn(
                    f"index {path}",
                    f"{path.name} has a missing or damaged index, so it is read from front to "
                    f"back: {self.counts.total():,} messages. {self.repair}",
                )

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        if not any(channel.topic in topics for channel in self.counts):
            return iter(())
        if self._indexed:
            return self._guarded(lambda: self._indexed_messages(topics))
        return (raw for raw in self._guarded(self._salvage) if raw[0].topic in topics)

    def _guarded(self, read: Callable[[], Iterator[Raw]]) -> Iterator[Raw]:
        first = last = 0
        try:
            for raw in read():
                first, last = first or raw[1], raw[1]
                yield raw
        except Exception:
            self._notices.warn(
                f"damage {self.path}",
                f"{self.path.name} is cut off or damaged after {(last - first) / 1e9:.1f} s; "
                "what follows is lost.",
            )

    def _expects_index(self) -> bool:
        return True

    def _indexed_counts(self) -> Counter[Channel]:
        raise NotImplementedError

    def _times_as_written(self) -> Iterator[Array]:
        """For each channel, its times of recording in the order of the file."""
        raise NotImplementedError

    def _indexed_messages(self, topics: Collection[str]) -> Iterator[Raw]:
        raise NotImplementedError

    def _salvage(self) -> Iterator[Raw]:
        raise NotImplementedError
