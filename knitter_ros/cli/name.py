"""`knitter name`."""

import argparse
import difflib
from dataclasses import replace

from knitter_ros.errors import KnitterError, printable
from knitter_ros.io.folder.manifest import enclosing_building, read_manifest
from knitter_ros.io.folder.map_folder import save_map
from knitter_ros.io.folder.saved_map import load_building
from knitter_ros.maps.floorplan.names import renamed
from knitter_ros.model.building import Building, Floor
from knitter_ros.model.floor_names import checked_floor_name
from knitter_ros.model.storeys import with_floor_names
from knitter_ros.settings import Settings


def run(options: argparse.Namespace) -> None:
    """A floor's own folder stands for its building with --floor, so the two never disagree."""
    top = enclosing_building(options.map)
    asked = options.floor and options.floor.strip()
    folder, floor = (top, options.map.resolve().name) if top else (options.map, asked)
    manifest, building = read_manifest(folder), load_building(folder)
    old, new = options.old.strip(), " ".join(options.new.split())
    try:
        if top and asked not in (None, floor):
            raise KnitterError(f"is floor {floor!r}; give the building's folder with --floor")
        building = _named(building, floor, old, new)
    except KnitterError as error:
        raise KnitterError(f"{options.map}: {error}") from None
    settings = Settings().updated(manifest.get("settings", {}))
    save_map(folder, building, settings, manifest.get("inputs", []), manifest.get("timings", {}))
    print(printable(f"{old} is now {new}"))


def _named(building: Building, floor: str | None, old: str, new: str) -> Building:
    """A room or landmark comes before a floor of the same name, which is also `floor NAME`."""
    if floor is not None and floor not in building.floors:
        raise KnitterError(f"has no floor {floor!r}; it has {', '.join(building.floors)}")
    names = {name: _names(each) for name, each in building.floors.items() if floor in (None, name)}
    holders = [name for name in names if old in names[name]]
    if len(holders) > 1:
        raise KnitterError(f"has {old!r} on floors {', '.join(holders)}; choose one with --floor")
    if holders:
        built = building.floors[holders[0]]
        if not (new and built.plan) or (new != old and new in names[holders[0]]):
            raise KnitterError(f"the name {new!r} is empty or taken; choose another")
        built = replace(built, plan=renamed(built.plan, {old: new}))
        return replace(building, floors=building.floors | {holders[0]: built})
    for name in (old, old.removeprefix("floor ")):
        if name in names:
            if new != name and new.casefold() in {
                n.casefold() for n in building.floors if n != name
            }:
                raise KnitterError(f"a floor is called {new!r} already; choose another name")
            return with_floor_names(building, {name: checked_floor_name(new)})
    asked = old.removeprefix("floor ")
    if now := [name for name in names if building.former.get(name) == asked]:
        raise KnitterError(f"floor {asked!r} is now called {now[0]!r}; give that name")
    if asked != old:
        raise KnitterError(f"has no floor {asked!r}; it has {', '.join(names)}")
    known = [name for each in names.values() for name in each]
    if not known and len(building.floors) == 1:
        raise KnitterError("has no landmarks or rooms; take photos on the walk")
    known += [f"floor {name}" for name in names] if len(building.floors) > 1 else []
    nearest = difflib.get_close_matches(old, known, n=1, cutoff=0.0)[0]
    raise KnitterError(f"has nothing called {old!r}; did you mean {nearest!r}?")


def _names(built: Floor) -> list[str]:
    if not built.plan:
        return []
    names = [each.name for each in built.plan.landmarks]
    return names + [each.name for each in built.plan.spaces if each.name]
