"""`knitter locate`."""

import argparse
import functools
import itertools
from collections.abc import Iterable

import numpy as np

from knitter_ros.cli.common.console import progress, tell
from knitter_ros.cli.common.offline import distinct_names, open_recordings
from knitter_ros.cli.common.options import settings_from
from knitter_ros.errors import KnitterError, Notice, Notices, printable
from knitter_ros.io.folder.found_tracks import check_tracks_destination, save_tracks
from knitter_ros.io.folder.saved_map import open_map
from knitter_ros.io.recordings.recording import Carrier
from knitter_ros.jobs.phone import PhoneStages
from knitter_ros.localization.atlas import Atlas
from knitter_ros.localization.phone_locator import PhoneLocator
from knitter_ros.localization.start import parse_start
from knitter_ros.model.building import Floor
from knitter_ros.model.estimates import Fix
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import Mark, SensorRecord
from knitter_ros.settings import Settings

UNSURE = 8.0  # m of standard deviation at the end of a walk
Found = tuple[Array, Array, list[Notice]]  # smoothed, live


def run(options: argparse.Namespace) -> int:
    """A recording that cannot be located is named, and the others are still saved."""
    settings, notices = settings_from(options), Notices()
    check_tracks_destination(options.output)
    recordings = open_recordings(options.recordings, settings)
    built = open_map(options.map, settings.plan_scale, notices)
    start = parse_start(settings.start, built)
    tell(notices.summary())
    atlas, lost = functools.cache(lambda: Atlas(built, settings)), []
    for name, recording in zip(distinct_names(recordings), recordings, strict=True):
        records = progress(recording.records(), name)
        if recording.carrier() is Carrier.LASER:
            smoothed, live, said = _by_laser(built, settings, start, records)
        else:
            smoothed, live, said = _by_phone(atlas(), settings, start, records)
        tell(
            Notice(f"{name}: {each.text}", each.warning)
            for each in said + recording.notices.summary()
        )
        recording.close()
        if len(smoothed):
            print(printable(f"Trajectory: {save_tracks(options.output, name, smoothed, live)}"))
        else:
            lost.append(str(recording.path))
    if lost:
        raise KnitterError(
            f"{', '.join(lost)}: not found on {options.map}; try `knitter check` or --start"
        )
    return 0


def _by_phone(
    atlas: Atlas, settings: Settings, start: Fix | None, records: Iterable[SensorRecord]
) -> Found:
    stages = PhoneStages(settings, use_photos=atlas.photos is not None, locating=True)
    locator = PhoneLocator(atlas, "")
    if start:
        locator.update(start)
    for record in stages.run(records):
        if not isinstance(record, Mark):
            locator.update(record)
    said = stages.notices() + locator.notices.summary()
    if locator.counts["scans_unknown"] > locator.counts["scans_used"]:
        said.append(Notice("Most WiFi scans hold nothing that the map knows; check the floor."))
    if (located := locator.locate()) and (sigma := np.sqrt(np.trace(located[1][:2, :2]))) > UNSURE:
        said.append(
            Notice(f"It ends {sigma:.0f} m in doubt. Walk further, record WiFi, or give --start.")
        )
    return locator.smoothed(), locator.live(), said


def _by_laser(
    built: Floor, settings: Settings, start: Fix | None, records: Iterable[SensorRecord]
) -> Found:
    # Both are slow to load.
    from knitter_ros.localization.laser_locator import LaserLocator
    from knitter_ros.odometry.lidar.odometry import LidarOdometry

    odometry, locator = LidarOdometry(settings), LaserLocator(built)
    if start:
        locator.update(start)
    for record in itertools.chain(records, [None]):
        for result in odometry.update(record) if record else odometry.flush():
            locator.update(result)
    said = odometry.notices.summary() + locator.notices.summary()
    return locator.smoothed(), locator.live(), said
