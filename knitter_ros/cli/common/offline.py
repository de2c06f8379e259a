"""What `map` and `survey` share: feeding recordings to a job, and saving its map."""

import heapq
import itertools
import signal
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from knitter_ros.cli.common.console import conclude, progress, tell
from knitter_ros.errors import KnitterError, Notice, printable
from knitter_ros.io.folder.map_folder import MANIFEST, save_map
from knitter_ros.io.recordings.recording import Carrier, Recording
from knitter_ros.jobs.job import Job, unused_name
from knitter_ros.model.building import Building
from knitter_ros.model.sensors import SensorRecord
from knitter_ros.model.storeys import all_notices, all_verdicts, whole_walks, with_notices
from knitter_ros.model.verdict import listed
from knitter_ros.settings import Settings

OPENED = 12  # recordings


class Interruption:
    """Inside a `with`, the first Ctrl-C only sets `asked`; a second one interrupts."""

    def __enter__(self) -> "Interruption":
        self.asked = False
        self._previous = signal.signal(signal.SIGINT, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        signal.signal(signal.SIGINT, self._previous)

    def _note(self, *_: object) -> None:
        self.asked = True
        signal.signal(signal.SIGINT, self._previous)


def open_recordings(
    paths: list[Path], settings: Settings, use_laser: bool = True
) -> list[Recording]:
    """The first are opened now, so that a mistake shows at once; the rest, in their turn."""
    return [Recording(path, settings, use_laser, later=n >= OPENED) for n, path in enumerate(paths)]


def _check_carrier(recording: Recording, carrier: Carrier, first: Recording) -> None:
    if recording.carrier() is Carrier.NONE:
        raise KnitterError(f"{recording.path}: holds only WiFi; name it before the walks")
    if recording.carrier() is not carrier:
        laser, phone = (first, recording) if carrier is Carrier.LASER else (recording, first)
        raise KnitterError(
            f"{phone.path}: has no laser, while {laser.path} has; map the laser walks, then "
            "`knitter survey` the others with that map as --plan"
        )


def map_and_save(
    job: Job[Building], recordings: list[Recording], output: Path, strict: bool = False
) -> int:
    """Captures of WiFi alone go with whichever walks they overlap in time."""
    started, settings = time.monotonic(), job.settings
    captures = [each for each in recordings if each.is_open and each.carrier() is Carrier.NONE]
    walks = [each for each in recordings if each not in captures]
    if not walks:
        raise KnitterError(f"{captures[0].path}: holds only WiFi; name the walk's recording too")
    carrier = walks[0].carrier()
    for recording in filter(lambda each: each.is_open, walks):
        _check_carrier(recording, carrier, walks[0])
    scans = sorted(
        (scan for each in captures for scan in each.records()), key=lambda scan: scan.stamp
    )
    scans = [replace(scan, stamp=scan.stamp + settings.wifi_time_offset) for scan in scans]
    said: defaultdict[Notice, list[str]] = defaultdict(list)
    with Interruption() as interruption:
        for name, recording in zip(distinct_names(walks), walks, strict=True):
            _check_carrier(recording, carrier, walks[0])
            total = sum(topic.count or 0 for topic in recording.chosen_topics())
            records = itertools.takewhile(lambda _: not interruption.asked, _with(recording, scans))
            job.add_walk(name, progress(records, name, total or None))
            job.said[job.names[-1]] += recording.notices.summary()
            for notice in job.said[job.names[-1]]:
                said[notice].append(name)
            recording.close()
            if interruption.asked:
                break
    notices = [
        _attributed(notice, names) if len(walks) > 1 else notice for notice, names in said.items()
    ]
    notices += [notice for capture in captures for notice in capture.notices.summary()]
    if interruption.asked:
        if (output / MANIFEST).exists():
            raise KeyboardInterrupt  # a part must not replace a whole map
        notices.append(Notice("Mapping was interrupted, so this is only the part done by then."))
    building = job.finish()
    if building and scans and not any(each.radio for each in building.floors.values()):
        offset = min(each.track[0, 0] for each in whole_walks(building).values()) - scans[0].stamp
        text = "The WiFi capture is on another clock than the walk. If both began together, add"
        offset += settings.wifi_time_offset
        notices.append(Notice(f"{text} --set wifi_time_offset={offset:.1f}"))
    tell(notices + (all_notices(building) if building else []))
    if building is None:
        lack = "no steps and no laser scans"
        lack = "no scan with enough returns" if carrier is Carrier.LASER else lack
        raise KnitterError(f"{walks[0].path}: has {lack}; run `knitter check` on it")
    building = with_notices(building, before=notices)
    timings = {"wall_s": time.monotonic() - started, "cpu_s": time.process_time()}
    inputs = [str(recording.path) for recording in recordings]
    told, report = all_notices(building), save_map(output, building, settings, inputs, timings)
    tell(each for each in all_notices(building) if each not in told)
    print(printable(f"Report: {report}"))
    status = conclude(all_verdicts(building), strict)
    return 128 + signal.SIGINT if interruption.asked else status


def _with(recording: Recording, scans: list[SensorRecord]) -> Iterator[SensorRecord]:
    records = recording.records()
    return heapq.merge(records, scans, key=lambda record: record.stamp) if scans else records


def _attributed(notice: Notice, names: list[str]) -> Notice:
    return Notice(f"{listed(names)}: {notice.text}", notice.warning)


def distinct_names(recordings: list[Recording]) -> list[str]:
    """The recordings' names; those that repeat get `-2`, `-3` and so on."""
    taken, names = {recording.name for recording in recordings}, list[str]()
    for name in (recording.name for recording in recordings):
        names.append(unused_name(name, {*taken, *names}) if name in names else name)
    return names
