"""`knitter map`."""

import argparse
import itertools
import signal
import time
from collections import Counter

from knitter_ros.cli.console import progress, tell
from knitter_ros.cli.options import settings_from
from knitter_ros.errors import KnitterError, Notice, printable
from knitter_ros.recordings.recording import Recording
from knitter_ros.storage.map_folder import check_destination, save_map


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


def run(options: argparse.Namespace) -> int:
    started = time.monotonic()
    settings = settings_from(options)
    check_destination(options.output)
    recordings = [Recording(path, settings) for path in options.recordings]
    totals = [sum(topic.count or 0 for topic in each.chosen_topics()) for each in recordings]
    from knitter_ros.mapping import BackpackMapper  # slow to load, so mistakes are found first

    mapper = BackpackMapper(settings)
    notices: list[Notice] = []
    with Interruption() as interruption:
        for name, recording, total in zip(_names(recordings), recordings, totals, strict=True):
            records = itertools.takewhile(lambda _: not interruption.asked, recording.records())
            said = mapper.add_walk(name, progress(records, name, total or None))
            prefix = f"{name}: " if len(recordings) > 1 else ""
            notices += [
                Notice(prefix + notice.text, notice.warning)
                for notice in recording.notices.summary() + said
            ]
    if interruption.asked:
        if (options.output / "manifest.json").exists():
            raise KeyboardInterrupt  # a part must not replace a whole map
        notices.append(Notice("Mapping was interrupted, so this is only the part done by then."))
    built = mapper.finish()
    tell(notices + (built.notices if built else []))
    if built is None:
        raise KnitterError(
            f"{options.recordings[0]}: no scan has enough returns to map; run `knitter check` on it"
        )
    built.notices[:0] = notices
    timings = {"wall_s": time.monotonic() - started, "cpu_s": time.process_time()}
    inputs = [str(recording.path) for recording in recordings]
    print(printable(f"Report: {save_map(options.output, built, settings, inputs, timings)}"))
    return 128 + signal.SIGINT if interruption.asked else 0


def _names(recordings: list[Recording]) -> list[str]:
    """The recordings' names; those that repeat get `-2`, `-3` and so on."""
    taken = Counter(recording.name for recording in recordings)
    names: list[str] = []
    for recording in recordings:
        numbered = (f"{recording.name}-{number}" for number in itertools.count(2))
        spare = next(name for name in numbered if name not in taken and name not in names)
        names.append(spare if recording.name in names else recording.name)
    return names
