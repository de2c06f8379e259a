"""`knitter convert`."""

import argparse

from knitter_ros.cli.common.console import progress, tell
from knitter_ros.cli.common.options import settings_from
from knitter_ros.errors import Notice, printable
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.io.recordings.source import Kind
from knitter_ros.io.recordings.writer import write_bag


def run(options: argparse.Namespace) -> None:
    recording = Recording(options.recording, settings_from(options))
    chosen = recording.chosen_topics()
    records = progress(recording.timed_records(), recording.name)
    counts = write_bag(options.output, recording.source.mountings, records)
    tell(recording.notices.summary())
    left = [t.name for t in recording.source.topics if t not in chosen and t.kind is not Kind.TF]
    if left:
        tell([Notice(f"Not copied, since the nodes do not read them: {', '.join(left)}.", False)])
    written = ", ".join(f"{count:,} on {topic}" for topic, count in counts.items())
    print(printable(f"{options.output}: {written}"))
