"""The `recorder` node: writes a job's sensor topics to a bag, byte for byte."""

import contextlib
import heapq
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from knitter_ros.errors import KnitterError
from knitter_ros.io.messages import decode, encode
from knitter_ros.io.messages.types import TF_TYPE, serialize, stamp_of
from knitter_ros.io.recordings.live_bag import LiveBag
from knitter_ros.model.sensors import GivenStart, Mark, SensorRecord
from knitter_ros.nodes.common.base import Every, StageNode, spin
from knitter_ros.nodes.common.graph import LASER_JOBS
from knitter_ros.nodes.common.topics import CAMERA, bag_topic

REST = 0.05  # s between writes
FLUSH_PERIOD = 0.25  # s of the walk that a killed recorder may lose
SYNC_PERIOD = 1.0  # s that a power cut may lose


class Entry(NamedTuple):
    stamp: float
    topic: str
    type: str
    data: bytes


class RecorderNode(StageNode):
    def __init__(self) -> None:
        super().__init__("recorder")
        if not self.job["recording"]:
            raise KnitterError("the recorder has nowhere to write; set its `recording` parameter")
        self._folder = Path(self.job["recording"]).expanduser()
        self._bag = LiveBag(self._folder)
        sources = [self.listen(topic, raw=True) for topic in self._sensor_topics()]
        self._sensors = {bag_topic(source.name): source for source in sources}
        if self.settings.wifi_source:  # an adapter's scans are on no other topic
            self._sensors["/wifi/scans"] = self.listen("wifi/fingerprints", raw=True)
        self._links = [self.listen("/tf_static"), self.listen("/tf")] if self.has_tf else []
        self._clicks = self.listen("initialpose")
        self._mounted: set[str] = set()
        self._stamp, self._written = 0.0, 0
        self._flush_due, self._sync_due = Every(FLUSH_PERIOD), Every(SYNC_PERIOD)
        self.notices.inform("bag", f"The sensors are recorded to {self._folder}")

    def stage_figures(self) -> dict[str, float]:
        return {"bag messages": self._written}

    def work(self) -> None:
        streams = [
            [Entry(stamp_of(data), topic, type_name, data) for type_name, data in source.take()]
            for topic, source in self._sensors.items()
        ]
        entries = list(heapq.merge(*streams, key=lambda entry: entry.stamp))
        self._stamp = max([self._stamp, *(entry.stamp for entry in entries[-1:])])
        try:
            if self._stamp:  # a job that hears no sensor leaves no bag
                self._write([*self._mountings(), *self._start(), *entries, *self._marks()])
        except OSError as error:
            self.notices.warn(
                "disk",
                f"{self._folder}: cannot be written ({error.strerror}), so the recording has a "
                "gap. Mapping goes on; free some space.",
            )
            with contextlib.suppress(OSError):
                self._bag.close()
            time.sleep(SYNC_PERIOD)
        time.sleep(REST)  # waking for each message would cost more than writing it

    def finish(self) -> None:
        self._bag.close()

    def _sensor_topics(self) -> list[str]:
        """All that a job reads of its sensors, and so all that it takes to make its map again."""
        topics = ["imu/data", *CAMERA, *["wifi/scans"] * (not self.settings.wifi_source)]
        topics += ["pressure", "floor_mark"]
        if self.job["job"] in LASER_JOBS:
            return [*topics, "wheel/odom", "scan_tilted", *self.laser_topics()]
        return ["imu/mag", *topics, "marks", "landmark_name"]

    def _write(self, entries: list[Entry]) -> None:
        # A simulated clock reads zero until it is heard.
        now = round(1e9 * (self.now() or self._stamp))
        for entry in entries:
            self._bag.write(entry.topic, entry.type, now, entry.data)
        self._written += len(entries)
        if self._sync_due():
            self._bag.sync()
        elif self._flush_due():
            self._bag.flush()

    def _mountings(self) -> Iterator[Entry]:
        """Each link once, as the nodes use it. Motion is left out: it is mostly our own."""
        for link in (link for source in self._links for links in source.take() for link in links):
            if link.frame not in self._mounted and not decode.is_motion(link):
                self._mounted.add(link.frame)
                yield Entry(
                    self._stamp, "/tf_static", TF_TYPE, serialize(encode.transforms([link]))
                )

    def _start(self) -> Iterator[Entry]:
        """A rebuild of a survey needs its `start` too."""
        if self.job["plan"] and self.settings.start and not self._written:
            yield self._sensor_entry(GivenStart(self._stamp, "", self.settings.start))

    def _marks(self) -> Iterator[Entry]:
        """A click on a survey's plan is the mark that a rebuild needs."""
        for x, y, _ in self._clicks.take():
            if self.job["plan"]:
                yield self._sensor_entry(Mark(self._stamp, self.settings.map_frame, x, y))

    def _sensor_entry(self, record: SensorRecord) -> Entry:
        topic, type_name, to_message = encode.SENSOR_TOPICS[type(record)]
        return Entry(self._stamp, bag_topic(topic), type_name, serialize(to_message(record)))


def main() -> int:
    return spin(RecorderNode)


if __name__ == "__main__":
    sys.exit(main())
