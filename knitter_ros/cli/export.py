"""`knitter export`."""

import argparse

from knitter_ros.cli.common.console import tell
from knitter_ros.errors import KnitterError, Notices, printable
from knitter_ros.io.exports.export import export_plan
from knitter_ros.io.folder.manifest import enclosing_building, read_manifest
from knitter_ros.io.folder.saved_map import load_building
from knitter_ros.model.storeys import all_verdicts
from knitter_ros.model.verdict import headline


def run(options: argparse.Namespace) -> None:
    """A floor's own folder gives that floor, with the stairs and lifts of its building."""
    folder, notices = options.map.resolve(), Notices()
    top = enclosing_building(folder)
    files = read_manifest(top or options.map).get("files", [])
    if options.output.resolve() in map((top or folder).joinpath, files):
        raise KnitterError(f"{options.output}: is part of the map; choose another name")
    building = load_building(top or options.map)
    quality = building.floors[folder.name].quality if top else all_verdicts(building)
    if not all(each.trusted for each in quality.values()):
        notices.warn("verdict", f"In this map, {headline(quality)}. Its report says why.")
    built = building.floor(folder.name) if top else building
    title = f"{top.name}, floor {folder.name}" if top else folder.name
    export_plan(options.output, built, title, options.control, notices)
    tell(notices.summary())
    print(printable(f"Plan: {options.output}"))
