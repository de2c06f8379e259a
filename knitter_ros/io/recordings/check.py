"""Reads every stream of a recording, to find those that are slow, silent or on another clock."""

from array import array
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.io.recordings.source import Kind, Topic
from knitter_ros.model import sensors
from knitter_ros.odometry.lidar.beams import read_beams
from knitter_ros.odometry.lidar.scan_repair import ScanRepair
from knitter_ros.settings import Settings

SLOWEST = {Kind.SCAN: 4.0, Kind.CLOUD: 4.0, Kind.IMU: 40.0}  # Hz that a walker needs
OCCASIONAL = (Kind.WIFI, Kind.MARKS, Kind.PHOTOS, Kind.CALIBRATION, Kind.NAMES, Kind.START)
GAP = 1.0  # s of silence that is reported, if it is also ten usual gaps
PAUSE = 60.0  # s of silence that does not count against a rate
CLOCK_OFFSET = 1.0  # s between two sensors' clocks that is reported
PHONE_LOSSES = {
    Kind.MAGNETIC: "headings drift and few loops close",
    Kind.WIFI: "there will be no radio map, and walks cannot be knitted together",
}
FEW_RETURNS = 20  # returns in an average sweep, below which a scanner is reported


@dataclass
class Stream:
    """What was read on one topic."""

    topic: Topic
    stamps: "array[float]" = field(default_factory=lambda: array("d"))
    lags: "array[float]" = field(default_factory=lambda: array("d"))
    frame: str = ""
    returns: int = 0
    poses: set[tuple[float, ...]] = field(default_factory=set)

    @property
    def duration(self) -> float:
        return max(self.stamps) - min(self.stamps) if self.stamps else 0.0

    @property
    def rate(self) -> float:
        """A gap of over a minute is left out, as it may be a step of the clock."""
        gaps = np.diff(np.sort(self.stamps))
        span = gaps[gaps < PAUSE].sum()
        return float((gaps < PAUSE).sum() / span) if span else 0.0


class Checkup:
    """The streams of a recording and the findings about them."""

    def __init__(self, recording: Recording, settings: Settings) -> None:
        self._settings = settings
        self._notices = Notices()
        self.streams = {topic.name: Stream(topic) for topic in recording.source.topics}
        self._hand_held = not {Kind.SCAN, Kind.CLOUD} & {t.kind for t in recording.source.topics}
        self._repairs: defaultdict[str, ScanRepair] = defaultdict(lambda: ScanRepair(Notices()))
        sensors = [t.name for t in recording.source.topics if t.kind not in (Kind.TF, Kind.OTHER)]
        for name, time, record in recording.source.read(sensors):
            self._take(self.streams[name], time, record)
        try:
            self.used = [topic.name for topic in recording.chosen_topics()]
        except KnitterError as error:
            self.used = []
            self._notices.warn("choice", f"It cannot be mapped as it is. {str(error).rstrip('.')}.")
        for name in sensors:
            if self.streams[name].topic.kind not in OCCASIONAL:
                self._judge(self.streams[name])
        self._judge_together([self.streams[name] for name in self.used])
        sources = recording.notices, self._notices
        self.findings = [notice for each in sources for notice in each.summary()]

    def _take(self, stream: Stream, time: float, record: sensors.SensorRecord) -> None:
        stream.stamps.append(record.stamp)
        stream.lags.append(time - record.stamp)
        stream.frame = record.frame
        if isinstance(record, sensors.LaserScan | sensors.PointCloud):
            sweep = self._repairs[stream.topic.name].in_metres(record)
            stream.returns += int(read_beams(sweep, self._settings).returned.sum())
        elif isinstance(record, sensors.WheelOdometry) and len(stream.poses) < 2:
            stream.poses.add(record.pose)

    def _judge(self, stream: Stream) -> None:
        name, kind = stream.topic.name, stream.topic.kind

        def warn(text: str) -> None:
            self._notices.warn(name + text, f"{name} {text}")

        if len(stream.stamps) < 2:
            warn("has fewer than two readable messages. Check its driver and its QoS.")
            return
        steps = np.diff(stream.stamps)
        if backwards := int((steps < 0).sum()):
            self._notices.inform(
                f"order {name}",
                f"{name} has {backwards:,} stamps that run backwards, by up to "
                f"{-steps.min():.3f} s. The recorded order is used, and nothing is lost.",
            )
        gaps = np.diff(np.unique(stream.stamps))
        if not stream.duration:
            warn("has the same stamp on every message. Make its driver stamp them.")
        elif gaps.max() > max(GAP, 10 * np.median(gaps)):
            when = gaps[: gaps.argmax()].sum()
            warn(
                f"falls silent for {gaps.max():.1f} s, {when:.1f} s in, or its clock steps. Check "
                "cables and load."
            )
        if 0 < stream.rate < SLOWEST.get(kind, 0.0):
            warn(f"runs at {stream.rate:.1f} Hz; a walker needs {SLOWEST[kind]:g} Hz or more.")
        if kind in (Kind.SCAN, Kind.CLOUD) and stream.returns < FEW_RETURNS * len(stream.stamps):
            warn("has almost no usable returns. Check the scanner, min_range and max_range.")
        if kind is Kind.WHEELS and len(stream.poses) == 1:
            warn("never moves. Map with --no-odom.")

    def _judge_together(self, used: list[Stream]) -> None:
        for stream in used[1:]:
            if used[0].lags and stream.lags:
                offset = float(np.median(used[0].lags) - np.median(stream.lags))
                if abs(offset) > CLOCK_OFFSET:
                    self._notices.warn(
                        f"clock {stream.topic.name}",
                        f"{stream.topic.name} is stamped {offset:+.1f} s from the laser's clock, "
                        "so it may not help. Stamp all sensors from one clock.",
                    )
        kinds = {stream.topic.kind for stream in used}
        for kind, loss in PHONE_LOSSES.items():
            if self._hand_held and Kind.IMU in kinds and kind not in kinds:
                self._notices.inform(kind.value, f"There is no {kind.value}, so {loss}.")
