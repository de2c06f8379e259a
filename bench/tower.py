"""Locating and routing in a building of several floors.

python bench/tower.py [real] [phone] [backpack] [laser]
"""

import sys
import time
from dataclasses import replace
from functools import cache

import numpy as np
from measure import data_folder, head, row

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.plans.survey_plan import open_survey
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.jobs.backpack import BackpackJob
from knitter_ros.jobs.locate import LocateJob
from knitter_ros.jobs.phone import PhoneJob
from knitter_ros.jobs.survey import SurveyJob
from knitter_ros.localization.floors.doubts import SURE
from knitter_ros.localization.floors.follower import FloorFollower
from knitter_ros.localization.floors.radio import FloorRadio
from knitter_ros.maps.routes.building_router import BuildingRouter
from knitter_ros.model.building import Building
from knitter_ros.model.sensors import Mark, Pressure, WifiScan
from knitter_ros.settings import Settings
from knitter_ros.simulation.tower.scores import compare
from knitter_ros.simulation.tower.walks import TowerBackpackWalk, TowerPhoneWalk

SEEDS = range(201, 204)  # no constant was chosen on these
LIDAR = {"points": 4000, "rate": 5}
PHONES = {
    "WiFi and barometer": ((), False),
    "WiFi alone": ((Pressure,), False),
    "Barometer, start floor given": ((WifiScan,), True),
}
LASERS = {
    "WiFi": ((), False),
    "No WiFi, start floor given": ((WifiScan,), True),
    "No WiFi, no floor given": ((WifiScan,), False),
}


def results_of(job, walk):
    """What a job's stages make of a simulated walk, without its mark."""
    records = (each for _, each in walk.timed_records() if not isinstance(each, Mark))
    return job.stages().run(each for part in (walk.mountings, records) for each in part)


def fed(job, results):
    job.begin_walk("walk")
    for each in results:
        job.update(each)
    return job.finish()


@cache
def mapped(seed, rig):
    job = PhoneJob(Settings()) if rig == "phone" else BackpackJob(Settings())
    walk = TowerPhoneWalk(seed) if rig == "phone" else TowerBackpackWalk(seed, **LIDAR)
    return fed(job, results_of(job, walk))


def share(journey, truth):
    """Of the time that the walker is on a floor, that for which its name is given."""
    stamps = truth.track[truth.floors_at(truth.track[:, 0]) != "", 0]
    stamps = stamps[stamps >= journey.track[0, 0]]
    return np.mean(journey.floors_at(stamps) == truth.floors_at(stamps))


def routed(building, journey):
    """How many pairs of the walk's stays are joined by a route between their middles, of all."""
    router, names = BuildingRouter(building), journey.floors_at(journey.track[:, 0])
    places = {}
    for name in set(names.tolist()) - {""}:
        rows = journey.track[names == name]
        places[name] = "{:.2f},{:.2f}@{}".format(*rows[len(rows) // 2, 1:3], name)
    found = []
    for origin, goal in ((a, b) for a in places for b in places if a != b):
        try:
            found.append(router.route(places[origin], places[goal]).legs[-1].floor == goal)
        except KnitterError:
            found.append(False)
    return sum(found), len(found)


def simulated(rig, has_laser=False, seeds=SEEDS):
    cases = LASERS if has_laser else PHONES
    figures = {case: [] for case in cases}
    for seed in seeds:
        building, start = mapped(seed, rig), seed % 3
        walk = (
            TowerBackpackWalk(seed, 3, walk=1, start_floor=start, **LIDAR)
            if has_laser
            else TowerPhoneWalk(seed, walk=1, start_floor=start)
        )
        results = list(results_of(LocateJob(Settings(), building, has_laser), walk))
        for case, (dropped, is_given) in cases.items():
            settings, began = Settings(floor=str(start) * is_given), time.process_time()
            job = LocateJob(settings, building, has_laser)
            found = fed(job, (each for each in results if not isinstance(each, dropped)))
            seconds, (smoothed, live), truth = (
                time.process_time() - began,
                found.journeys,
                walk.truth(),
            )
            errors = [
                compare([each], truth).figures["horizontal_mean_m"] for each in (smoothed, live)
            ]
            shares = share(smoothed, truth), share(live, truth)
            trusted, routes = found.verdict.trusted, routed(building, smoothed)
            figures[case].append((*shares, *errors, seconds, trusted, *routes))
    head(
        f"{'Laser' if has_laser else 'Phone'} on a {rig}'s map, with",
        *("Right floor, %", "Worst walk", "Live", "Mean error, m", "Live", "CPU, s"),
        *("Trusted", "Routes found"),
    )
    for case, rows in figures.items():
        table = np.array(rows, float)
        means, sums = table.mean(axis=0), table.sum(axis=0)
        shares = (f"{100 * each:.1f}" for each in (means[0], table[:, 0].min(), means[1]))
        counts = f"{sums[5]:.0f} of {len(table)}", f"{sums[6]:.0f} of {sums[7]:.0f}"
        row(case, *shares, f"{means[2]:.2f}", f"{means[3]:.2f}", f"{means[4]:.1f}", *counts)


def real():
    """Each fifth of a mall's walks is given a floor by the survey of the other four."""
    head("Mall", "Walks", "On the right floor", "Wrong, and not said to be in doubt", "In doubt")
    malls = {}
    for folder in sorted((data_folder() / "mall").glob("site*")):
        job = SurveyJob(Settings(), open_survey(folder / "geojson_map.json", Settings()))
        for walk in sorted((folder / "walks").iterdir()):
            job.add_walk(walk.name, Recording(walk, Settings()).records())
        malls.setdefault(folder.name.split("-")[0], []).append((job.finish().main_floor, job.logs))
    for mall, floors in malls.items():
        found = []
        for fold in range(5):
            building = Building({str(n): without(each, fold) for n, (each, _) in enumerate(floors)})
            radio = FloorRadio(building)
            for number, (_, logs) in enumerate(floors):
                for log in logs[fold::5]:
                    follower = FloorFollower(building, radio, Settings(), Notices())
                    for scan in log.scans:
                        follower.add(scan)
                    stays = follower.review()[0].best()
                    right = all(stay.floor == number for stay, _, _ in stays)
                    found.append((right, min(lead for _, lead, _ in stays) < SURE))
        right, doubted = np.array(found).T
        row(mall, len(found), right.sum(), (~right & ~doubted).sum(), doubted.sum())


def without(floor, fold):
    """With no readings of the walks of that fifth."""
    readings = floor.radio.readings
    kept = readings.walks % 5 != fold
    columns = ("walks", "scans", "sources", "stamps", "dbm")
    readings = replace(readings, **{name: getattr(readings, name)[kept] for name in columns})
    return replace(
        floor, radio=replace(floor.radio, readings=readings, places=floor.radio.places[kept])
    )


PARTS = {
    "real": real,
    "phone": lambda: simulated("phone"),
    "backpack": lambda: simulated("backpack"),
    "laser": lambda: simulated("backpack", has_laser=True),
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
