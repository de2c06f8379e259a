"""`knitter export`."""

import argparse

from knitter_ros.cli.common.console import tell
from knitter_ros.errors import KnitterError, Notices, printable
from knitter_ros.io.exports.export import export_plan
from knitter_ros.io.folder.map_folder import read_manifest
from knitter_ros.io.folder.saved_map import load_map


def run(options: argparse.Namespace) -> None:
    folder, notices = options.map.resolve(), Notices()
    if options.output.resolve() in map(
        folder.joinpath, read_manifest(options.map).get("files", [])
    ):
        raise KnitterError(f"{options.output}: is part of the map; choose another name")
    export_plan(options.output, load_map(options.map), folder.name, options.control, notices)
    tell(notices.summary())
    print(printable(f"Plan: {options.output}"))
