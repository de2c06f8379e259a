"""What the benchmarks share: running `knitter` and printing Markdown tables."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    mib: float
    output: str


def data_folder() -> Path:
    if not os.environ.get("KNITTER_DATA"):
        sys.exit("Set KNITTER_DATA to the folder of public recordings; see docs/measurements.md")
    return Path(os.environ["KNITTER_DATA"])


def knitter(*arguments: object) -> Cost:
    """Run the command in a process of its own. Memory is the peak of its largest process."""
    command = [sys.executable, "-m", "knitter_ros", *map(str, arguments)]
    environment = {
        "ROS_DOMAIN_ID": "88",
        **os.environ,
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    }
    started = time.monotonic()
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        child = subprocess.Popen(command, stdout=out, stderr=err, env=environment)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if child.returncode:
            sys.exit(err.read())
        cpu = usage.ru_utime + usage.ru_stime
        return Cost(time.monotonic() - started, cpu, usage.ru_maxrss / 1024, out.read())


def head(*titles: str) -> None:
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
