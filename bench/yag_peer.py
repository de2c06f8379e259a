"""Maps a CARMEN log with yag-slam, at its ROS node's defaults, in an environment of its own.

python yag_peer.py LOG.clf.bz2 OUT.txt

Like `knitter map`, it reads the packed log, draws a grid and writes `t x y yaw` for every scan.
yag-slam matches only key scans, so the others follow the last of those by the odometry.
"""

import bz2
import cmath
import math
import sys

import numpy as np
from yag_slam.graph_slam import GraphSlam
from yag_slam.models import LocalizedRangeScan
from yag_slam.scan_matching import Scan2DMatcherCpp

KEY_DISTANCE, KEY_TURN = 0.5, 0.5  # m, rad
DRAWN_RANGE, USED_RANGE, NO_RETURN = 12.0, 20.0, 50.0  # m


def scans(path):
    """The stamp, the odometry, the first angle, the step and the ranges as text."""
    with bz2.open(path, "rt") as log:
        lines = log.readlines()
    robot = any(line.startswith("ROBOTLASER1") for line in lines)
    for line in lines:
        if line.startswith("ROBOTLASER1" if robot else "FLASER"):
            words = line.split()
            at = 8 if robot else 1
            count = int(words[at])
            ranges, rest = words[at + 1 : at + 1 + count], words[at + 1 + count :]
            if robot:
                rest, angles = rest[1 + int(rest[0]) :], (float(words[2]), float(words[4]))
            else:
                angles = -math.pi / 2, math.pi / (count - count % 2)
            yield float(rest[-3]), tuple(map(float, rest[:3])), *angles, ranges


def main(log, output):
    near = Scan2DMatcherCpp({"search_size": 0.3, "smear_deviation": 0.07})
    far = Scan2DMatcherCpp({"smear_deviation": 0.03}, loop=True)
    slam = GraphSlam(near, far, min_response_coarse=0.6, min_response_fine=0.7)
    rows, key, at = [], None, None
    for stamp, pose, first, step, ranges in scans(log):
        turned = key and abs(math.remainder(pose[2] - at[2], math.tau)) >= KEY_TURN
        if not key or turned or math.dist(pose[:2], at[:2]) >= KEY_DISTANCE:
            angles = first, first + step * (len(ranges) - 1), step
            at, values = pose, list(map(float, ranges))
            key = LocalizedRangeScan(values, *angles, 0.0, NO_RETURN, USED_RANGE, *pose)
            slam.process_scan(key)
        rows.append((stamp, pose, key, at))
    slam.make_occupancy_grid(0.05, DRAWN_RANGE)
    track, corrections = [], {}
    for stamp, pose, key, at in rows:
        if key.num not in corrections:
            found = key.corrected_pose
            corrections[key.num] = complex(found.x, found.y), found.euler[2] - at[2]
        origin, turn = corrections[key.num]
        place = origin + complex(pose[0] - at[0], pose[1] - at[1]) * cmath.exp(1j * turn)
        track.append((stamp, place.real, place.imag, pose[2] + turn))
    np.savetxt(output, sorted(track), "%.6f")


if __name__ == "__main__":
    main(*sys.argv[1:])
