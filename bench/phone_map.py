"""Floor plans from simulated photo walks: accuracy, what each part adds, and speed.

python bench/phone_map.py [accuracy] [careless] [parts] [speed] [--work DIR]
"""

import argparse
import dataclasses
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
from logs import log_of
from measure import head, knitter, row

from knitter_ros.errors import Notices
from knitter_ros.io.folder.map_folder import save_map
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.maps.floorplan.vector_plan import draw_plan
from knitter_ros.maps.radio.places import find_places
from knitter_ros.maps.radio.readings import tabulate
from knitter_ros.model.building import Floor
from knitter_ros.odometry.walk import Walk
from knitter_ros.settings import Settings
from knitter_ros.simulation.truth import evaluate
from knitter_ros.slam.landmarks.mapping import Fused, fuse
from knitter_ros.slam.walks.knitting import knit
from knitter_ros.slam.walks.walk_graph import WalkGraph
from knitter_ros.vision.recognition import Method

# Each seed is another walker.
SEEDS = {"office": range(201, 205), "lab": range(205, 209), "mall": range(209, 213)}
SETTINGS = Settings()
FIGURES = (
    "landmark_p90_m",
    "landmark_p90_deg",
    "recognition_share",
    "shape_f_score",
    "duplicate_landmarks",
)
COLUMNS = (*FIGURES, "Trusted")
PARTS = {
    "Everything": {},
    "No cleaning": {"cleaning": False},
    "Top hypothesis only": {"hypotheses": 1},
    "Filter alone, no batch optimisation": {"batch": False},
    "Recognition without SIFT": {"image": False},
    "Recognition without WiFi": {"wifi": False},
    "Recognition by pose alone": {"image": False, "wifi": False},
    "Recognition without pose": {"pose": False},
}


@cache
def walked(work: Path, building: str, seed: int, careless: bool = False) -> tuple[Path, Walk]:
    folder = work / f"{building}{seed}{'c' * careless}"
    if not folder.exists():
        flags = ["--careless"] * careless
        knitter("simulate", building, "--rig", "phone", "--seed", seed, *flags, "-o", folder)
    records = Recording(folder / "bag", SETTINGS).records()
    return folder, Walk(log_of("bag", records))


def fusion(walk: Walk, method: Method) -> tuple[np.ndarray, Fused, bool]:
    places = find_places(tabulate([(walk.start, walk.end, walk.scans)]), np.array([walk.start]))
    knit(graph := WalkGraph([walk]), places, Notices())
    fused = fuse(graph, SETTINGS.landmark_particles, notices := Notices(), method, places)
    return graph.poses, fused, not any(each.suspect for each in notices.raised())


def scored(folder: Path, walk: Walk, method: Method) -> list[float]:
    poses, fused, trusted = fusion(walk, method)
    plan, grid = draw_plan([poses[:, :2]], [fused.trusted], fused.landmarks, SETTINGS.resolution)
    plan = dataclasses.replace(plan, unrecognised=fused.unrecognised)
    built = Floor(grid, {"bag": walk.track(poses)}, np.empty((0, 2, 2)), {}, [], plan=plan)
    save_map(folder / "map", dataclasses.replace(built, loops=fused.loops), SETTINGS, [], {})
    figures = evaluate(folder / "map", folder)
    return [*(figures[name] for name in FIGURES), trusted]


def cells(figures: list[float]) -> list[str]:
    return [f"{value:.{n}f}" for value, n in zip(figures, (2, 1, 3, 3, 1, 1), strict=True)]


def accuracy(work: Path) -> None:
    head("Building", "Seed", *COLUMNS)
    for building, seeds in SEEDS.items():
        for seed in seeds:
            row(building, seed, *cells(scored(*walked(work, building, seed), Method())))


def careless(work: Path) -> None:
    head("Building", "Seed", "Cleaning", *COLUMNS)
    for building, seeds in SEEDS.items():
        for cleaning in (True, False):
            figures = scored(*walked(work, building, seeds[0], True), Method(cleaning=cleaning))
            row(building, seeds[0], "yes" if cleaning else "no", *cells(figures))


def parts(work: Path) -> None:
    for sloppy in (False, True):
        head("Careless" if sloppy else "Novice", *COLUMNS)
        for name, changes in PARTS.items():
            runs = [
                scored(*walked(work, building, seeds[0], sloppy), Method(**changes))
                for building, seeds in SEEDS.items()
            ]
            row(name, *cells(np.mean(runs, axis=0).tolist()))


def speed(work: Path) -> None:
    head("Building", "Steps", "Photos", "Fusion, s")
    for building, seeds in SEEDS.items():
        walk = walked(work, building, seeds[0])[1]
        started = time.process_time()
        fusion(walk, Method())
        row(building, len(walk), len(walk.sightings), f"{time.process_time() - started:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    tables = {each.__name__: each for each in (accuracy, careless, parts, speed)}
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--work", type=Path, help="keep the simulated walks here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for table in options.tables:
            tables[table](options.work or Path(scratch))
