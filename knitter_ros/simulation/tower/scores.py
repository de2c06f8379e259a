"""Scores a building's map folder, or located walks, against the truth of a tower walk."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.folder import found_tracks
from knitter_ros.io.folder.journey_files import read_journeys
from knitter_ros.io.folder.manifest import FLOORS, MANIFEST, read_manifest, walk_names
from knitter_ros.io.plans.nav2 import read_nav2
from knitter_ros.model.building import FIRST_FLOOR, Journey
from knitter_ros.model.geometry import Array
from knitter_ros.simulation.tower.wall_scores import read_true_walls, wall_scores
from knitter_ros.simulation.trajectory_scores import trajectory_fit
from knitter_ros.simulation.truth_files import TOWER, read_true_journey


class Comparison(NamedTuple):
    """`fit` turns and shifts onto the truth. `names` has the estimate's name for a true floor."""

    figures: dict[str, float]
    fit: tuple[complex, complex]
    names: dict[str, str]


def tower_scores(folder: Path, truth_folder: Path) -> dict[str, float]:
    truth, located = read_true_journey(truth_folder), _located_walks(folder)

    def compared(names: list[str]) -> Comparison:
        walks = read_journeys(folder, names, FIRST_FLOOR).values()
        during = [walk for walk in walks if _during(walk.track[:, 0], truth).sum() > 1]
        if not during:
            raise KnitterError(
                f"{folder}: has no poses from the time of {truth_folder}; use that simulation's bag"
            )
        return compare(during, truth)

    if located is not None:
        live = compared([f"{name}.live" for name in located]).figures
        return compared(located).figures | {f"live_{key}": value for key, value in live.items()}
    figures, fit, names = compared(walk_names(folder, read_manifest(folder)))
    maps = {path.parent.name: path for path in folder.glob(f"{FLOORS}/*/map.yaml")}
    maps = maps or dict.fromkeys(names.values(), folder / "map.yaml")
    figures["floors"] = len(maps)
    for true_name, walls in read_true_walls(truth_folder / TOWER).items():
        if (path := maps.get(names.get(true_name, ""))) and path.is_file():
            grid = read_nav2(path, path.read_text(errors="replace"), Notices(), 0.0).grid
            scores = wall_scores(grid, fit, walls)
            figures |= {f"floor_{true_name}_{key}": value for key, value in scores.items()}
    return figures


def compare(walks: list[Journey], truth: Journey) -> Comparison:
    """Errors after the best turn about the vertical and the best shift, and the floors' share."""
    rows = np.concatenate([np.column_stack([walk.track[:, :3], walk.heights]) for walk in walks])
    rows, stamps = rows[_during(rows[:, 0], truth)], truth.track[:, 0]
    turn, shift = trajectory_fit(rows, truth.track)
    true = np.interp(rows[:, 0], stamps, truth.track[:, 1:3] @ (1, 1j))
    level = abs(turn * (rows[:, 1:3] @ (1, 1j)) + shift - true)
    rise = rows[:, 3] - np.interp(rows[:, 0], stamps, truth.heights)
    height = abs(rise - rise.mean())
    errors = {"trajectory": np.hypot(level, height), "horizontal": level, "height": height}
    figures: dict[str, float] = {}
    for name, values in errors.items():
        figures[f"{name}_p90_m"] = float(np.percentile(values, 90))
        figures[f"{name}_mean_m"] = float(values.mean())
        figures[f"{name}_max_m"] = float(values.max())
    figures["floor_share"], names = _paired_floors(walks, truth)
    figures["covered_share"] = float(np.any([_during(stamps, w) for w in walks], axis=0).mean())
    figures["floors"] = len({name for walk in walks for _, name in walk.floors} - {""})
    return Comparison(figures, (turn, shift), names)


def _paired_floors(walks: list[Journey], truth: Journey) -> tuple[float, dict[str, str]]:
    """The one-to-one pairing of names that is right for longest, and the share of time it is."""
    stamps = truth.track[_floors_at(truth.track[:, 0], truth) != "", 0]
    spans = [(stamps[_during(stamps, walk)], walk) for walk in walks]
    true = np.concatenate([_floors_at(times, truth) for times, _ in spans])
    said = np.concatenate([_floors_at(times, walk) for times, walk in spans])
    true_names, names = sorted(set(true.tolist())), sorted(set(said.tolist()) - {""})
    counts = np.array([[np.sum((true == a) & (said == b)) for b in names] for a in true_names])
    if not counts.size:
        return 0.0, {}
    pairs = [pair for pair in zip(*linear_sum_assignment(-counts), strict=True) if counts[pair]]
    share = float(sum(counts[pair] for pair in pairs) / len(true))
    return share, {true_names[row]: names[column] for row, column in pairs}


def _during(stamps: Array, walk: Journey) -> Array:
    return np.asarray((stamps >= walk.track[0, 0]) & (stamps <= walk.track[-1, 0]))


def _floors_at(stamps: Array, walk: Journey) -> Array:
    """There is no name before the first that the walk gives."""
    names = np.array(["", *(name for _, name in walk.floors)])
    return names[np.searchsorted([stamp for stamp, _ in walk.floors], stamps, "right")]


def _located_walks(folder: Path) -> list[str] | None:
    """The walks that were found, if `knitter locate` wrote the folder."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        return walk_names(folder, manifest) if manifest["format"] == found_tracks.FORMAT else None
    except (OSError, ValueError, LookupError, TypeError):
        return None  # reading it as a map says what is wrong
