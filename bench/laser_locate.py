"""The second half of the Intel log, located on a map of the first, and continuing that map."""

import bz2
import tempfile
from pathlib import Path

import numpy as np
from measure import data_folder, head, knitter, row

from knitter_ros.io.folder.tum import read_tum
from knitter_ros.model.geometry import between_rows


def at(track, stamps):
    parts = track[:, 1], track[:, 2], np.unwrap(track[:, 3])
    return np.column_stack([np.interp(stamps, track[:, 0], part) for part in parts])


def relation_error(track, relations):
    """The mean, over the relations that the track covers."""
    inside = relations[:, :2].min(axis=1) >= track[0, 0]
    moved = between_rows(*(at(track, relations[inside, end]) for end in (0, 1)))
    return np.hypot(*between_rows(relations[inside][:, [2, 3, 7]], moved)[:, :2].T).mean()


def main(work):
    source = data_folder() / "laser" / "intel.clf.bz2"
    lines, relations = (
        bz2.decompress(source.read_bytes()).splitlines(True),
        np.loadtxt(source.with_name("intel.relations")),
    )
    for name, half in (("first", lines[: len(lines) // 2]), ("second", lines[len(lines) // 2 :])):
        (work / f"{name}.clf").write_bytes(b"".join(half))
    knitter("map", work / "first.clf", "-o", work / "half")
    located = knitter("locate", work / "second.clf", "--map", work / "half", "-o", work / "found")
    knitter("map", work / "second.clf", "--continue", work / "half", "-o", work / "whole")
    first, second = (
        read_tum(work / "whole/trajectories" / f"{name}.tum") for name in ("first", "second")
    )
    head("Poses", "First after, s", "Median, m", "99 %, m", "Relations, m")
    for name in ("second.live", "second"):
        track = read_tum(work / "found/trajectories" / f"{name}.tum")
        errors = np.hypot(*(track[:, 1:3] - at(second, track[:, 0])[:, :2]).T)
        figures = *np.percentile(errors, (50, 99)), relation_error(track, relations)
        row(name, f"{track[0, 0] - second[0, 0]:.1f}", *(f"{each:.3f}" for each in figures))
    print(f"Locating takes {located.cpu_s:.0f} s of CPU.")
    print(f"Continued: {relation_error(np.vstack([first, second]), relations):.4f} m")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
