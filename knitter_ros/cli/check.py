"""`knitter check`."""

import argparse

from knitter_ros.cli.common.console import worded
from knitter_ros.cli.common.options import settings_from
from knitter_ros.errors import printable
from knitter_ros.io.recordings.check import Checkup
from knitter_ros.io.recordings.recording import Recording


def run(options: argparse.Namespace) -> None:
    settings = settings_from(options)
    recording = Recording(options.recording, settings)
    checkup = Checkup(recording, settings)
    duration = max((stream.duration for stream in checkup.streams.values()), default=0.0)
    print(printable(f"{recording.path}: {recording.source.format}, {duration:.1f} s"))
    rows = [["topic", "type", "messages", "Hz", "frame", "use"]]
    for name, stream in checkup.streams.items():
        count = f"{stream.topic.count or len(stream.stamps):,}"
        rate = f"{stream.rate:.1f}" if stream.rate else ""
        use = stream.topic.kind.value if name in checkup.used else ""
        rows.append([*map(printable, (name, stream.topic.type, count, rate, stream.frame, use))])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(" ", "  ".join(map(str.ljust, row, widths)).rstrip())
    for finding in checkup.findings:
        print(worded(finding))
    if not any(finding.warning for finding in checkup.findings):
        print("Nothing is wrong with it.")
