"""What the benchmarks share: running `knitter` and printing Markdown tables."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

KNITTER = sys.executable, "-m", "knitter_ros"
# Keeps ROS traffic on this machine, and away from any robot's.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.setdefault("ROS_DOMAIN_ID", "88")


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
    return run(*KNITTER, *arguments)


def run(*words: object) -> Cost:
    """Run a command in a process of its own. Memory is the peak of its largest process."""
    command = list(map(str, words))
    started = time.monotonic()
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        child = subprocess.Popen(command, stdout=out, stderr=err)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if child.returncode:
            sys.exit(err.read())
        cpu = usage.ru_utime + usage.ru_stime
        return Cost(time.monotonic() - started, cpu, usage.ru_maxrss / 1024, out.read())


def peer_python(name: str, packages: tuple[str, ...]) -> Path:
    """Of an environment inside ours that holds a peer from PyPI."""
    folder = Path(sys.prefix) / name
    python = folder / "bin" / "python"
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
        (folder / "ready").touch()
    return python


def start_job(*arguments: object) -> subprocess.Popen:
    command = [*KNITTER, "live", *map(str, arguments), "--set", "bridge_port=0"]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def stop_job(job: subprocess.Popen) -> None:
    job.send_signal(signal.SIGINT)
    if job.wait():
        sys.exit("the job failed")


def head(*titles: str) -> None:
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
