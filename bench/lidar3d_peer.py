"""KISS-ICP or RKO-LIO on one thread, for `lidar3d.py`. It runs in their environment.

    python lidar3d_peer.py PEER VOXEL RECORDING.npz OUT.npz

It saves rows of (stamp, x, y, z), and the CPU seconds without reading the recording.
"""

import contextlib
import sys
import time

import numpy as np

NEAREST, FURTHEST = 0.45, 40.0  # m; our defaults


def kiss_icp(voxel, data):
    from kiss_icp.config import KISSConfig
    from kiss_icp.kiss_icp import KissICP

    config = KISSConfig()
    config.mapping.voxel_size, config.registration.max_num_threads = voxel, 1
    config.data.min_range, config.data.max_range = NEAREST, FURTHEST
    config.data.deskew = bool(data["delays"].any())
    odometry, lidar_from_base = KissICP(config), np.linalg.inv(data["lidar"])

    def register(stamp, points, delays):
        odometry.register_frame(points.astype(float), delays.astype(float))
        return odometry.last_pose @ lidar_from_base

    return register


def rko_lio(voxel, data):
    from rko_lio.config import LIOConfig
    from rko_lio.lio import LIO
    from rko_lio.rko_lio_pybind import InputError, RegistrationError

    ranges = {"min_range": NEAREST, "max_range": FURTHEST}
    deskew = bool(data["delays"].any())
    config = LIOConfig(deskew, voxel_size=voxel, max_num_threads=1, **ranges)
    config.initialization_phase = True  # both walks start at rest
    odometry, samples = LIO(config), list(data["samples"][::-1])

    def register(stamp, points, delays):
        while samples and samples[-1][0] <= stamp + delays.max():
            sample = samples.pop()
            odometry.add_imu_measurement(sample[4:], sample[1:4], sample[0] * 1e9, data["imu"])
        with contextlib.suppress(InputError, RegistrationError):  # as in a lift; the pose stays
            odometry.register_scan(points, (stamp + delays.astype(float)) * 1e9, data["lidar"])
        return odometry.pose()

    return register


def main(peer, voxel, recording, output):
    data = dict(np.load(recording))
    register = {"KISS-ICP": kiss_icp, "RKO-LIO": rko_lio}[peer](float(voxel), data)
    parts = (np.split(data[name], data["sizes"].cumsum()[:-1]) for name in ("points", "delays"))
    sweeps, started = zip(data["stamps"], *parts, strict=True), time.process_time()
    rows = [(each[0] + each[2].max(), *register(*each)[:3, 3]) for each in sweeps]
    np.savez(output, track=rows, cpu=time.process_time() - started)


if __name__ == "__main__":
    main(*sys.argv[1:])
