"""Reads a map folder back."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from knitter_ros.errors import KnitterError, Notice, Notices
from knitter_ros.io.folder.atomic import recover
from knitter_ros.io.folder.floorplan_file import FLOORPLAN, read_floorplan
from knitter_ros.io.folder.map_folder import (
    CLOSURES,
    CLOUD,
    IMAGES,
    LASER,
    MAGNETIC,
    MANIFEST,
    MICROTESLAS,
    read_manifest,
    read_trajectories,
)
from knitter_ros.io.folder.radio_files import read_radio_files
from knitter_ros.io.plans.reader import read_plan
from knitter_ros.model.building import Floor, Loop, Space, VectorPlan
from knitter_ros.model.geometry import Array


def load_map(folder: Path) -> Floor:
    """What `save_map` was given, but with cells that are only free, occupied or unknown."""
    manifest, tracks = read_manifest(folder), read_trajectories(folder)
    try:
        notices = [Notice(str(text)) for text in manifest.get("warnings", ())]
        notices += [Notice(str(text), warning=False) for text in manifest.get("notes", ())]
        loops = tuple(
            Loop(**each | {"gap": math.nan if each["gap"] is None else each["gap"]})
            for each in manifest.get("loops", ())
            if each["walk"] in tracks
        )
        north = None if manifest.get("north") is None else float(manifest["north"])
        counts = {str(name): int(count) for name, count in manifest.get("counts", {}).items()}
        closures = _table(folder / CLOSURES).reshape(-1, 2, 2)
        magnetic = _table(folder / MAGNETIC) / MICROTESLAS
    except (ValueError, LookupError, TypeError, AttributeError):
        raise KnitterError(f"{folder}: is damaged; restore it, or make the map again") from None
    built = Floor(
        read_plan(folder / "map.yaml", Notices()).grid,
        tracks,
        closures,
        counts,
        notices,
        read_radio_files(folder / "radio", list(tracks)) if (folder / "radio").is_dir() else None,
        read_floorplan(folder / FLOORPLAN) if (folder / FLOORPLAN).is_file() else None,
        loops,
        north,
        bool(manifest.get("has_gaps")),
        magnetic=magnetic if len(magnetic) else None,
    )
    if (folder / IMAGES).is_file():
        from knitter_ros.io.folder.image_files import read_images

        built = replace(built, images=read_images(folder / IMAGES))
    if (folder / CLOUD).is_file():
        from knitter_ros.io.clouds.ply import read_ply

        built = replace(built, cloud=read_ply(folder / CLOUD))
    if (folder / LASER).is_file():
        from knitter_ros.io.folder.laser_state import read_laser_state

        built = replace(built, laser=read_laser_state(folder / LASER))
    return built


def _table(path: Path) -> Array:
    """Rows of four numbers under a heading; none if there is no such file."""
    lines = path.read_text().split()[1:] if path.exists() else []
    return np.asarray_chkfinite([line.split(",") for line in lines], float).reshape(len(lines), 4)


def open_map(path: Path, scale: float, notices: Notices) -> Floor:
    """A map folder of ours, or any plan or point cloud as a map with walls and rooms only."""
    recover(path)
    if (path / MANIFEST).is_file():
        return load_map(path)
    plan = read_plan(path, notices, scale)
    rooms = [Space("room", outline, name) for name, outline in plan.rooms.items()]
    shapes, north = VectorPlan(rooms, np.empty((0, 5))), 0.0 if plan.north_up else None
    return Floor.unwalked(plan.grid, plan=shapes, north=north, has_gaps=plan.has_gaps)
