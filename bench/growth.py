"""Each job at its usual size and at ten times that, on the same floor.

    python bench/growth.py [--work DIR] [backpack] [loops] [walks]

`--work` keeps the simulated bags for the next run. It fails if time grows more than 15-fold.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from measure import data_folder, head, knitter, row

MOST_GROWTH = 15.0


def simulated(folder, *options):
    if not folder.exists():
        knitter("simulate", "office", "--seed", 1, *options, "-o", folder)
    return [folder / "bag"]


def backpack(work, times):
    minutes = 10 * times
    bags = simulated(work / f"backpack-{minutes}", "--minutes", minutes)
    return f"{minutes} simulated backpack minutes", bags


def loops(work, times):
    count = 5 * times
    bags = simulated(work / f"loops-{count}", "--rig", "phone", "--loops", count)
    return f"{count} simulated phone loops", bags


def walks(_, times):
    """No public floor has a thousand walks, so each of a hundred is named ten times."""
    paths = sorted((data_folder() / "mall" / "site1-F1" / "walks").iterdir())[:100] * times
    return f"{len(paths):,} real short walks", paths


def main(work, jobs):
    head("`knitter map` of", "CPU, s", "MiB", "Ten times that", "CPU, s", "MiB", "Time grows")
    worst = 0.0
    for job in jobs:
        cells, seconds = [], []
        for times in (1, 10):
            name, recordings = job(work, times)
            cost = knitter("map", *recordings, "-o", work / f"map-{job.__name__}-{times}")
            cells += name, f"{cost.cpu_s:.0f}", f"{cost.mib:.0f}"
            seconds.append(cost.cpu_s)
        worst = max(worst, seconds[1] / seconds[0])
        row(*cells, f"{seconds[1] / seconds[0]:.1f}-fold")
    return worst > MOST_GROWTH


if __name__ == "__main__":
    every = {job.__name__: job for job in (backpack, loops, walks)}
    parser = argparse.ArgumentParser()
    parser.add_argument("--work", type=Path)
    parser.add_argument("jobs", nargs="*")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(given.work or Path(scratch), [every[name] for name in given.jobs or every]))
