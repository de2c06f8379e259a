"""Accuracy and cost on the real laser logs, beside Cartographer's published accuracy.

python bench/laser.py
"""

import tempfile
from pathlib import Path

import numpy as np
from measure import data_folder, head, knitter, row

from knitter_ros.io.folder.map_folder import read_trajectories
from knitter_ros.model.geometry import between_rows

# Mean relation errors in metres and degrees, from Hess et al. 2016.
CARTOGRAPHER = {"intel": (0.0229, 0.453), "fr079": (0.0452, 0.538), "mit-csail": (0.0319, 0.369)}


def relation_errors(track: np.ndarray, relations: np.ndarray) -> tuple[float, float]:
    """The metric of Kuemmerle et al. 2009. Relations name scans by their stamps."""
    start, end = (track[np.searchsorted(track[:, 0], relations[:, n] - 1e-5), 1:] for n in (0, 1))
    error = between_rows(relations[:, [2, 3, 7]], between_rows(start, end))
    return np.hypot(error[:, 0], error[:, 1]).mean(), np.degrees(abs(error[:, 2])).mean()


def main() -> None:
    logs = data_folder() / "laser"
    modes = {"map": ["map"], "map --no-odom": ["map", "--no-odom"]}
    modes["live --rate 0"] = ["live", "backpack", "--rate", "0", "--bag"]
    with tempfile.TemporaryDirectory() as output:
        knitter("map", logs / "mit-csail.clf.bz2", "-o", output)  # fills the kernel cache
        head("Log", "Command", "Poses", "Error, m / °", "Cartographer", "CPU, s", "MiB")
        for name, published in CARTOGRAPHER.items():
            for mode, command in modes.items():
                cost = knitter(*command, logs / f"{name}.clf.bz2", "-o", output)
                track = read_trajectories(Path(output))[name]
                metres, degrees = relation_errors(track, np.loadtxt(logs / f"{name}.relations"))
                errors = f"{metres:.4f} / {degrees:.3f}", "{} / {}".format(*published)
                row(name, f"`{mode}`", len(track), *errors, f"{cost.cpu_s:.1f}", f"{cost.mib:.0f}")


if __name__ == "__main__":
    main()
