"""The map folder: what it holds, and when it may be replaced."""

import dataclasses
import json
from pathlib import Path
from typing import Any

from knitter_ros import __version__
from knitter_ros.errors import KnitterError
from knitter_ros.io.folder import atomic
from knitter_ros.io.folder.floor_files import CLOSURES as CLOSURES
from knitter_ros.io.folder.floor_files import MAGNETIC as MAGNETIC
from knitter_ros.io.folder.floor_files import MICROTESLAS as MICROTESLAS
from knitter_ros.io.folder.floor_files import PARTS as PARTS
from knitter_ros.io.folder.floor_files import floor_entry, write_floor
from knitter_ros.io.folder.journey_files import write_floors
from knitter_ros.io.folder.manifest import (
    BUILDING_VERSION,
    FLOORS,
    enclosing_building,
    layout_entry,
    walk_names,
)
from knitter_ros.io.folder.manifest import FORMAT as FORMAT
from knitter_ros.io.folder.manifest import FORMAT_VERSION as FORMAT_VERSION
from knitter_ros.io.folder.manifest import MANIFEST as MANIFEST
from knitter_ros.io.folder.manifest import read_manifest as read_manifest
from knitter_ros.io.folder.quality import quality_entry
from knitter_ros.io.folder.succession import Predecessor, files_in, share
from knitter_ros.io.folder.tum import read_tum, write_tum
from knitter_ros.io.report.building_report import render_building
from knitter_ros.io.report.report import render_report
from knitter_ros.model.building import FIRST_FLOOR, Building, Floor
from knitter_ros.model.floor_names import checked_floor_name
from knitter_ros.model.geometry import Array
from knitter_ros.model.storeys import (
    all_notices,
    all_verdicts,
    alone,
    around,
    whole_walks,
)
from knitter_ros.settings import Settings

REPORT = "report.html"


def read_trajectories(folder: Path) -> dict[str, Array]:
    """Those of the map's own walks, in their order, over all its floors."""
    names = walk_names(folder, read_manifest(folder))
    return {name: read_tum(folder / "trajectories" / f"{name}.tum") for name in names}


def check_destination(folder: Path) -> None:
    """Raise unless a map may be saved at `folder`: a new path, an empty folder or a map."""
    folder = folder.resolve()
    atomic.recover(folder)
    if top := enclosing_building(folder):
        raise KnitterError(
            f"{folder}: is a floor of the building in {top}; save to another folder, and join "
            "the floors with `knitter stack`"
        )
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        read_manifest(folder)
    if folder.is_mount():
        raise KnitterError(f"{folder}: is a mount point; choose a folder inside it")
    atomic.check_writable(folder, folder.parent)


def save_map(
    folder: Path,
    built: Floor | Building,
    settings: Settings,
    inputs: list[str],
    timings: dict[str, float],
    *,
    keep_connectors: bool = True,
) -> Path:
    """Save atomically and return the report's path. Users' files and names are kept, and with
    `keep_connectors` the connectors that they gave.

    A name or a connector that cannot be kept adds a warning to the notices of `built`.
    """
    folder = folder.resolve()
    check_destination(folder)
    building = around(built, settings.floor or FIRST_FLOOR) if isinstance(built, Floor) else built
    for name in building.floors:
        checked_floor_name(name)
    run = {
        "written_by": f"knitter_ros {__version__}",
        "inputs": inputs,
        "settings": dataclasses.asdict(settings),
        "timings": {name: round(seconds, 3) for name, seconds in timings.items()},
    }
    try:
        with atomic.replacing(folder) as staged:
            earlier = Predecessor(folder, building)
            building = earlier.with_names()
            building = earlier.with_connectors(building) if keep_connectors else building
            _write(staged, folder.name, building, run)
            earlier.carry_over(staged)
    except OSError as error:
        raise KnitterError(
            f"{folder}: the map was not saved ({error.strerror}), and any earlier one is "
            "unchanged; free some space or choose another folder"
        ) from error
    return folder / REPORT


def _write(staged: Path, title: str, building: Building, run: dict[str, Any]) -> None:
    """The top level shares the files of the floor most walked, so that an edit shows in both."""
    if len(building.floors) == 1:
        write_floor(staged, building, building.main_name)
    else:
        for name in building.floors:
            (folder := staged / FLOORS / name).mkdir(parents=True)
            write_floor(folder, building, name)
            for file in files_in(folder) if name == building.main_name else ():
                share(folder / file, staged / file)
            page = render_report(f"{title}, floor {name}", building.floor(name), run["inputs"])
            _describe(folder, alone(building, name), page, run)
    _describe(staged, building, render_building(title, building, run["inputs"]), run)


def _describe(folder: Path, building: Building, page: str, run: dict[str, Any]) -> None:
    """Add the walks, the report and the manifest to the floors' files."""
    walks, notices = whole_walks(building), all_notices(building)
    (folder / "trajectories").mkdir()
    for name, journey in walks.items():
        write_tum(folder / "trajectories" / f"{name}.tum", journey.track, journey.heights)
        write_floors(folder / "trajectories" / f"{name}.floors.csv", journey.floors)
    (folder / REPORT).write_text(page, encoding="utf-8", errors="replace")
    manifest = {
        "format": FORMAT,
        "format_version": BUILDING_VERSION if len(building.floors) > 1 else FORMAT_VERSION,
        **run,
        "walks": list(walks),
        **quality_entry(all_verdicts(building)),
        **layout_entry(building),
        **floor_entry(building.main_floor),
        "warnings": [notice.text for notice in notices if notice.warning],
        "notes": [notice.text for notice in notices if not notice.warning],
        "files": [*files_in(folder), MANIFEST],
    }
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")
