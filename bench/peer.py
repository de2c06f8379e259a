"""The laser mapper beside yag-slam, on the same logs in one run.

    python bench/peer.py

yag-slam is installed from PyPI into `.venv/yag`. Each figure is the median of three turns. It
fails if we take more CPU time than yag-slam on the Intel log.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from laser import CARTOGRAPHER, relation_errors
from measure import data_folder, head, knitter, peer_python, row, run

from knitter_ros.io.folder.map_folder import read_trajectories

PACKAGES = "yag-slam==0.3.0", "opencv-python-headless<5"
TURNS = 3


def main(scratch):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    logs, peer = (
        data_folder() / "laser",
        (peer_python("yag", PACKAGES), Path(__file__).with_name("yag_peer.py")),
    )
    knitter("map", logs / "mit-csail.clf.bz2", "-o", scratch / "map")  # fills the kernel cache
    head("Log", "Mapper", "Error, m / °", "CPU, s", "Wall, s", "MiB")
    cpu = {}
    for name in CARTOGRAPHER:
        log, relations = logs / f"{name}.clf.bz2", np.loadtxt(logs / f"{name}.relations")
        turns = [
            (knitter("map", log, "-o", scratch / "map")[:3], run(*peer, log, scratch / "peer")[:3])
            for _ in range(TURNS)
        ]
        tracks = read_trajectories(scratch / "map")[name], np.loadtxt(scratch / "peer")
        for mapper, track, (wall, cpu[name, mapper], mib) in zip(
            ("knitter_ros", "yag-slam"), tracks, np.median(turns, axis=0), strict=True
        ):
            error = "{:.4f} / {:.3f}".format(*relation_errors(track, relations))
            row(name, mapper, error, f"{cpu[name, mapper]:.1f}", f"{wall:.1f}", f"{mib:.0f}")
    return cpu["intel", "knitter_ros"] > cpu["intel", "yag-slam"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(int(main(Path(folder))))
