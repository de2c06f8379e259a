"""A simulated backpack over three floors, against the simulator's truth.

python bench/tower_backpack.py [FIRST_SEED [SEEDS [MINUTES]]]

It fails if a walk with a 3D lidar and an IMU is over 0.10 m off at 90 %.
"""

import itertools
import sys

from measure import head, row

from knitter_ros.jobs.backpack import BackpackJob
from knitter_ros.settings import Settings
from knitter_ros.simulation.tower.scores import compare
from knitter_ros.simulation.tower.walks import TowerBackpackWalk

AIM = 0.10  # m
# The lidar, whether the IMU is used, and on which share of the seeds.
RIGS = ("spinning", True, 1), ("livox", True, 1), ("spinning", False, 4), ("planar", True, 8)


def measure(seed, minutes, lidar, use_imu):
    walk, job = TowerBackpackWalk(seed, minutes, lidar), BackpackJob(Settings(use_imu=use_imu))
    records = (record for _, record in walk.timed_records())
    job.add_walk("walk", itertools.chain(walk.mountings, records))
    building = job.finish()
    figures = compare([building.journeys["walk"]], walk.truth()).figures
    true_kinds = {change.kind for change, *_ in walk.journey.changes}
    row(
        f"{lidar}{'' if use_imu else ', no IMU'}",
        seed,
        *(f"{figures[f'{name}_p90_m']:.3f}" for name in ("trajectory", "horizontal", "height")),
        len(building.floors),
        f"{figures['floor_share']:.1%}",
        {each.kind for each in building.connectors} == true_kinds,
        building.main_floor.quality["walk"].trusted,
    )
    return figures["trajectory_p90_m"]


def main(first=131, seeds=8, minutes=6):
    titles = "90 %, m", "Level", "Height", "Floors", "On the right floor", "Kinds right", "Trusted"
    head("Lidar (simulated)", "Seed", *titles)
    missed = False
    for lidar, use_imu, every in RIGS:
        for seed in range(first, first + seeds, every):
            missed |= measure(seed, minutes, lidar, use_imu) > AIM and every == 1
    return missed


if __name__ == "__main__":
    sys.exit(int(main(*map(int, sys.argv[1:]))))
