"""`trajectories/NAME.floors.csv`, and whole walks from it and the trajectory beside it."""

import math
from collections.abc import Iterable
from pathlib import Path

from knitter_ros.errors import KnitterError
from knitter_ros.io.folder.tum import read_tum_with_heights
from knitter_ros.model.building import Journey

HEADER = "time,floor"


def write_floors(path: Path, floors: Iterable[tuple[float, str]]) -> None:
    """A floor's name needs no quotes: `checked_floor_name` sees to that."""
    lines = [HEADER, *(f"{stamp:.6f},{name}" for stamp, name in floors), ""]
    path.write_text("\n".join(lines), encoding="utf-8")


def read_floors(path: Path) -> tuple[tuple[float, str], ...]:
    try:
        head, *lines = path.read_text(encoding="utf-8-sig").splitlines()
        cells = (line.split(",", 1) for line in lines if line)
        rows = tuple((float(stamp), name) for stamp, name in cells)
        if head != HEADER or not rows or not all(math.isfinite(stamp) for stamp, _ in rows):
            raise ValueError("not a table of floors")
    except ValueError:
        raise KnitterError(f"{path}: is damaged; restore it, or make the map again") from None
    return rows


def read_journeys(folder: Path, walks: Iterable[str], floor: str) -> dict[str, Journey]:
    """A walk of release 0.1.0 has no table of floors, and is all on `floor`."""
    journeys = {}
    for name in walks:
        track, heights = read_tum_with_heights(folder / "trajectories" / f"{name}.tum")
        table = folder / "trajectories" / f"{name}.floors.csv"
        floors = read_floors(table) if table.is_file() else Journey.level(track, floor).floors
        journeys[name] = Journey(track, heights, floors)
    return journeys
