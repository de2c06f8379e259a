"""What a new map takes over from the one that it replaces: users' names, connectors and files."""

import contextlib
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from knitter_ros.errors import KnitterError, Notice
from knitter_ros.io.folder.manifest import (
    FLOORS,
    MANIFEST,
    Layout,
    last_edited,
    read_layout,
    read_manifest,
    walk_names,
)
from knitter_ros.io.folder.tum import read_tum
from knitter_ros.maps.routes.landings import has_way
from knitter_ros.model.building import Building, Connector, Floor, VectorPlan
from knitter_ros.model.storeys import with_floor_names

SURROUNDINGS = 10.0  # m of a walk, beyond its nearest pose, that place a connector's end; a lobby
UNMOVED = 1.0  # m by which they may have shifted; half the reach of a route at a landing


class Predecessor:
    """The map in `folder`, if there is one, as `building` is about to replace it."""

    def __init__(self, folder: Path, building: Building) -> None:
        self._folder, self._layout = folder, Layout([], {}, {}, ())
        if (folder / MANIFEST).exists():
            with contextlib.suppress(KnitterError):  # a damaged map can still be replaced
                self._layout = read_layout(folder, read_manifest(folder))
        heirs = self._heirs_in(building)
        kept = self._kept_floor_names(building, heirs)
        self._building = with_floor_names(building, kept)
        self._heirs = {old: kept.get(new, new) for old, new in heirs.items()}

    def _heirs_in(self, building: Building) -> dict[str, str]:
        """The new floor for each earlier one: by both its names or the one that it is stacked
        under, else by its first, else by its present one. Floors may share a first name."""
        layout = self._layout
        firsts = {name: building.former.get(name, name) for name in building.floors}
        heirs = {
            old: old
            for old in layout.names
            if firsts.get(old) == layout.former.get(old, old) or building.former.get(old) == old
        }
        by_first = {first: name for name, first in firsts.items() if name not in heirs}
        for old in [name for name in layout.names if name not in heirs]:
            if heir := by_first.pop(layout.former.get(old, old), None):
                heirs[old] = heir
        free = set(building.floors) - set(heirs.values())
        heirs |= {old: old for old in layout.names if old in free and old not in heirs}
        if len(layout.names) == 1 and not heirs:
            heirs[layout.names[0]] = building.main_name
        return heirs

    def _kept_floor_names(self, building: Building, heirs: dict[str, str]) -> dict[str, str]:
        """A floor that a user has named keeps that name when it is mapped again, if it is free."""
        kept = {
            new: old
            for old, new in heirs.items()
            if self._layout.former.get(old) == new and new not in building.former
        }
        for _ in building.floors:  # one that cannot be renamed may block the next
            taken = {name.casefold() for name in building.floors if name not in kept}
            kept = {new: old for new, old in kept.items() if old.casefold() not in taken}
        return kept

    def with_names(self) -> Building:
        """Landmarks and rooms keep the names that they have in the earlier map, or warn."""
        # Both are slow to load.
        from knitter_ros.io.folder.floorplan_file import FLOORPLAN, read_floorplan
        from knitter_ros.maps.floorplan.names import lost_names, with_names_of

        floors = dict(self._building.floors)
        for old in self._layout.names:
            if old in self._layout.former and old not in self._heirs:
                text = f"No floor fits the name {old!r} now; give it again with `knitter name`."
                floors[self._building.main_name].notices.append(Notice(text))
            try:
                several = len(self._layout.names) > 1
                path = last_edited(self._folder, old, FLOORPLAN) if several else None
                earlier = read_floorplan(path or self._folder / FLOORPLAN)
            except (FileNotFoundError, KnitterError):
                continue
            name = self._heirs.get(old, self._building.main_name)
            if old not in self._heirs:
                _warn(floors[name], lost_names(replace(earlier, spaces=[]), earlier))
            elif plan := floors[name].plan:
                named: VectorPlan = with_names_of(plan, earlier)
                _warn(floors[name], lost_names(named, earlier))
                floors[name] = replace(floors[name], plan=named)
        return replace(self._building, floors=floors)

    def with_connectors(self, building: Building) -> Building:
        """`building` is what `with_names` gave. A connector from a user is only coordinates, so it
        is kept where the walks show that the frame is the same at both its ends; else it warns."""
        for old in (each for each in self._layout.connectors if each.given):
            origin, goal = self._heirs.get(old.origin, ""), self._heirs.get(old.goal, "")
            new = old._replace(origin=origin, goal=goal)
            if has_way(building, new):
                continue
            ends = (old.origin, old.start), (old.goal, old.end)
            if all(self._is_unmoved(*end) for end in ends):
                building = replace(building, connectors=(*building.connectors, new))
            else:
                building.main_floor.notices.append(_dropped(old))
        return building

    def _is_unmoved(self, floor: str, place: tuple[float, float]) -> bool:
        """Whether a walk that both maps have on an earlier floor lies as it did around `place`."""
        if floor not in self._heirs:
            return False
        folder = self._folder / FLOORS / floor
        tracks = self._building.floors[self._heirs[floor]].trajectories
        with contextlib.suppress(KnitterError):
            for walk in (n for n in walk_names(folder, read_manifest(folder)) if n in tracks):
                old, new = read_tum(folder / "trajectories" / f"{walk}.tum"), tracks[walk]
                distances = np.hypot(*(old[:, 1:3] - place).T)
                near = old[distances < distances.min() + SURROUNDINGS]
                x, y = (np.interp(near[:, 0], new[:, 0], new[:, axis]) for axis in (1, 2))
                if np.hypot(x - near[:, 1], y - near[:, 2]).max() < UNMOVED:
                    return True
        return False

    def carry_over(self, staged: Path) -> None:
        """A file of the user's whose name the new map needs gets `.yours` before its ending.

        Those in a floor's folder follow the floor to its new name.
        """
        ours = _listed(self._folder)
        for name in self._layout.names if len(self._layout.names) > 1 else ():
            ours |= {f"{FLOORS}/{name}/{file}" for file in _listed(self._folder / FLOORS / name)}
        for name in (name for name in files_in(self._folder) if name not in ours):
            parts = name.split("/")
            if len(parts) > 2 and parts[0] == FLOORS and len(self._layout.names) > 1:
                parts[1] = self._heirs.get(parts[1], parts[1])
            kept = staged
            for part in parts[:-1]:
                kept /= part
                while kept.is_file() or kept.is_symlink():
                    kept = kept.with_suffix(f".yours{kept.suffix}")
            kept /= parts[-1]
            while os.path.lexists(kept):
                kept = kept.with_suffix(f".yours{kept.suffix}")
            share(self._folder / name, kept)


def _warn(floor: Floor, lost: list[str]) -> None:
    floor.notices.extend(Notice(f"No room fits the name {n!r} now; give it again.") for n in lost)


def _dropped(connector: Connector) -> Notice:
    kind, origin, (x, y), goal, (u, v), _ = connector
    return Notice(
        f"Your connector --{kind} {x:.1f},{y:.1f}@{origin} {u:.1f},{v:.1f}@{goal} may not fit the "
        "new map, and was left out. Give it again with `knitter stack`."
    )


def _listed(folder: Path) -> set[str]:
    with contextlib.suppress(KnitterError, TypeError):
        return set(map(str, read_manifest(folder).get("files", ())))
    return set()


def files_in(folder: Path) -> list[str]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def share(source: Path, target: Path) -> None:
    """A hard link, or a copy where the file system has none."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target, follow_symlinks=False)
    except OSError:
        shutil.copy2(source, target, follow_symlinks=False)
