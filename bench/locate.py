"""The phone tracker: real mall walks, walls with gaps, and the time of an update.

python bench/locate.py [real] [left_out] [gaps]
"""

import sys
import time
from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np
import shapely
from logs import log_of, surveyed
from measure import data_folder, head, row
from scipy import ndimage

from knitter_ros.errors import Notices
from knitter_ros.io.plans.reader import read_plan
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.localization import motion_model
from knitter_ros.localization import tracker as tracking
from knitter_ros.localization.atlas import Atlas
from knitter_ros.localization.models import magnetic, walls, wifi
from knitter_ros.localization.models.collisions import CELL
from knitter_ros.localization.start import said
from knitter_ros.localization.tracker import PhoneTracker
from knitter_ros.maps.occupancy import FREE, OCCUPIED
from knitter_ros.maps.radio import fingerprint_field
from knitter_ros.model.building import Floor, OccupancyGrid
from knitter_ros.model.sensors import Mark
from knitter_ros.odometry.walk import Walk
from knitter_ros.settings import Settings
from knitter_ros.simulation.building import make_building
from knitter_ros.simulation.phone import PhoneWalk
from knitter_ros.slam.walks.walk_graph import WalkGraph

SETTLING, REGION = 10.0, 5.991  # s before a live pose counts; chi-square of 95 %
SEEDS, SECONDS = range(81, 87), 240
# A sparse cloud shows walls where they have texture: in pieces, and with stray points between.
# m; shares of the wall, of its cells, of the floor
PIECE, SHOWN, GRAIN, STRAYS = 0.5, 0.6, 0.7, 0.002
FILTERS = ("conventional", "enhanced")
ACCURACY = "First pass smoothed: median, m", "Mean", "Live median, m"
# The constants that matter most, and other values that they might have.
RIVALS = [
    (wifi, "EVIDENCE", 1.0),
    (wifi, "EVIDENCE", 2.0),
    (fingerprint_field, "TENFOLD", 20.0),
    (fingerprint_field, "LENGTH", 10.0),
    (motion_model, "CORNERING", 0.0),
    (walls, "STEERING", 0.55),
    (walls, "STEERING", 1.0),
    (tracking, "STRIDE_SIGMA", 0.07),
    (magnetic, "NOISE", 3e-6),
]


def mall_floors():
    for floor in sorted((data_folder() / "mall").glob("site*")):
        walks = sorted((floor / "walks").iterdir())
        yield (
            floor / "geojson_map.json",
            [log_of(each.name, Recording(each, Settings()).records()) for each in walks],
        )


def follow(atlas, log, marks, start=None):
    """Live errors at `marks` and whether the region held each; the tracker; each update's time."""
    tracker, errors, held, times = PhoneTracker(atlas), [], [], []
    if start:
        tracker.update(start)
    for record in sorted([*log.steps, *log.scans, *marks], key=lambda each: each.stamp):
        if not isinstance(record, Mark):
            started = time.process_time()
            tracker.update(record)
            times.append(time.process_time() - started)
        elif located := tracker.locate():
            error = np.subtract(located[0][:2], (record.x, record.y))
            errors.append(np.hypot(*error))
            held.append(error @ np.linalg.solve(located[1][:2, :2], error) < REGION)
    return errors, held, tracker, times


@cache
def surveyed_floors():
    """Four walks in five are surveyed with all their marks, and the fifth is a visit."""
    return [
        (
            plan.parent.name,
            surveyed(plan, [log for n, log in enumerate(logs) if n % 5 != 4]),
            logs[4::5],
        )
        for plan, logs in mall_floors()
    ]


def visits(settings):
    """For each floor: smoothed errors, live errors, whether the region held each, update times."""
    floors = []
    for _, built, logs in surveyed_floors():
        atlas, smoothed, live, held, times = Atlas(built, settings), [], [], [], []
        for log in logs:
            due = [mark for mark in log.marks if mark.stamp >= log.marks[0].stamp + SETTLING]
            errors, inside, tracker, spent = follow(atlas, log, due)
            track = Walk(log).track(atlas.field.freed(tracker.smoothed()[0]))
            smoothed += [
                abs(np.interp(m.stamp, track[:, 0], track[:, 1:3] @ (1, 1j)) - complex(m.x, m.y))
                for m in log.marks
            ]
            live += errors
            held += inside
            times += spent
        floors.append((smoothed, live, held, times))
    return floors


def pooled(floors):
    return [np.concatenate(each) for each in zip(*floors, strict=True)]


