"""The result of the locate job: a folder of trajectories."""

from pathlib import Path

from knitter_ros.errors import KnitterError
from knitter_ros.io.folder.atomic import check_writable, replacing_file
from knitter_ros.io.folder.map_folder import MANIFEST
from knitter_ros.io.folder.tum import write_tum
from knitter_ros.model.geometry import Array


def check_tracks_destination(folder: Path) -> None:
    if (folder / MANIFEST).exists():
        raise KnitterError(f"{folder}: is a map; save the located walks to another folder")
    check_writable(folder, folder.resolve())


def save_tracks(folder: Path, name: str, smoothed: Array, live: Array) -> Path:
    """Each file is replaced whole. Returns the smoothed one's path."""
    check_tracks_destination(folder)
    (folder / "trajectories").mkdir(parents=True, exist_ok=True)
    for ending, track in ((".live.tum", live), (".tum", smoothed)):
        path = folder / "trajectories" / f"{name}{ending}"
        with replacing_file(path) as staged:
            write_tum(staged, track)
    return path
