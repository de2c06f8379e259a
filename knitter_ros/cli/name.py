"""`knitter name`."""

import argparse
import dataclasses
import difflib

from knitter_ros.errors import KnitterError, printable
from knitter_ros.io.folder.map_folder import read_manifest, save_map
from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.maps.floorplan.names import renamed
from knitter_ros.settings import Settings


def run(options: argparse.Namespace) -> None:
    manifest, built = read_manifest(options.map), load_map(options.map)
    plan = built.plan
    names = [each.name for each in plan.landmarks] if plan else []
    names += [each.name for each in plan.spaces if each.name] if plan else []
    if not (plan and names):
        raise KnitterError(f"{options.map}: has no landmarks or rooms; take photos on the walk")
    old, new = options.old, " ".join(options.new.split())
    if old not in names:
        nearest = difflib.get_close_matches(old, names, n=1, cutoff=0.0)[0]
        raise KnitterError(f"{options.map}: has nothing called {old!r}; did you mean {nearest!r}?")
    if not new or (new != old and new in names):
        raise KnitterError(f"{options.map}: the name {new!r} is empty or taken; choose another")
    built = dataclasses.replace(built, plan=renamed(plan, {old: new}))
    settings = Settings().updated(manifest.get("settings", {}))
    save_map(options.map, built, settings, manifest.get("inputs", []), manifest.get("timings", {}))
    print(printable(f"{old} is now {new}"))
