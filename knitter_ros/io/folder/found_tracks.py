"""The result of the locate job: a folder of trajectories, and a manifest with their verdicts."""

import json
from pathlib import Path

from knitter_ros import __version__
from knitter_ros.errors import KnitterError
from knitter_ros.io.folder.atomic import check_writable, replacing_file
from knitter_ros.io.folder.journey_files import write_floors
from knitter_ros.io.folder.manifest import MANIFEST
from knitter_ros.io.folder.quality import quality_entry, read_quality
from knitter_ros.io.folder.tum import write_tum
from knitter_ros.model.building import FIRST_FLOOR, Journey
from knitter_ros.model.geometry import Array
from knitter_ros.model.verdict import Verdict

FORMAT = "knitter_ros located walks"
FORMAT_VERSION = 1


def check_tracks_destination(folder: Path) -> None:
    _verdicts(folder)
    check_writable(folder, folder.resolve())


def save_tracks(folder: Path, name: str, smoothed: Array | Journey, live: Array | Journey) -> Path:
    """Each file is replaced whole. Returns the smoothed one's path."""
    check_tracks_destination(folder)
    (folder / "trajectories").mkdir(parents=True, exist_ok=True)
    for stem, walk in ((f"{name}.live", live), (name, smoothed)):
        journey = walk if isinstance(walk, Journey) else Journey.level(walk, FIRST_FLOOR)
        path = folder / "trajectories" / f"{stem}.tum"
        with replacing_file(path.with_suffix(".floors.csv")) as staged:
            write_floors(staged, journey.floors)
        with replacing_file(path) as staged:
            write_tum(staged, journey.track, journey.heights)
    return path


def save_verdict(folder: Path, name: str, verdict: Verdict) -> None:
    """Those of other walks in the folder are kept."""
    quality = _verdicts(folder) | {name: verdict}
    manifest = {"format": FORMAT, "format_version": FORMAT_VERSION}
    manifest |= {"written_by": f"knitter_ros {__version__}", "walks": list(quality)}
    folder.mkdir(parents=True, exist_ok=True)
    with replacing_file(folder / MANIFEST) as staged:
        staged.write_text(json.dumps(manifest | quality_entry(quality), indent=2) + "\n")


def _verdicts(folder: Path) -> dict[str, Verdict]:
    if not (folder / MANIFEST).exists():
        return {}
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format"] == FORMAT and manifest["format_version"] <= FORMAT_VERSION:
            return read_quality(manifest)
    except (ValueError, LookupError, TypeError, AttributeError):
        pass
    raise KnitterError(
        f"{folder}: is a map, or has another {MANIFEST}; save the located walks to another folder"
    )
