"""The result of the locate job: a folder of trajectories."""

import os
from pathlib import Path

from knitter_ros.errors import KnitterError
from knitter_ros.io.folder.map_folder import MANIFEST
from knitter_ros.io.folder.tum import write_tum
from knitter_ros.model.geometry import Array


def check_tracks_destination(folder: Path) -> None:
    if (folder / MANIFEST).exists():
        raise KnitterError(f"{folder}: is a map; save the located walks to another folder")
    nearest = next(each for each in (folder.resolve(), *folder.resolve().parents) if each.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise KnitterError(f"{folder}: cannot be made, as {nearest} is not a writable folder")


def save_tracks(folder: Path, name: str, smoothed: Array, live: Array) -> Path:
    """Each file is replaced whole. Returns the smoothed one's path."""
    check_tracks_destination(folder)
    (folder / "trajectories").mkdir(parents=True, exist_ok=True)
    for ending, track in ((".live.tum", live), (".tum", smoothed)):
        path = folder / "trajectories" / f"{name}{ending}"
        write_tum(path.with_name(f".{path.name}.saving"), track)
        path.with_name(f".{path.name}.saving").replace(path)
    return path
