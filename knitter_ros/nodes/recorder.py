"""The `recorder` node: writes a job's sensor topics to a bag, byte for byte."""

import contextlib
import heapq
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from knitter_ros.errors import KnitterError
from knitter_ros.io.messages import decode, encode, mapping
from knitter_ros.io.messages.types import DIAGNOSTICS_TYPE, POSE_TYPE, TF_TYPE, serialize, stamp_of
from knitter_ros.io.recordings.live_bag import LiveBag
from knitter_ros.model.sensors import GivenStart, Mark
from knitter_ros.nodes.common.base import Every, StageNode, spin
from knitter_ros.nodes.common.graph import LASER_JOBS
from knitter_ros.nodes.common.ports import LATEST, REPLAYED, STATIC_TF, Input
from knitter_ros.nodes.common.topics import bag_topic, sensor_topics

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
        has_laser = self.job["job"] in LASER_JOBS
        self._sensors = {
            bag_topic(topic): self.listen(topic, dict.fromkeys(types))
            for topic, types in sensor_topics(self, has_laser).items()
        }
        self._followed = list(self._sensors.values())
        if self.settings.wifi_source:  # an adapter's scans are on no other topic
            captured = self.listen("wifi/fingerprints", {DIAGNOSTICS_TYPE: None}, REPLAYED)
            self._sensors[bag_topic("wifi/scans")] = captured
        self._links: list[Input] = []
        if self.has_tf:
            self._links.append(self.listen("/tf_static", {TF_TYPE: decode.mountings}, STATIC_TF))
            self._links.append(self.listen("/tf", {TF_TYPE: decode.mountings}))
        self._clicks = self.listen("initialpose", {POSE_TYPE: mapping.clicked_pose}, LATEST)
        self._mounted: set[str] = set()
        self._stamp, self._written = 0.0, 0
        self._graph_due, self._flush_due = Every(0.2), Every(FLUSH_PERIOD)
        self._sync_due = Every(SYNC_PERIOD)
        self.notices.inform("bag", f"The sensors are recorded to {self._folder}")

    def stage_figures(self) -> dict[str, float]:
        return {"bag messages": self._written}

    def work(self) -> None:
        if self._graph_due():
            for source in self._followed:
                source.follow_publishers()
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
        self.turn(0.0)
        self._bag.close()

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
                yield self._entry("/tf_static", TF_TYPE, encode.transforms([link]))

    def _start(self) -> Iterator[Entry]:
        """A rebuild of a survey needs its `start` too."""
        if self.job["plan"] and self.settings.start and not self._written:
            topic, type_name, to_message = encode.SENSOR_TOPICS[GivenStart]
            start = GivenStart(self._stamp, "", self.settings.start)
            yield self._entry(bag_topic(topic), type_name, to_message(start))

    def _marks(self) -> Iterator[Entry]:
        """A click on a survey's plan is the mark that a rebuild needs."""
        topic, type_name, to_message = encode.SENSOR_TOPICS[Mark]
        for x, y, _ in self._clicks.take():
            if self.job["plan"]:
                mark = Mark(self._stamp, self.settings.map_frame, x, y)
                yield self._entry(bag_topic(topic), type_name, to_message(mark))

    def _entry(self, topic: str, type_name: str, message: Any) -> Entry:
        return Entry(self._stamp, topic, type_name, serialize(message))


def main() -> int:
    return spin(RecorderNode)


if __name__ == "__main__":
    sys.exit(main())
