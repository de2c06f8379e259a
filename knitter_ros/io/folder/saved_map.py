"""Reads a map folder back."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from knitter_ros.errors import KnitterError, Notice, Notices
from knitter_ros.io.folder.atomic import recover
from knitter_ros.io.folder.floor_files import CLOSURES, MAGNETIC, MICROTESLAS, PARTS
from knitter_ros.io.folder.floorplan_file import FLOORPLAN, read_floorplan
from knitter_ros.io.folder.journey_files import read_journeys
from knitter_ros.io.folder.manifest import (
    FLOORS,
    MANIFEST,
    last_edited,
    read_layout,
    read_manifest,
    walk_names,
)
from knitter_ros.io.folder.map_folder import read_trajectories
from knitter_ros.io.folder.quality import read_quality
from knitter_ros.io.folder.radio_files import read_radio_files
from knitter_ros.io.plans.reader import read_plan
from knitter_ros.model.building import Building, Floor, Loop
from knitter_ros.model.geometry import Array
from knitter_ros.model.storeys import trajectories_on


def load_building(folder: Path) -> Building:
    """What `save_map` was given, but with cells that are only free, occupied or unknown."""
    manifest = read_manifest(folder)
    layout = read_layout(folder, manifest)
    journeys = read_journeys(folder, walk_names(folder, manifest), layout.names[0])
    if len(layout.names) > 1:
        floors = {}
        for name in layout.names:
            own, plan = folder / FLOORS / name, last_edited(folder, name, FLOORPLAN)
            floors[name] = _load_floor(own, read_trajectories(own), plan)
    else:
        tracks = {name: each.track for name, each in journeys.items()}
        tracks |= trajectories_on(layout.names[0], journeys)
        floors = {layout.names[0]: _load_floor(folder, tracks, folder / FLOORPLAN)}
    return Building(floors, layout.connectors, layout.elevations, journeys, layout.former)


def load_map(folder: Path) -> Floor:
    """The floor most walked. Given to `save_map`, it brings the rest of its building along."""
    building = load_building(folder)
    return building.floor(building.main_name)


def _load_floor(folder: Path, tracks: dict[str, Array], plan: Path) -> Floor:
    manifest = read_manifest(folder)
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
        quality = read_quality(manifest)
        closures = _table(folder / CLOSURES).reshape(-1, 2, 2)
        magnetic = _table(folder / MAGNETIC) / MICROTESLAS
    except (ValueError, LookupError, TypeError, AttributeError):
        raise KnitterError(f"{folder}: is damaged; restore it, or make the map again") from None
    parts = {
        part: read(folder / name)
        for part, (name, _, read) in PARTS.items()
        if (folder / name).is_file()
    }
    if (folder / "radio").is_dir():
        parts["radio"] = read_radio_files(folder / "radio", list(tracks))
    if plan.is_file():
        parts["plan"] = read_floorplan(plan)
    parts |= {"loops": loops, "north": north, "has_gaps": bool(manifest.get("has_gaps"))}
    parts["magnetic"] = magnetic if len(magnetic) else None
    grid = read_plan(folder / "map.yaml", Notices()).grid
    return Floor(grid, tracks, closures, counts, notices, quality=quality, **parts)


def _table(path: Path) -> Array:
    """Rows of four numbers under a heading; none if there is no such file."""
    lines = path.read_text().split()[1:] if path.exists() else []
    return np.asarray_chkfinite([line.split(",") for line in lines], float).reshape(len(lines), 4)


def open_building(path: Path, scale: float, notices: Notices) -> Building:
    """A map folder of ours, or any plan or point cloud as one floor with walls and rooms only."""
    recover(path)
    if (path / MANIFEST).is_file():
        return load_building(path)
    plan = read_plan(path, notices, scale)
    return Building.of(replace(plan.floor(), north=0.0 if plan.north_up else None))


def open_map(path: Path, scale: float, notices: Notices) -> Floor:
    """The floor most walked of what `open_building` gives."""
    building = open_building(path, scale, notices)
    return building.floor(building.main_name)
