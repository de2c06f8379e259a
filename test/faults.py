"""A short simulated backpack walk, and the ways in which rigs spoil one."""

from dataclasses import replace
from functools import cache

import numpy as np
from scenes import ring_walk
from scipy.spatial.transform import Rotation

from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.jobs.backpack import BackpackJob
from knitter_ros.model.sensors import ImuSample, LaserScan, Mounting
from knitter_ros.settings import Settings
from knitter_ros.simulation.body import START
from knitter_ros.simulation.trajectory_scores import position_errors

UNCHANGED = np.eye(3)
UPSIDE_DOWN = np.diag([1, -1, -1])


@cache
def walk(seconds=25):
    """The mountings, a scan ten times a second and an IMU sample a hundred times."""
    kept, counts = [], {LaserScan: 0, ImuSample: 0}
    for record in ring_walk()[0]:
        if isinstance(record, Mounting):
            kept.append(record)
        elif record.stamp < START + seconds:
            counts[type(record)] += 1
            kept += [record] * (counts[type(record)] % (4 if type(record) is LaserScan else 2) == 0)
    return kept


def turned(*degrees):
    return Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()


def changed(records, kinds, change, start=-1, end=999):
    """`change` gives new fields for each record of `kinds` between those seconds into the walk."""
    return [
        replace(each, **change(each))
        if isinstance(each, kinds) and start < each.stamp - START < end
        else each
        for each in records
    ]


def spoilt_imu(records, gyro=UNCHANGED, force=UNCHANGED, delay=0.0, bias=0.0, **when):
    def change(sample):
        return {
            "stamp": sample.stamp + delay,
            "angular_velocity": tuple((gyro @ sample.angular_velocity + bias).tolist()),
            "acceleration": tuple((force @ sample.acceleration).tolist()),
        }

    return changed(records, ImuSample, change, **when)


def clock_step(records, by, at=12):
    return changed(records, (LaserScan, ImuSample), lambda each: {"stamp": each.stamp + by}, at)


def without(records, start, end):
    return [
        each
        for each in records
        if isinstance(each, Mounting) or not start < each.stamp - START < end
    ]


def mirrored(records):
    return changed(records, LaserScan, lambda scan: {"ranges": scan.ranges[::-1].copy()})


def bag_of(path, records):
    write_bag(path, records[:2], [(each.stamp, each) for each in records[2:]])
    return path


def worst(track):
    return position_errors(track, ring_walk()[1]).max()


class Mapped:
    """The backpack job's result for `records`."""

    def __init__(self, records, **settings):
        self.job = BackpackJob(Settings(**settings))
        notices = self.job.add_walk("walk", records)
        self.floor = self.job.finish().main_floor
        self.track, self.verdict = self.floor.trajectories["walk"], self.floor.quality["walk"]
        self.said = " ".join(each.text for each in notices + self.floor.notices)
        self.warned = " ".join(each.text for each in notices + self.floor.notices if each.warning)
