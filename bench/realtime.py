"""A full simulated backpack against the live nodes, in real time: losses and latency.

python bench/realtime.py [MINUTES [planar|spinning]]

With no lidar named, both are run. The baseline is the sensors' own rates.
This process is the drivers, and shares the cores.
"""

import gc
import json
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import rclpy
from drivers import Drivers, backpack_messages, tower_messages
from measure import head, row, start_job, stop_job

from knitter_ros.io.messages.status import our_statuses
from knitter_ros.io.messages.types import stamp_of
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.nodes.common.ports import DEEP, LATCHED
from knitter_ros.settings import Settings

SWEEP = 0.025  # s; the shortest


def main(minutes, lidar):
    if lidar == "planar":
        messages, laser = backpack_messages(minutes, photo_period=0.25), "scan"
        listeners = {"scan": 2, "imu/data": 3, "image/compressed": 2}
    else:
        messages, laser, listeners = tower_messages(minutes), "points", {"points": 3, "imu/data": 3}
    gc.freeze()
    drivers, answers, closing, statuses = Drivers(), [], [], {}
    drivers.listen(
        "odom",
        "nav_msgs/msg/Odometry",
        lambda data: answers.append((stamp_of(data), time.monotonic())),
        DEEP,
    )
    drivers.listen(
        "closures", "visualization_msgs/msg/MarkerArray",
        lambda data: closing.append((time.monotonic(), len(data))), LATCHED,
    )  # fmt: skip
    drivers.listen_decoded(
        "/diagnostics",
        "diagnostic_msgs/msg/DiagnosticArray",
        lambda message: statuses.update({each.node: each for each in our_statuses(message)}),
    )
    with tempfile.TemporaryDirectory() as scratch:
        job = start_job("backpack", "-o", Path(scratch) / "map")
        drivers.connect(messages, listeners)
        before = psutil.cpu_times()
        sent = drivers.play(messages)
        after = psutil.cpu_times()
        drivers.spin(3.0)
        stop_job(job)
        drivers.node.destroy_node()
        (bag,) = (Path(scratch) / "map_bags").iterdir()
        recorded = {each.name[1:]: each.count for each in Recording(bag, Settings()).source.topics}
        counts = json.loads((Path(scratch) / "map" / "manifest.json").read_text())["counts"]

    head("Topic", "Sent", "Least taken by a node", "In the bag")
    for topic, count in Counter(each.topic for each in messages if each.topic[0] != "/").items():
        taken = [each.group("received").get(topic) for each in statuses.values()]
        row(topic, count, f"{min(each for each in taken if each is not None):.0f}", recorded[topic])

    stamps, answered = np.array(answers).T
    scans = np.array(sent[laser])
    asked = scans[np.searchsorted(scans[:, 0], stamps + SWEEP / 100) - 1, 1]
    latency = 1e3 * (answered - asked)
    times, sizes = np.array(closing).T
    closed = times[1:][np.diff(sizes) > 0]
    during = np.searchsorted(closed, asked + 1.0) > np.searchsorted(closed, asked)
    head("Scan to odometry", "Scans", "Median, ms", "99 %", "Longest")
    for name, each in (("All", latency), ("In the second before a closure", latency[during])):
        row(name, len(each), *(f"{np.percentile(each, share):.0f}" for share in (50, 99, 100)))
    busy = 1 - (after.idle - before.idle) / (sum(after) - sum(before))
    saves = statuses["/fusion"].figures["map autosaves"]
    print(
        f"\n{len(answers)} poses, {counts['closures']} closures, {counts.get('images', 0)} "
        f"images and {saves:.0f} automatic saves; the cores were {busy:.0%} busy."
    )


if __name__ == "__main__":
    rclpy.init()
    for kind in sys.argv[2:] or ("planar", "spinning"):
        main(float(sys.argv[1]) if sys.argv[1:] else 4.0, kind)
