"""`knitter export`."""

import argparse

from knitter_ros.cli.common.console import tell
from knitter_ros.errors import KnitterError, Notices, printable
from knitter_ros.io.exports.export import export_plan
from knitter_ros.io.folder.map_folder import read_manifest
from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.model.verdict import headline


def run(options: argparse.Namespace) -> None:
    folder, notices = options.map.resolve(), Notices()
    if options.output.resolve() in map(
        folder.joinpath, read_manifest(options.map).get("files", [])
    ):
        raise KnitterError(f"{options.output}: is part of the map; choose another name")
    built = load_map(options.map)
    if not all(each.trusted for each in built.quality.values()):
        notices.warn("verdict", f"In this map, {headline(built.quality)}. Its report says why.")
    export_plan(options.output, built, folder.name, options.control, notices)
    tell(notices.summary())
    print(printable(f"Plan: {options.output}"))
