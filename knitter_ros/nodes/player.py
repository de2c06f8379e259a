"""The `player` node: publishes any recording, no faster than the other nodes take it in."""

import math
import sys
import time
from collections.abc import Callable
from pathlib import Path

from knitter_ros.errors import KnitterError
from knitter_ros.io.messages import encode
from knitter_ros.io.messages.status import Status
from knitter_ros.io.messages.types import make
from knitter_ros.io.recordings.recording import Carrier, Recording
from knitter_ros.nodes.common.base import Every, StageNode, spin
from knitter_ros.nodes.common.graph import JOBS, LASER_JOBS

# Messages that may be under way on a topic: far fewer than its queue holds.
WINDOWS = {topic: 300 for topic, _, _ in encode.SENSOR_TOPICS.values()}
WINDOWS |= {"scan": 24, "scan_tilted": 24, "points": 4, "wifi/scans": 20, "image/compressed": 2}
INNER_WINDOWS = dict.fromkeys(["motion", "odom", "steps", "steps/field", "wifi/fingerprints"], 300)
INNER_WINDOWS |= dict.fromkeys(
    ["keyframe_scans", "landmark_hypotheses", "image_features", "legs", "photo_refusals"], 100
)
LASER_IMU_WINDOW = 60  # samples; a scan that is a second ahead of the IMU goes on without it
CHECK_EVERY = 10  # messages of a topic with a wide window
MOST_WAITING = 200  # scans that a node has taken but not yet worked on
PATIENCE = 120.0  # s without progress; a node's first start compiles its kernels
JITTER = 2.0  # s; a time that is further back is a step of the clock
LONGEST_PAUSE = 5.0  # s of a gap in the recording that is played


class PlayerNode(StageNode):
    """With `job` set, it waits for that job's nodes, and ends when they have taken everything."""

    def __init__(self) -> None:
        super().__init__("player")
        if not self.job["bag"]:
            raise KnitterError("the player has nothing to play; set its `bag` parameter")
        if self.job["job"] not in ("", *JOBS) or not 0 <= self.job["rate"] < math.inf:
            raise KnitterError(
                f"`job` must be empty or one of {', '.join(JOBS)}; `rate`, 0 or more"
            )
        use_laser = self.job["job"] in ("", *LASER_JOBS) and not self.job["plan"]
        self._recording = Recording(Path(self.job["bag"]).expanduser(), self.settings, use_laser)
        self._has_laser = self._recording.carrier() is Carrier.LASER
        self._windows = WINDOWS | INNER_WINDOWS
        self._windows |= {"imu/data": LASER_IMU_WINDOW} if self._has_laser else {}
        self._records = self._recording.timed_records()
        self._consumers = JOBS.get(self.job["job"], ())
        self._statuses: dict[str, Status] = {}
        self._played, self.stages = False, [self._recording]
        self._progress_input = self.listen("progress")
        for topic in WINDOWS:
            self.offer(topic)
        self._clock_output = self.offer("/clock")
        if self.has_tf and self._recording.source.mountings:
            self.offer("/tf_static").send(encode.transforms(self._recording.source.mountings))

    def stage_figures(self) -> dict[str, float]:
        return {"recording played": self._played}

    def work(self) -> None:
        for status in self._progress_input.take():
            if status.node in self._consumers:
                self._statuses[status.node] = status

    def run(self) -> None:
        self._wait_while(self._unconnected)
        leading = ("scan", "points") if self._has_laser else ("imu/data",)
        clock_due, turn_due = Every(0.01), Every(0.1)
        due, position, clock = time.monotonic(), None, 0.0
        for recorded, record in self._records:
            if self.job["rate"] and position is not None:
                due += min(max(recorded - position, 0.0), LONGEST_PAUSE) / self.job["rate"]
            if position is None or not 0 < position - recorded < JITTER:
                position = recorded
            while not self.stopping and (early := due - time.monotonic()) > 0:
                self.turn(min(early, 0.05))
            if turn_due():
                self.turn(0.0)
            topic, _, to_message = encode.SENSOR_TOPICS[type(record)]
            if WINDOWS[topic] < CHECK_EVERY**2 or not self.outputs[topic].sent % CHECK_EVERY:
                self._wait_while(lambda: self._lagging(share=1.0))
            if self.stopping:
                break
            if topic in leading or abs(record.stamp - clock) < 1:
                # The main sensor's clock is the recording's.
                clock = clock if 0 < clock - record.stamp < JITTER else record.stamp
                if clock_due():
                    self._clock_output.send(make("rosgraph_msgs/Clock", encode.time(clock)))
            self.outputs[topic].send(to_message(record))
            if self.outputs[topic].sent == 1:  # a new link may take seconds to carry anything
                self._wait_while(self._unanswered)
        self._wait_while(lambda: self._lagging(share=0.0))
        self._played = not self.stopping
        self.publish_diagnostics()
        self._wait_while(self._unheard)

    def _wait_while(self, obstacle: Callable[[], str | None]) -> None:
        last, since = None, time.monotonic()
        while not self.stopping and (reason := obstacle()):
            if reason != last:
                last, since = reason, time.monotonic()
            if time.monotonic() - since > PATIENCE:
                raise KnitterError(f"playback stopped after {PATIENCE:.0f} s in which {reason}")
            self.turn(0.05)

    def _links(self) -> list[tuple[str, str, float, float]]:
        """(consumer, topic, messages under way, the most allowed) for each lossless link."""
        sent: dict[str, float] = {topic: self.outputs[topic].sent for topic in WINDOWS}
        sent |= dict.fromkeys(INNER_WINDOWS, 0)
        for status in self._statuses.values():
            sent |= {name: n for name, n in status.group("sent").items() if name in INNER_WINDOWS}
        return [
            (name, topic, sent[topic] - received, self._windows[topic])
            for name, status in self._statuses.items()
            for topic, received in status.group("received").items()
            if topic in sent
        ]

    def _unconnected(self) -> str | None:
        for name, status in self._statuses.items():
            if "/tf_static" in self.outputs and status.figures.get("received /tf_static") == 0:
                return f"{name} did not get the mountings on /tf_static"
        for name in self._consumers:
            if name not in self._statuses:
                return f"{name} did not start; check that it runs in this namespace"
        listeners: dict[str, float] = {topic: self.outputs[topic].listeners for topic in WINDOWS}
        topics = [topic for _, topic, _, _ in self._links() if topic in WINDOWS]
        lacking = [topic for topic in topics if listeners[topic] < topics.count(topic)]
        return f"{lacking[0]} was not connected; check the remappings" if lacking else None

    def _unanswered(self) -> str | None:
        for name, topic, backlog, _ in self._links():
            if topic in WINDOWS and self.outputs[topic].sent == backlog == 1:
                return f"{name} did not get the first message on {topic}"
        return None

    def _unheard(self) -> str | None:
        """Only a whole recording may replace a map, so fusion must know that it has had one."""
        fusion = self._statuses.get("fusion")
        heard = not fusion or fusion.figures.get("map whole")
        return None if heard else "fusion did not hear that the recording had ended"

    def _lagging(self, share: float) -> str | None:
        """Who has more than `share` of a window yet to take. Stages flush when they stop."""
        for name, topic, backlog, window in self._links():
            if backlog > share * window:
                return f"{name} did not take {backlog:.0f} messages on {topic}"
        for name, status in self._statuses.items():
            if (waiting := status.figures.get("waiting records", 0)) > MOST_WAITING:
                return f"{name} held {waiting:.0f} records"
        return None


def main() -> int:
    return spin(PlayerNode)


if __name__ == "__main__":
    sys.exit(main())
