"""`kill -9` of a whole live job at random moments: what its map and its bag still hold.

python bench/kills.py [KILLS]

The job saves as often as it can. Every second kill waits for a save that is writing its files.
"""

import contextlib
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import rclpy
from drivers import Drivers, backpack_messages
from measure import head, knitter, row, start_job

from knitter_ros.io.folder.map_folder import read_manifest, read_trajectories
from knitter_ros.io.folder.saved_map import load_map


def kill_once(folder, messages, seconds, in_save):
    """Returns the stamp of the last scan sent, and whether files were being written."""
    drivers = Drivers(f"/kill{folder.name}")
    options = "--set", "autosave=0.1", "--namespace", drivers.node.get_namespace()
    job = psutil.Process(start_job("backpack", "-o", folder / "map", *options).pid)
    drivers.connect(messages, {"scan": 2, "imu/data": 3})

    def is_writing():
        return any(folder.glob(".map.saving.*"))

    def is_time(due):
        late = due > messages[0].time + seconds and (folder / "map").exists()
        return late and (is_writing() or not in_save)

    sent = drivers.play(messages, until=is_time)
    for process in [*job.children(recursive=True)[::-1], job]:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    job.wait()
    drivers.node.destroy_node()
    time.sleep(0.2)
    return sent["scan"][-1][0], is_writing()


def main(kills):
    messages, random, rows = backpack_messages(1.0), np.random.default_rng(0), []
    rclpy.init()
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(kills):
            folder = Path(scratch) / str(number)
            folder.mkdir()
            last, writing = kill_once(folder, messages, random.uniform(3, 10), number % 2)
            files = read_manifest(folder / "map")["files"]
            whole = all((folder / "map" / name).exists() for name in files)
            whole &= bool(load_map(folder / "map").trajectories)
            knitter("map", *(folder / "map_bags").iterdir(), "-o", folder / "again")
            (track,) = read_trajectories(folder / "again").values()
            rows.append((writing, whole, max(last - track[-1, 0], 0.0)))
    writing, whole, lost = np.array(rows).T
    head(
        "Kills",
        "While writing files",
        "Maps that open whole",
        "Lost from the bag: median, s",
        "Most",
    )
    row(kills, int(writing.sum()), int(whole.sum()), f"{np.median(lost):.2f}", f"{lost.max():.2f}")
    return not whole.all()


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 20))
