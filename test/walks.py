"""Small phone walks: exact steps along a route, and one simulated from raw sensors."""

import itertools
import math
from dataclasses import replace
from functools import cache

import numpy as np

from knitter_ros.jobs.phone import PhoneJob
from knitter_ros.maps.floorplan.plan import Plan
from knitter_ros.maps.radio.places import find_places
from knitter_ros.maps.radio.readings import tabulate
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.estimates import Odometry, Step
from knitter_ros.model.geometry import Pose
from knitter_ros.model.sensors import Mark, WifiReading, WifiScan
from knitter_ros.odometry.walk import Walk, WalkLog
from knitter_ros.settings import Settings
from knitter_ros.simulation.building import furnish
from knitter_ros.simulation.layouts import Corridor, Layout
from knitter_ros.simulation.phone import PhoneWalk

ACCESS_POINTS = np.random.default_rng(1).uniform(-10, 70, (150, 2)) @ (1, 1j)
WAVES = np.random.default_rng(2).normal(0, 0.6, (2, 12))


def route(*corners):
    """Points about 0.7 m apart, as complex numbers."""
    ends = [complex(*corner) for corner in corners]
    legs = [np.linspace(a, b, round(abs(b - a) / 0.7), False) for a, b in itertools.pairwise(ends)]
    return np.append(np.concatenate(legs), ends[-1])


def levels_at(place):
    return -35 - 35 * np.log10(abs(ACCESS_POINTS - place) + 2)


def walk_along(
    points, name="walk", scale=1.0, drift=0.0, marks=(), wifi=True, compass=True, offset=0.0
):
    """Two steps a second. `drift` is the gyro's, in degrees a second; `offset` is in dB."""
    log, random = WalkLog(name), np.random.default_rng(len(points))
    log.add(Odometry(-1.0, Pose(), Pose(), np.eye(3)))
    moves = np.diff(points)
    for n, (place, move) in enumerate(zip(points[1:], moves, strict=True)):
        turn = np.angle(move / moves[n - 1]) + math.radians(drift) / 2 if n else 0.0
        anomaly = np.sin((place.real, place.imag) @ WAVES).reshape(3, 4).sum(axis=1) * 2.5
        level = (20j + complex(*anomaly[:2]) / 2) * abs(move) / move
        field = (
            (level.real / 1e6, level.imag / 1e6, (anomaly[2] * 2 - 44) / 1e6) if compass else None
        )
        log.add(Step((n + 1) / 2, 0.5, abs(move) / scale, turn, Pose(), field))
        if wifi and n % 4 == 0:
            heard = enumerate(levels_at(place) + offset + random.normal(0, 3, len(ACCESS_POINTS)))
            log.add(
                WifiScan(
                    (n + 1) / 2,
                    "",
                    tuple(WifiReading(f"{i:02x}", "net", dbm) for i, dbm in heard if dbm > -85),
                )
            )
    for node in marks:
        log.add(Mark(node / 2, "map", points[node].real, points[node].imag))
    return Walk(log)


def places_of(walks):
    readings = tabulate([(walk.start, walk.end, walk.scans) for walk in walks])
    return find_places(readings, np.array([walk.start for walk in walks]))


def log_of(records, use_photos=True):
    """What the phone's stages make of raw records, and what they have to say."""
    job = PhoneJob(Settings(use_photos=use_photos))
    said = job.add_walk("walk", records)
    return job.logs[0], said


def records_of(walk):
    """What a job is given of a walk, in the order of time."""
    log = walk.log
    kinds = log.steps, log.scans, log.sightings, log.refusals, log.segments, log.labels, log.marks
    ordered = sorted(itertools.chain(*kinds), key=lambda each: each.stamp)
    return [Odometry(log.start, Pose(), Pose(), np.eye(3)), *ordered]


def fed(job, *walks):
    for walk in walks:
        job.begin_walk(walk.name)
        for record in records_of(walk):
            job.update(record)
    return job


def altered(walk, change):
    """The walk in which `change` has made each step anew, given its number."""
    log = replace(walk.log, steps=[], increments=[], floors=[0])
    for number, step in enumerate(walk.log.steps, 1):
        log.add(change(number, step))
    return Walk(log)


def plan_of(*boxes, **options):
    """Free inside the boxes of (west, south, east, north)."""
    cells = np.full((400, 600), 100, np.int8)
    for west, south, east, north in np.multiply(boxes, 10).astype(int):
        cells[south:north, west:east] = 0
    return Plan(OccupancyGrid(0.1, (0.0, 0.0), cells), **options)


def misses(graph, points):
    return abs(graph.poses[:, :2] @ (1, 1j) - points)


@cache
def simulated_phone(seconds=100):
    """A building, the records of a walk around it, and the true track."""
    corners = [(7, 7), (29, 7), (29, 19), (7, 19), (7, 7)]
    corridors = [Corridor(corners[n], corners[n + 1], 2.0) for n in range(4)]
    random = np.random.default_rng(5)
    building = furnish(Layout((36, 26), 2.8, corridors, (3.2, 5), (4, 5), 0.9, 0.6), random)
    walk = PhoneWalk(building, seconds, random)
    return building, [record for _, record in walk.timed_records()], walk.base.track()
