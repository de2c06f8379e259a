"""A short simulated walk over three floors with a sparse 3D lidar, and parts of it."""

import itertools
from functools import cache

import numpy as np

from knitter_ros.model.sensors import Mounting
from knitter_ros.simulation.body import START
from knitter_ros.simulation.tower.walks import SHORTEST, TowerBackpackWalk


@cache
def tower_walk(seconds=999, lidar="livox", walk=0, start_floor=0):
    """Its first records, and the simulation. A 16-ring lidar needs more points on stairs."""
    sweeps = {"points": 3000, "rate": 5} if lidar == "livox" else {"points": 5000}
    simulated = TowerBackpackWalk(3, SHORTEST, lidar, walk=walk, start_floor=start_floor, **sweeps)
    records = (record for _, record in simulated.timed_records())
    first = itertools.takewhile(lambda each: each.stamp < START + seconds, records)
    return [*simulated.mountings, *first], simulated


def between(records, start, end):
    """With the mountings."""
    return [
        each for each in records if isinstance(each, Mounting) or start <= each.stamp - START < end
    ]


def without(records, *kinds):
    return [each for each in records if not isinstance(each, kinds)]


def errors(track, simulated):
    """The distance of each row of (stamp, x, y, z) from the truth, after a turn and a shift."""
    poses = simulated.poses()
    true = np.column_stack([np.interp(track[:, 0], poses[:, 0], part) for part in poses.T[1:4]])
    own, true = track[:, 1:] - track[:, 1:].mean(axis=0), true - true.mean(axis=0)
    a, b = own[:, :2] @ (1, 1j), true[:, :2] @ (1, 1j)
    return np.hypot(abs(a * np.exp(1j * np.angle(np.vdot(a, b))) - b), own[:, 2] - true[:, 2])
