"""`knitter map`."""

import argparse
from pathlib import Path

from knitter_ros.cli.common.offline import map_and_save, open_recordings
from knitter_ros.cli.common.options import settings_from
from knitter_ros.errors import KnitterError
from knitter_ros.io.folder.manifest import enclosing_building
from knitter_ros.io.folder.map_folder import check_destination
from knitter_ros.io.recordings.recording import Carrier
from knitter_ros.model.building import Floor


def run(options: argparse.Namespace) -> int:
    settings = settings_from(options)
    check_destination(options.output)
    recordings = open_recordings(options.recordings, settings)
    has_laser = any(each.is_open and each.carrier() is Carrier.LASER for each in recordings)
    earlier = _earlier(options.earlier, has_laser) if options.earlier else None
    # The jobs are slow to load, so mistakes are found first and only one is loaded.
    if has_laser:
        from knitter_ros.jobs.backpack import BackpackJob

        return map_and_save(
            BackpackJob(settings, earlier), recordings, options.output, options.strict
        )
    from knitter_ros.jobs.phone import PhoneJob

    return map_and_save(PhoneJob(settings), recordings, options.output, options.strict)


def _earlier(folder: Path, has_laser: bool) -> Floor:
    from knitter_ros.io.folder.saved_map import load_map  # slow to load

    if building := enclosing_building(folder):
        raise KnitterError(
            f"{folder}: is one floor; give --continue {building} --floor {folder.resolve().name}"
        )
    built = load_map(folder)
    if not (built.laser and has_laser):
        raise KnitterError(
            f"{folder}: only a laser's map with its laser.npz can be continued, and only with a "
            "laser; name all the recordings in one `knitter map` instead"
        )
    return built
