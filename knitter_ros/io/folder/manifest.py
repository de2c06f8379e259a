"""A map's `manifest.json`: whether a folder is a map, and which floors it has."""

import contextlib
import json
import math
from pathlib import Path
from typing import Any, NamedTuple

from knitter_ros.errors import KnitterError
from knitter_ros.io.folder import atomic
from knitter_ros.model.building import ESCALATOR, FIRST_FLOOR, LIFT, STAIRS, Building, Connector
from knitter_ros.model.floor_names import checked_floor_name

FORMAT = "knitter_ros map"
FORMAT_VERSION = 1  # of a map with one floor
BUILDING_VERSION = 2  # of one with several, which release 0.1.0 must not save over
MANIFEST = "manifest.json"
FLOORS = "floors"
COPYING = 2.0  # s by which a copy's time may differ; FAT keeps times to this


class Layout(NamedTuple):
    """The parts of a `Building` that the manifest holds."""

    names: list[str]
    elevations: dict[str, float]
    former: dict[str, str]
    connectors: tuple[Connector, ...]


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
    if not isinstance(version, int) or version > BUILDING_VERSION:
        raise KnitterError(
            f"{folder}: has map format version {version}, and this release knows up to "
            f"{BUILDING_VERSION}; upgrade knitter_ros"
        )
    return manifest


def walk_names(folder: Path, manifest: dict[str, Any]) -> list[str]:
    """Those of the map's own walks, in their order. A user may keep other files beside them."""
    walks = manifest.get("walks")
    stems = [path.stem for path in sorted((folder / "trajectories").glob("*.tum"))]
    return [name for name in map(str, walks) if name in stems] if isinstance(walks, list) else stems


def layout_entry(building: Building) -> dict[str, Any]:
    floors = [
        {"name": name, "elevation": _rounded(building.elevations.get(name))}
        | ({"former": building.former[name]} if name in building.former else {})
        for name in building.floors
    ]
    connectors = [
        each._asdict() | {key: list(map(_rounded, getattr(each, key))) for key in ("start", "end")}
        for each in building.connectors
    ]
    return {"floor": building.main_name, "floors": floors, "connectors": connectors}


def _rounded(metres: float | None) -> float | None:
    return None if metres is None else round(float(metres), 3)


def read_layout(folder: Path, manifest: dict[str, Any]) -> Layout:
    """A map of release 0.1.0 has one floor."""
    try:
        floors = manifest.get("floors", [{"name": FIRST_FLOOR}])
        names = [checked_floor_name(each["name"]) for each in floors]
        heights = {each["name"]: each.get("elevation") for each in floors}
        elevations = {name: _finite(each) for name, each in heights.items() if each is not None}
        former = {each["name"]: str(each["former"]) for each in floors if "former" in each}
        connectors = tuple(_connector(each, names) for each in manifest.get("connectors", ()))
        several = manifest["format_version"] == BUILDING_VERSION
        if not names or len(heights) < len(names) or several != (len(names) > 1):
            raise ValueError("not the floors of this format")
    except (ValueError, LookupError, TypeError, AttributeError, KnitterError):
        raise KnitterError(
            f"{folder / MANIFEST}: its floors or connectors are damaged; restore it, or make the "
            "map again"
        ) from None
    return Layout(names, elevations, former, connectors)


def _connector(entry: dict[str, Any], names: list[str]) -> Connector:
    kind, origin, goal = entry["kind"], entry["origin"], entry["goal"]
    if kind not in (STAIRS, LIFT, ESCALATOR) or origin not in names or goal not in names:
        raise ValueError("not a connector of this building")
    (x, y), (u, v) = (map(_finite, entry[key]) for key in ("start", "end"))
    return Connector(kind, origin, (x, y), goal, (u, v), entry.get("given") is True)


def _finite(number: Any) -> float:
    if not math.isfinite(number):
        raise ValueError("not a length")
    return float(number)


def floor_folders(folder: Path) -> dict[str, Path]:
    """The map of each floor, if `folder` is a building with several."""
    names = (
        read_layout(folder, read_manifest(folder)).names if (folder / MANIFEST).is_file() else []
    )
    return {name: folder / FLOORS / name for name in names if len(names) > 1}


def last_edited(folder: Path, floor: str, file: str) -> Path:
    """A floor's file in a building. Its twin at the top level stands for it if that is newer, as
    an editor may part the two."""
    own, twin = folder / FLOORS / floor / file, folder / file
    is_twin = own.is_file() and twin.is_file() and read_manifest(folder).get("floor") == floor
    return twin if is_twin and twin.stat().st_mtime > own.stat().st_mtime + COPYING else own


def enclosing_building(folder: Path) -> Path | None:
    """The building's folder, if `folder` is one of its floors."""
    folder = folder.resolve()
    top = folder.parent.parent
    with contextlib.suppress(KnitterError):
        if folder.parent.name == FLOORS and folder.name in floor_folders(top):
            return top
    return None
