"""`knitter check`."""

import argparse
from pathlib import Path

from knitter_ros.cli.common.console import conclude, progress, worded
from knitter_ros.cli.common.options import settings_from
from knitter_ros.errors import KnitterError, Notice, printable
from knitter_ros.io.recordings.check import Checkup
from knitter_ros.io.recordings.recording import Carrier, Recording
from knitter_ros.jobs.job import Job
from knitter_ros.model.building import Building
from knitter_ros.model.verdict import Verdict
from knitter_ros.settings import Settings


def run(options: argparse.Namespace) -> int:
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
    said, verdict = (
        list[Notice](),
        Verdict(bool(checkup.used), ("It cannot be mapped.",) * (not checkup.used)),
    )
    if checkup.used and recording.carrier() is not Carrier.NONE:
        recording.close()
        said, verdict = _trial_run(options.recording, settings)
    for finding in dict.fromkeys(map(worded, checkup.findings + said)):
        print(finding)
    if verdict.trusted and not any(each.warning for each in checkup.findings + said):
        print("Nothing is wrong with it.")
        return 0
    return conclude({recording.name: verdict}, options.strict)


def _trial_run(path: Path, settings: Settings) -> tuple[list[Notice], Verdict]:
    """Map all of it without saving, since a fault may begin at any moment."""
    recording = Recording(path, settings)
    job = _job_for(recording.carrier(), settings)
    said: list[Notice] = []
    try:
        job.add_walk(recording.name, progress(recording.records(), recording.name))
        said = job.said[recording.name] = job.said[recording.name] + recording.notices.summary()
        if building := job.finish():
            return said + building.main_floor.notices, building.main_floor.quality[recording.name]
        problem = "It has no steps, and no scan with enough returns."
    except KnitterError as error:
        problem = f"It cannot be mapped as it is: {error}."
    return [*said, Notice(problem)], Verdict(False, (problem,))


def _job_for(carrier: Carrier, settings: Settings) -> Job[Building]:
    """The jobs are slow to load, so only one is."""
    if carrier is Carrier.LASER:
        from knitter_ros.jobs.backpack import BackpackJob

        return BackpackJob(settings)
    from knitter_ros.jobs.phone import PhoneJob

    return PhoneJob(settings)