def accuracy(floors):
    smoothed, live, *_ = pooled(floors)
    return [f"{each:.2f}" for each in (np.median(smoothed), smoothed.mean(), np.median(live))]


def real():
    head("WiFi by", *ACCURACY, "In the 95 % region", "Update: mean, ms", "99 %")
    for method in ("radio_map", "redpin"):
        floors = visits(Settings(wifi_method=method))
        *_, held, times = pooled(floors)
        costs = f"{1e3 * times.mean():.1f}", f"{1e3 * np.percentile(times, 99):.0f}"
        row(method, *accuracy(floors), f"{held.mean():.2f}", *costs)


def left_out():
    """Each floor is scored with the constants that do best on the other floors."""
    trials = {"As shipped": visits(Settings())}
    for module, name, value in RIVALS:
        with mock.patch.object(module, name, value):
            trials[f"{name} {value}"] = visits(Settings())
    head("Constants", *ACCURACY)
    for name, floors in trials.items():
        row(name, *accuracy(floors))
    head("Floor left out", "Best on the others", *ACCURACY)
    chosen = []
    for index, (floor, *_) in enumerate(surveyed_floors()):
        # A logarithm, so that one lost visit does not decide.
        costs = {
            name: np.log1p(pooled(floors[:index] + floors[index + 1 :])[0]).mean()
            for name, floors in trials.items()
        }
        best = min(costs, key=costs.get)
        chosen.append(trials[best][index])
        row(floor, best, *accuracy(chosen[-1:]))
    row("All", "", *accuracy(chosen))


def fragmented(grid, random):
    """Only the faces of the walls, in pieces, on a floor that is free everywhere."""
    free = ndimage.zoom(grid.percent == FREE, grid.resolution / CELL, order=0)
    faces = ndimage.binary_dilation(free) & ~free
    texture = ndimage.gaussian_filter(random.normal(size=free.shape), PIECE / CELL)
    shown = faces & (texture < np.quantile(texture, SHOWN)) & (random.random(free.shape) < GRAIN)
    shown |= random.random(free.shape) < STRAYS
    cells = np.where(shown, OCCUPIED, FREE).astype(np.int8)
    return Floor(OccupancyGrid(CELL, grid.origin, cells), {}, np.empty(0), {}, [], has_gaps=True)


def simulated_walks():
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        building = make_building(("office", "lab", "mall")[seed % 3], random)
        walk = PhoneWalk(building, SECONDS, random)
        log, truth = (
            log_of("", (each for _, each in walk.timed_records())),
            walk.base.track(),
        )
        x, y = np.meshgrid(*(np.arange(CELL / 2, side, CELL) for side in building.layout.size))
        cells = np.where(shapely.contains_xy(building.free, x, y), FREE, OCCUPIED).astype(np.int8)
        marks = [Mark(stamp, "", x, y) for stamp, x, y, _ in truth[::100].tolist()]
        first = truth[np.searchsorted(truth[:, 0], log.steps[0].stamp)]
        yield (
            OccupancyGrid(CELL, (0.0, 0.0), cells),
            [(log, marks, said(0.0, *truth[0, 1:3], first[3]))],
        )


def real_walks():
    """Every fifth walk. The start is the first mark, and the heading the compass's."""
    for plan, logs in mall_floors():
        walks = [log for log in logs[4::5] if log.steps]
        yield (
            read_plan(plan, Notices()).grid,
            [
                (
                    log,
                    log.marks[1:],
                    said(0.0, log.marks[0].x, log.marks[0].y, WalkGraph([Walk(log)]).poses[0, 2]),
                )
                for log in walks
            ],
        )


def gaps():
    """As in the paper: a known start, and nothing but steps and walls."""
    head("Walks", "Conventional, m", "Enhanced, m", "Less by")
    for name, floors in (("Simulated", simulated_walks), ("Real mall", real_walks)):
        errors, random = {each: [] for each in FILTERS}, np.random.default_rng(0)
        for grid, walks in floors():
            built = fragmented(grid, random)
            for kind in FILTERS:
                atlas = Atlas(built, Settings(tracker=kind))
                for log, marks, start in walks:
                    errors[kind] += follow(atlas, replace(log, scans=[]), marks, start)[0]
        plain, enhanced = (np.mean(errors[kind]) for kind in FILTERS)
        row(name, f"{plain:.2f}", f"{enhanced:.2f}", f"{1 - enhanced / plain:.0%}")


if __name__ == "__main__":
    for table in sys.argv[1:] or ["real", "left_out", "gaps"]:
        {"real": real, "left_out": left_out, "gaps": gaps}[table]()
