"""The 3D lidar beside KISS-ICP and RKO-LIO, on the real hall and on a simulated tower, in one run.

    python bench/lidar3d.py [MINUTES]

The peers are installed from PyPI into `.venv/lidar3d`. All get the sweeps from memory and use one
thread. We are run twice: the odometry alone, as the peers are, and the whole job, with closures,
grids, plans, radio maps and clouds. It fails if a peer's most accurate setting is more accurate
than the whole job or takes less CPU time, or if any setting takes less than our odometry.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import data_folder, head, peer_python, row, run
from scipy.spatial.transform import Rotation

from knitter_ros.errors import Notices
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.jobs.backpack import BackpackJob
from knitter_ros.model.estimates import Odometry
from knitter_ros.model.frames import Rig
from knitter_ros.model.sensors import ImuSample, Mounting, PointCloud
from knitter_ros.odometry.lidar.odometry import LidarOdometry
from knitter_ros.settings import Settings
from knitter_ros.simulation.tower.walks import TowerBackpackWalk

PACKAGES = "kiss-icp==1.3.0", "rko-lio==0.4.0"
VOXELS = 1.0, 0.5  # m; the peers' default, and one for indoors
SEED = 101
REPEATED = 8.0  # s of CPU for which a short run is repeated; the quickest counts


def hall():
    folder = data_folder() / "carried"
    truth = np.loadtxt(folder / "hall-3d.truth.csv", delimiter=",", skiprows=1)
    return list(Recording(folder / "hall-3d", Settings()).records()), truth


def tower(minutes):
    walk = TowerBackpackWalk(SEED, minutes)
    return [*walk.mountings, *(record for _, record in walk.timed_records())], walk.poses()


def errors(track, truth):
    """RMS and 90th percentile, and the latter seen from above, after the best rigid fit."""
    true = np.column_stack([np.interp(track[:, 0], truth[:, 0], part) for part in truth.T[1:4]])
    own, true = track[:, 1:] - track[:, 1:].mean(axis=0), true - true.mean(axis=0)
    misses = Rotation.align_vectors(true, own)[0].apply(own) - true
    whole, level = np.linalg.norm(misses, axis=1), np.hypot(*misses[:, :2].T)
    return np.sqrt((whole**2).mean()), np.percentile(whole, 90), np.percentile(level, 90)


def ours(records, use_imu):
    job, started = BackpackJob(Settings(use_imu=use_imu)), time.process_time()
    job.add_walk("walk", records)
    journey = job.finish().journeys["walk"]
    return np.column_stack([journey.track[:, :3], journey.heights]), time.process_time() - started


def our_odometry(records, use_imu):
    stage, started = LidarOdometry(Settings(use_imu=use_imu)), time.process_time()
    results = [result for record in records for result in stage.update(record)] + stage.flush()
    poses = (each for each in results if isinstance(each, Odometry))
    track = np.array([(each.stamp, *each.pose[:2], each.height) for each in poses])
    return track, time.process_time() - started


def save_for_peers(path, records):
    rig, kinds = Rig(Settings(), Notices()), (Mounting, PointCloud, ImuSample)
    links, clouds, samples = ([each for each in records if type(each) is k] for k in kinds)
    for link in links:
        rig.add(link)
    np.savez(
        path,
        lidar=rig.lookup(clouds[0].frame),
        imu=rig.lookup(samples[0].frame),
        samples=[(each.stamp, *each.angular_velocity, *each.acceleration) for each in samples],
        stamps=[each.stamp for each in clouds],
        sizes=[len(each.points) for each in clouds],
        points=np.concatenate([each.points for each in clouds]),
        delays=np.concatenate([each.delays for each in clouds]),
    )


def compare(name, records, truth, scratch):
    """Returns whether a peer wins."""
    python, files, beaten = (
        peer_python("lidar3d", PACKAGES),
        (scratch / "in.npz", scratch / "out.npz"),
        False,
    )
    save_for_peers(files[0], records)

    def show(method, measure, *arguments):
        runs = [measure(*arguments)]
        while sum(cpu for _, cpu in runs) < REPEATED:
            runs.append(measure(*arguments))
        figures, cpu = errors(runs[0][0], truth), min(cpu for _, cpu in runs)
        row(name, method, *(f"{each:.3f}" for each in figures), f"{cpu:.2f}")
        return figures[0], cpu

    def of_peer(peer, voxel):
        run(python, Path(__file__).with_name("lidar3d_peer.py"), peer, voxel, *files)
        result = np.load(files[1])
        return result["track"], result["cpu"]

    for peer, use_imu in (("KISS-ICP", False), ("RKO-LIO", True)):
        called = f"knitter_ros, {'with' if use_imu else 'no'} IMU"
        _, least = show(f"{called}: odometry", our_odometry, records, use_imu)
        error, cpu = show(f"{called}: whole job", ours, records, use_imu)
        theirs = [show(f"{peer}, {voxel:g} m voxels", of_peer, peer, voxel) for voxel in VOXELS]
        beaten |= min(theirs)[0] < error or min(theirs)[1] < cpu
        beaten |= any(each < least for _, each in theirs)
    return beaten


def main(minutes, scratch):
    ours(hall()[0], True)  # loads what `finish` imports
    head("Walk", "Method", "RMS, m", "90 %", "90 %, level", "CPU, s")
    beaten = compare("Hall", *hall(), scratch)
    return compare("Tower, simulated", *tower(minutes), scratch) or beaten


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(int(main(float(sys.argv[1]) if sys.argv[1:] else 6.0, Path(folder))))
