"""Small worlds, and exact scans of them."""

import itertools
import math
from dataclasses import replace
from functools import cache

import numpy as np
from photo_walks import small_building

from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.model.estimates import Odometry
from knitter_ros.model.geometry import Pose, between_rows
from knitter_ros.model.sensors import LaserScan
from knitter_ros.odometry.lidar.odometry import LidarOdometry
from knitter_ros.odometry.lidar.surfels import surfels_from_hits
from knitter_ros.settings import Settings
from knitter_ros.simulation.backpack import BackpackWalk
from knitter_ros.simulation.building import furnish
from knitter_ros.simulation.layouts import Corridor, Layout


def outline(*corners):
    return [(*a, *b) for a, b in zip(corners, [*corners[1:], corners[0]], strict=True)]


def block(x, y, width, height):
    return outline((x, y), (x + width, y), (x + width, y + height), (x, y + height))


ROOM = np.array(
    outline((-3, -3), (7, -3), (7, 1), (9, 1), (9, 4), (-1, 4), (-3, 2)) + block(3, 2, 1, 1), float
)
BARE_CORRIDOR = np.array(block(-200, -1, 400, 2), float)


def cast(walls, pose, angles):
    rays = np.exp(1j * (pose.yaw + angles))[:, None]
    start = walls[:, 0] + 1j * walls[:, 1] - complex(pose.x, pose.y)
    edge = walls[:, 2] - walls[:, 0] + 1j * (walls[:, 3] - walls[:, 1])
    with np.errstate(all="ignore"):
        cross = (rays.conj() * edge).imag
        distance, along = (start.conj() * edge).imag / cross, (start.conj() * rays).imag / cross
    return np.where((distance > 0) & (along >= 0) & (along <= 1), distance, np.inf).min(axis=1)


def scan_at(walls, pose, stamp=0.0, beams=360, first=-math.pi, frame="base_link", longest=20.0):
    step = math.tau / beams
    ranges = cast(walls, pose, first + step * np.arange(beams))
    ranges += np.random.default_rng(int(stamp * 100) % 999).normal(0, 0.005, beams)
    last = first + step * (beams - 1)
    return LaserScan(stamp, frame, first, last, step, 0.0, 0.05, longest, ranges.astype("f4"))


def surfels_at(walls, pose):
    angles = np.linspace(-math.pi, math.pi, 360, endpoint=False)
    ranges = cast(walls, pose, angles)
    hits = (np.column_stack([np.cos(angles), np.sin(angles)]) * ranges.clip(0, 99)[:, None])[
        ranges < 20
    ]
    return surfels_from_hits(hits, 0.0, 0.0)


def stroll(count=60):
    """(stamp, pose) along a curve through ROOM, from the origin, at 10 Hz."""
    return [(100 + n / 10, Pose(n * 0.08, 0.5 * math.sin(n / 12), n / 50)) for n in range(count)]


def room_scans(count=60, **options):
    return [scan_at(ROOM, pose, stamp, **options) for stamp, pose in stroll(count)]


def room_bag(path, count=60):
    write_bag(path, [], [(scan.stamp, scan) for scan in room_scans(count)])
    return path


def run_odometry(records, **settings):
    stage = LidarOdometry(Settings(**settings))
    results = [result for record in records for result in stage.update(record)]
    return stage, results + stage.flush()


def poses_of(results):
    return np.array([result.pose for result in results if isinstance(result, Odometry)])


def worst_error(results, path=None):
    """The largest distance from the true poses, counting a radian as a metre."""
    truth = np.array([pose for _, pose in path or stroll()])
    return abs(between_rows(truth, poses_of(results))).max()


def said(stage):
    return " ".join(notice.text for notice in stage.notices.summary())


@cache
def ring_walk(seconds=75):
    """A simulated backpack walk around a small ring: its records and its true track."""
    corners = [(7, 7), (25, 7), (25, 19), (7, 19), (7, 7)]
    corridors = [Corridor(corners[n], corners[n + 1], 2.0) for n in range(4)]
    random = np.random.default_rng(3)
    building = furnish(Layout((32, 26), 2.8, corridors, (3.2, 5), (4, 5), 0.9, 0.4), random)
    walk = BackpackWalk(building, seconds, random)
    return walk.mountings + [record for _, record in walk.timed_records()], walk.base.track()


def backpack_records(seconds, later=0.0):
    """The mountings and the first records of a walk round the small building, on a later clock."""
    walk = BackpackWalk(small_building(), 85, np.random.default_rng(1))
    records = (record for _, record in walk.timed_records())
    first = next(records)
    kept = itertools.takewhile(lambda each: each.stamp < first.stamp + seconds, records)
    return walk.mountings, [replace(each, stamp=each.stamp + later) for each in (first, *kept)]


def circling(laps):
    angles = np.arange(0, laps * 2 * np.pi, 0.08)
    poses = (Pose(2 + np.sin(a), 0.3 - 0.9 * np.cos(a), a) for a in angles.tolist())
    return [scan_at(ROOM, pose, 100 + n / 10) for n, pose in enumerate(poses)]
