"""The map folder: what it holds, and when it may be replaced."""

import contextlib
import dataclasses
import json
import math
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from knitter_ros import __version__
from knitter_ros.errors import KnitterError, Notice
from knitter_ros.io.clouds.ply import read_ply, write_ply
from knitter_ros.io.folder import atomic
from knitter_ros.io.folder.arrays import (
    read_images,
    read_laser_state,
    write_images,
    write_laser_state,
)
from knitter_ros.io.folder.nav2_map import write_nav2_map
from knitter_ros.io.folder.quality import quality_entry
from knitter_ros.io.folder.radio_files import write_radio_files
from knitter_ros.io.folder.tum import read_tum, write_tum
from knitter_ros.io.folder.wall_model import write_wall_model
from knitter_ros.io.report.report import render_report
from knitter_ros.model.building import Floor, VectorPlan
from knitter_ros.model.geometry import Array
from knitter_ros.settings import Settings

FORMAT = "knitter_ros map"
FORMAT_VERSION = 1
MANIFEST = "manifest.json"
REPORT = "report.html"
# The parts of a floor that are one file each, with how they are written and read.
PARTS: dict[str, tuple[str, Callable[[Path, Any], None], Callable[[Path], Any]]] = {
    "images": ("images.npz", write_images, read_images),
    "cloud": ("cloud.ply", write_ply, read_ply),
    "laser": ("laser.npz", write_laser_state, read_laser_state),
}
MAGNETIC = "magnetic.csv"
MICROTESLAS = (1.0, 1.0, 1e6, 1e6)  # the factors on its columns
CLOSURES = "closures.csv"


def read_manifest(folder: Path) -> dict[str, Any]:
    atomic.recover(folder)
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        manifest = None
    if not (isinstance(manifest, dict) and manifest.get("format") == FORMAT):
        raise KnitterError(
            f"{folder}: is not a map folder (it has no {MANIFEST} of a map); choose another folder"
        )
    version = manifest.get("format_version")
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise KnitterError(
            f"{folder}: has map format version {version}, and this release knows up to "
            f"{FORMAT_VERSION}; upgrade knitter_ros"
        )
    return manifest


def read_trajectories(folder: Path) -> dict[str, Array]:
    """Those of the map's own walks, in their order. A user may keep other files beside them."""
    walks = read_manifest(folder).get("walks")
    paths = {path.stem: path for path in sorted((folder / "trajectories").glob("*.tum"))}
    names = map(str, walks) if isinstance(walks, list) else paths
    return {name: read_tum(paths[name]) for name in names if name in paths}


def check_destination(folder: Path) -> None:
    """Raise unless a map may be saved at `folder`: a new path, an empty folder or a map."""
    folder = folder.resolve()
    atomic.recover(folder)
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        read_manifest(folder)
    if folder.is_mount():
        raise KnitterError(f"{folder}: is a mount point; choose a folder inside it")
    atomic.check_writable(folder, folder.parent)


def save_map(
    folder: Path, built: Floor, settings: Settings, inputs: list[str], timings: dict[str, float]
) -> Path:
    """Save atomically and return the report's path. Files that the user added are kept."""
    folder = folder.resolve()
    check_destination(folder)
    try:
        with atomic.replacing(folder) as staged:
            if built.plan:
                built = _save_plan(staged, folder, built, built.plan)
            write_nav2_map(staged, built.grid)
            (staged / "trajectories").mkdir()
            for name, track in built.trajectories.items():
                write_tum(staged / "trajectories" / f"{name}.tum", track)
            ends = built.closures.reshape(-1, 4)
            np.savetxt(staged / CLOSURES, ends, "%.3f", ",", header="x1,y1,x2,y2", comments="")
            if built.radio:
                write_radio_files(staged / "radio", built.radio, list(built.trajectories))
            _save_extras(staged, built)
            page = render_report(folder.name, built, inputs)
            (staged / REPORT).write_text(page, encoding="utf-8", errors="replace")
            manifest = {
                "format": FORMAT,
                "format_version": FORMAT_VERSION,
                "written_by": f"knitter_ros {__version__}",
                "inputs": inputs,
                "settings": dataclasses.asdict(settings),
                "timings": {name: round(seconds, 3) for name, seconds in timings.items()},
                "walks": list(built.trajectories),
                **quality_entry(built.quality),
                "north": built.north,
                "has_gaps": built.has_gaps,
                "counts": built.counts,
                "loops": [
                    loop._asdict() | {"gap": loop.gap if math.isfinite(loop.gap) else None}
                    for loop in built.loops
                ],
                "warnings": [notice.text for notice in built.notices if notice.warning],
                "notes": [notice.text for notice in built.notices if not notice.warning],
                "files": [*_files(staged), MANIFEST],
            }
            (staged / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")
            _carry_over(folder, staged)
    except OSError as error:
        raise KnitterError(
            f"{folder}: the map was not saved ({error.strerror}), and any earlier one is "
            "unchanged; free some space or choose another folder"
        ) from error
    return folder / REPORT


def _save_plan(staged: Path, folder: Path, built: Floor, plan: VectorPlan) -> Floor:
    """Landmarks and rooms keep the names that they have in the map being replaced, or warn."""
    # Both are slow to load.
    from knitter_ros.io.folder.floorplan_file import FLOORPLAN, read_floorplan, write_floorplan
    from knitter_ros.maps.floorplan.names import lost_names, with_names_of

    with contextlib.suppress(FileNotFoundError, KnitterError):
        plan = with_names_of(plan, earlier := read_floorplan(folder / FLOORPLAN))
        for name in lost_names(plan, earlier):
            built.notices.append(Notice(f"No room fits the name {name!r} now; give it again."))
    write_floorplan(staged / FLOORPLAN, plan)
    return dataclasses.replace(built, plan=plan)


def _save_extras(staged: Path, built: Floor) -> None:
    from knitter_ros.io.folder.routes_file import write_routes  # slow to load

    write_routes(staged / "routes.geojson", built)
    if built.plan:
        write_wall_model(staged / "walls.obj", built.plan)
    if built.magnetic is not None:
        table, head = built.magnetic * MICROTESLAS, "x,y,level_ut,up_ut"
        np.savetxt(staged / MAGNETIC, table, "%.2f", ",", header=head, comments="")
    for part, (name, write, _) in PARTS.items():
        if (content := getattr(built, part)) is not None:
            write(staged / name, content)


def _files(folder: Path) -> list[str]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def _carry_over(folder: Path, staged: Path) -> None:
    """A file of the user's whose name the new map needs gets `.yours` before its ending."""
    ours = read_manifest(folder).get("files", []) if (folder / MANIFEST).exists() else []
    for name in (name for name in _files(folder) if name not in ours):
        source, kept = folder / name, staged / name
        while os.path.lexists(kept):
            kept = kept.with_suffix(f".yours{kept.suffix}")
        kept.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(source, kept, follow_symlinks=False)
        except OSError:
            shutil.copy2(source, kept, follow_symlinks=False)
