"""How often the verdict errs, and what a wrong IMU costs beside having none.

python bench/verdict.py [real|simulated]

None of these seeds and strides was used to choose a constant.
"""

import multiprocessing
import sys

import numpy as np
from measure import data_folder, head, row
from scipy.spatial.transform import Rotation

from knitter_ros import api
from knitter_ros.simulation.backpack import BackpackWalk
from knitter_ros.simulation.building import make_building
from knitter_ros.simulation.trajectory_scores import position_errors

WRONG, RIGHT = 1.0, 0.3  # m of root mean square error
STRIDES = {"intel": (9, 16), "fr079": (7, 13), "mit-csail": (4, 8)}
PARTS = 4  # into which each log is cut
SEEDS = (51, 52, 53, 54)
SECONDS = 60


def mapped(records, **settings):
    mapper = api.BackpackMapper(api.Settings(**settings))
    mapper.add_walk("walk", records)
    built = mapper.finish()
    return built.trajectories["walk"], built.quality["walk"].trusted


def error(track, truth):
    return np.sqrt(np.mean(position_errors(track, truth) ** 2))


def thinned_log(name):
    """Parts of a log with most scans left out, against the map of all of it."""
    path = data_folder() / "laser" / f"{name}.clf.bz2"
    records = list(api.Recording(path, api.Settings()).records())
    pairs, whole, results = (
        list(zip(records[::2], records[1::2], strict=True)),
        mapped(records)[0],
        [],
    )
    for stride in STRIDES[name]:
        for rows in np.array_split(np.arange(0, len(pairs), stride), PARTS):
            for wheels in (True, False):
                track, trusted = mapped(
                    (each for n in rows for each in pairs[n]), use_odometry=wheels
                )
                track[:, 0] = rows
                kind = "With wheels" if wheels else "Without"
                results.append(
                    (kind, error(track, np.column_stack([rows, whole[rows, 1:]])), trusted)
                )
    return results


def spoilt(records, random, start):
    """From `start` on, the IMU has a random rotation, scale and delay, and perhaps a wrong sign."""
    rotation = Rotation.from_quat(random.normal(size=4)).as_matrix()
    gyro = np.diag(random.choice([1, 1, 1, 1, -1], 3)) @ rotation * 3 ** random.uniform(-1, 1)
    delay = random.uniform(-0.8, 0.8)
    for each in records:
        if isinstance(each, api.ImuSample) and each.stamp >= start:
            readings = gyro @ each.angular_velocity, rotation @ each.acceleration
            each = api.ImuSample(
                each.stamp + delay, each.frame, *(tuple(r.tolist()) for r in readings)
            )
        yield each


def simulated_walk(building, seed):
    random = np.random.default_rng(seed)
    walk = BackpackWalk(make_building(building, random), SECONDS, random)
    records, scans = list(walk.mountings), 0
    for _, record in walk.timed_records():
        scans += isinstance(record, api.LaserScan)
        records += [record] * (isinstance(record, api.ImuSample) or scans % 4 == 0)
    start = records[2].stamp
    lost = start + random.uniform(15, 40) + np.array([0, random.uniform(1, 8)])
    runs = [
        ("A sound IMU", records),
        ("No IMU", [each for each in records if not isinstance(each, api.ImuSample)]),
        *(("A wrong IMU", spoilt(records, random, start)) for _ in range(3)),
        ("One that goes wrong", spoilt(records, random, start + random.uniform(15, 40))),
        ("1 to 8 s lost", [each for each in records if not lost[0] < each.stamp < lost[1]]),
    ]
    results = [(kind, *mapped(each)) for kind, each in runs]
    return [(kind, error(track, walk.base.track()), trusted) for kind, track, trusted in results]


def table(results):
    head(
        "Runs",
        "How many",
        "Median, m",
        "Worst, m",
        "Wrong",
        "Of those, trusted",
        "Right",
        "Of those, not trusted",
    )
    for kind in dict.fromkeys(each[0] for each in results):
        errors, trusted = np.array([each[1:] for each in results if each[0] == kind], float).T
        wrong, right = errors > WRONG, errors < RIGHT
        counts = (
            wrong.sum(),
            int(trusted[wrong].sum()),
            right.sum(),
            int((1 - trusted[right]).sum()),
        )
        row(kind, len(errors), f"{np.median(errors):.2f}", f"{errors.max():.2f}", *counts)


if __name__ == "__main__":
    with multiprocessing.Pool(2) as pool:
        if "simulated" not in sys.argv:
            table([each for part in pool.map(thinned_log, STRIDES, 1) for each in part])
        if "real" not in sys.argv:
            walks = [(name, seed) for name in ("office", "lab", "mall") for seed in SEEDS]
            table([each for part in pool.starmap(simulated_walk, walks, 1) for each in part])
