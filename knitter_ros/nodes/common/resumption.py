"""Lets a sensor node that was restarted carry on where its last process stopped."""

import contextlib
import json
import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from knitter_ros.io.folder.atomic import replacing_file
from knitter_ros.io.messages.types import stamp_of
from knitter_ros.nodes.common.base import StageNode
from knitter_ros.nodes.common.ports import Input
from knitter_ros.nodes.common.topics import bag_topic

if TYPE_CHECKING:
    from knitter_ros.odometry.inertial.attitude import Attitude

WARM_UP = 10.0  # s of readings before its last result that a stage is given again
BAG_LAG = 1.0  # s by which the bag may be behind the topics


class Checkpoint:
    """A node's notes to its successor, in the job's scratch folder. `earlier` are those found."""

    def __init__(self, node: StageNode) -> None:
        scratch = node.job["scratch"]
        self._path = Path(scratch) / f"{node.get_name()}.json" if scratch else None
        self.restarted = bool(self._path and self._path.exists())
        self.earlier: dict[str, Any] = {}
        if self._path and self.restarted:
            self.earlier = json.loads(self._path.read_bytes())
            node.notices.warn("restarted", f"{node.get_name()} died, and was restarted.")
        self._notes, self._written = dict(self.earlier), ""
        self.note()

    def note(self, **values: Any) -> None:
        """The file is written only when the notes differ from it."""
        self._notes |= values
        if self._path and (text := json.dumps(self._notes)) != self._written:
            with contextlib.suppress(OSError):  # a full disk must not stop the walk
                with replacing_file(self._path) as staged:
                    staged.write_text(text)
                self._written = text


class KeptBias:
    """Hands on a phone gyro's bias. It is measured only at rest, and the walker may not stop."""

    def __init__(self, checkpoint: Checkpoint, attitude: "Attitude") -> None:
        self._checkpoint, self._attitude = checkpoint, attitude
        if "gyro_bias" in checkpoint.earlier:
            attitude.gyro_bias = checkpoint.earlier["gyro_bias"]

    def note(self) -> None:
        self._checkpoint.note(gyro_bias=self._attitude.gyro_bias)


class Resumption:
    """Fetches what `inputs` missed from the job's bag, and tells repeated results from new ones."""

    def __init__(self, node: StageNode, inputs: Sequence[Input]) -> None:
        self.checkpoint = Checkpoint(node)
        self._node, self._inputs = node, inputs
        self._answered: dict[str, float] = dict(self.checkpoint.earlier.get("answered", {}))
        self._repeating = dict(self._answered)
        self._behind = self.checkpoint.restarted and bool(node.job["recording"] and inputs)
        self._first_heard_at: float | None = None

    def is_behind(self) -> bool:
        """While it is, the queues must be left alone."""
        if self._behind and any(source.received for source in self._inputs):
            self._first_heard_at = self._first_heard_at or time.monotonic()
            if time.monotonic() - self._first_heard_at > BAG_LAG or self._node.stopping:
                self._behind = False
                self._recall()
        return self._behind

    def is_new(self, kind: str, stamp: float, margin: float = 0.0, **notes: Any) -> bool:
        """Whether a result comes after the last of its kind that an earlier process gave."""
        if stamp <= self._repeating.get(kind, -math.inf) + margin:
            return False
        self._repeating.pop(kind, None)
        self._answered[kind] = stamp
        self.checkpoint.note(answered=self._answered, **notes)
        return True

    def _recall(self) -> None:
        from knitter_ros.io.recordings.live_bag import recent_messages  # slow to load

        since = min(self._answered.values(), default=0.0) - WARM_UP
        missed: dict[str, list[tuple[str, bytes]]] = {
            bag_topic(source.name): [] for source in self._inputs
        }
        for channel, _, data in recent_messages(Path(self._node.job["recording"]), missed):
            if stamp_of(data) > since:
                missed[channel.topic].append((channel.type, data))
        for source in self._inputs:
            source.drain()
            source.recall(missed[bag_topic(source.name)])
