"""The real phone walks that have truth, in one form."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from measure import data_folder

from knitter_ros.io.recordings.recording import Recording
from knitter_ros.maps.floorplan.plan import metres_in_degree
from knitter_ros.model.sensors import WGS84, Mark
from knitter_ros.settings import Settings


@dataclass
class RealWalk:
    """`records` lack the marks. `truth` has columns by name: t, and x, y and z, or else walked."""

    name: str
    data_set: str
    records: list
    truth: dict
    is_path: bool  # or else marks, far apart


def single_walks():
    """The other people's walks, and the museum's."""
    for path in sorted((data_folder() / "walkers").glob("*.truth.csv")):
        table, name = np.genfromtxt(path, delimiter=",", names=True), path.name.split(".")[0]
        records = list(Recording(path.with_name(f"{name}.zip"), Settings()).records())
        truth = {column: table[column] for column in table.dtype.names}
        yield RealWalk(name, name.split("-")[0], records, truth, True)
    for path in sorted((data_folder() / "museum").iterdir()):
        yield marked_walk(path, "museum")


def mall_walks():
    """Each of the two malls is a data set."""
    for path in sorted((data_folder() / "mall").glob("site*/walks/*")):
        yield marked_walk(path, path.parents[1].name.split("-")[0])


def marked_walk(path: Path, data_set: str) -> RealWalk:
    records = list(Recording(path, Settings()).records())
    marks = [each for each in records if isinstance(each, Mark)]
    t, x, y = np.array([(each.stamp, each.x, each.y) for each in marks]).T
    east, north = metres_in_degree(y[0]) if marks[0].frame == WGS84 else (1, 1)
    truth = {"t": t, "x": (x - x[0]) * east, "y": (y - y[0]) * north}
    others = [each for each in records if not isinstance(each, Mark)]
    return RealWalk(path.name.split(".")[0], data_set, others, truth, False)
