"""CARMEN logs: `FLASER` and `ROBOTLASER1` lines, with the odometry that each carries."""

import itertools
import math
from array import array
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path

from knitter_ros.errors import Notices
from knitter_ros.io.recordings.source import Kind, Topic
from knitter_ros.io.recordings.text import read_lines
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.model.sensors import LATEST_STAMP, LaserScan, Mounting, SensorRecord, WheelOdometry

SCAN_TAGS = ("ROBOTLASER1", "FLASER")  # a log that has both holds each scan twice
OTHER_TAGS = ("PARAM", "ODOM", "SYNC", "RAWLASER1", "RLASER", "TRUEPOS")
ODOMETRY = "ODOM"
HEAD_LINES = 3000  # lines searched for tags; enough to get past the parameters
NO_RETURN = 50.0  # m; logs write 50, 51.1 or about 81.9 for it

Numbers = Callable[[str, int], tuple[Array, list[str]]]


def is_carmen(head: list[str]) -> bool:
    return any(line.split()[0] in SCAN_TAGS + OTHER_TAGS for line in head if line.strip())


class CarmenLog:
    """The laser is the tracked frame, so scans and odometry are both given in `base_frame`."""

    format = "CARMEN log"

    def __init__(self, path: Path, base_frame: str, notices: Notices) -> None:
        self._path = path
        self._frame = base_frame
        self._notices = notices
        self.mountings: list[Mounting] = []
        head = itertools.islice(read_lines(path, notices), HEAD_LINES)
        tags = {line.split(maxsplit=1)[0] for line in head if line.strip()} - {"PARAM"}
        self._tag = next((tag for tag in SCAN_TAGS if tag in tags), "")
        self.topics = (
            [Topic(self._tag, "CARMEN", Kind.SCAN), Topic(ODOMETRY, "CARMEN", Kind.WHEELS)]
            if self._tag
            else [Topic(tag, "CARMEN", Kind.OTHER) for tag in OTHER_TAGS if tag in tags]
        )

    def read(self, topics: Collection[str]) -> Iterator[tuple[str, float, SensorRecord]]:
        from knitter_ros.io.recordings.decimals import leading_numbers  # slow to load

        parse = self._flaser if self._tag == "FLASER" else self._robotlaser
        stamp = 0.0
        for number, line in enumerate(read_lines(self._path, self._notices), 1):
            if not line.lstrip().startswith(self._tag):
                continue
            try:
                scan, pose = parse(line, leading_numbers)
            except (ValueError, IndexError):
                self._notices.drop(f"{self._tag} lines that are cut short or not numbers")
                self._notices.warn(
                    "bad line", f"{self._path.name}: line {number} is the first unreadable scan."
                )
                continue
            if not 0 <= scan.stamp < LATEST_STAMP:
                self._notices.warn(
                    "bad stamp",
                    f"{self._path.name}: line {number} is the first whose stamp is no time. Such "
                    "scans are mapped in the order of the file.",
                )
                scan = replace(scan, stamp=stamp)
            stamp = scan.stamp
            if ODOMETRY in topics:
                yield ODOMETRY, scan.stamp, WheelOdometry(scan.stamp, self._frame, pose)
            if self._tag in topics:
                yield self._tag, scan.stamp, scan

    def _flaser(self, line: str, numbers: Numbers) -> tuple[LaserScan, Pose]:
        _, count, rest = line.split(maxsplit=2)
        ranges, after = numbers(rest, int(count))
        if len(ranges) < 2 or len(after) < 7:
            raise ValueError("too few fields")
        step = math.pi / (len(ranges) - len(ranges) % 2)
        scan = self._scan(after[6], -math.pi / 2, step, NO_RETURN, ranges)
        return scan, Pose(*map(float, after[:3]))

    def _robotlaser(self, line: str, numbers: Numbers) -> tuple[LaserScan, Pose]:
        words = line.split(maxsplit=9)
        start, _, step, longest = map(float, words[2:6])
        ranges, after = numbers(words[9], int(words[8]))
        after = after[1 + int(after[0]) :]
        if len(ranges) < 2 or len(after) < 13:
            raise ValueError("too few fields")
        # The stated maximum is often a little above what the scanner writes for no return.
        scan = self._scan(after[-3], start, step, 0.99 * longest, ranges)
        return scan, Pose(*map(float, after[:3]))

    def _scan(
        self, stamp: str, start: float, step: float, longest: float, ranges: Array
    ) -> LaserScan:
        # Angles are rounded as a message rounds them, so that a converted log maps the same.
        first, last, step = array("f", (start, start + step * (len(ranges) - 1), step))
        return LaserScan(float(stamp), self._frame, first, last, step, 0.0, 0.0, longest, ranges)
