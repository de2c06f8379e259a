"""`knitter locate`."""

import argparse
import functools

from knitter_ros.cli.common.console import conclude, progress, tell
from knitter_ros.cli.common.offline import distinct_names, open_recordings
from knitter_ros.cli.common.options import settings_from
from knitter_ros.errors import KnitterError, Notice, Notices, printable
from knitter_ros.io.folder.found_tracks import check_tracks_destination, save_tracks, save_verdict
from knitter_ros.io.folder.saved_map import open_building
from knitter_ros.io.recordings.recording import Carrier
from knitter_ros.jobs.locate import LocateJob
from knitter_ros.model.verdict import Verdict

NOT_FOUND = Verdict(False, ("It was not found on the map.",))


def run(options: argparse.Namespace) -> int:
    """A recording that cannot be located is named, and the others are still saved."""
    settings, notices = settings_from(options), Notices()
    check_tracks_destination(options.output)
    recordings = open_recordings(options.recordings, settings)
    building = open_building(options.map, settings.plan_scale, notices)
    tell(notices.summary())
    job_for, lost = functools.cache(functools.partial(LocateJob, settings, building)), []
    quality = {}
    for name, recording in zip(distinct_names(recordings), recordings, strict=True):
        job = job_for(recording.carrier() is Carrier.LASER)
        said = job.add_walk(name, progress(recording.records(), name))
        job.said[job.names[-1]] += recording.notices.summary()
        found = job.finish()
        said += (
            job.notices.summary() + (found.notices if found else []) + recording.notices.summary()
        )
        tell(Notice(f"{name}: {each.text}", each.warning) for each in said)
        recording.close()
        quality[name] = found.verdict if found else NOT_FOUND
        if found:
            print(printable(f"Trajectory: {save_tracks(options.output, name, *found.journeys)}"))
        else:
            lost.append(str(recording.path))
        if found or options.output.is_dir():
            save_verdict(options.output, name, quality[name])
    status = conclude(quality, options.strict)
    if lost:
        raise KnitterError(
            f"{', '.join(lost)}: not found on {options.map}; try `knitter check` or --start"
        )
    return status
