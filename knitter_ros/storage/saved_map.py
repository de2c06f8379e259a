"""Reads a map folder back."""

import math
from pathlib import Path

import numpy as np

from knitter_ros.errors import KnitterError, Notice, Notices
from knitter_ros.records import BuiltMap, Loop
from knitter_ros.storage.floorplan_file import FLOORPLAN, read_floorplan
from knitter_ros.storage.map_folder import CLOSURES, read_manifest, read_trajectories
from knitter_ros.storage.plans.reader import read_plan
from knitter_ros.storage.radio_files import read_radio_files


def load_map(folder: Path) -> BuiltMap:
    """What `save_map` was given, but with cells that are only free, occupied or unknown."""
    manifest, tracks = read_manifest(folder), read_trajectories(folder)
    try:
        order = [name for name in manifest.get("walks", ()) if name in tracks]
        tracks = {name: tracks[name] for name in [*order, *tracks]}
        notices = [Notice(str(text)) for text in manifest.get("warnings", ())]
        notices += [Notice(str(text), warning=False) for text in manifest.get("notes", ())]
        loops = tuple(
            Loop(**each | {"gap": math.nan if each["gap"] is None else each["gap"]})
            for each in manifest.get("loops", ())
            if each["walk"] in tracks
        )
        counts = {str(name): int(count) for name, count in manifest.get("counts", {}).items()}
        lines = (folder / CLOSURES).read_text().split()[1:] if (folder / CLOSURES).exists() else []
        closures = np.array([line.split(",") for line in lines], float).reshape(-1, 2, 2)
    except (ValueError, LookupError, TypeError, AttributeError):
        raise KnitterError(f"{folder}: is damaged; restore it, or make the map again") from None
    return BuiltMap(
        read_plan(folder / "map.yaml", Notices()).grid,
        tracks,
        closures,
        counts,
        notices,
        read_radio_files(folder / "radio", list(tracks)) if (folder / "radio").is_dir() else None,
        read_floorplan(folder / FLOORPLAN) if (folder / FLOORPLAN).is_file() else None,
        loops,
    )
