"""Simulated ten-minute backpack walks, with odometry alone as the baseline.

python bench/simulated_backpack.py [SEED ...]
"""

import json
import sys
import tempfile

from measure import head, knitter, row

head("Building", "Seed", "p90, m", "Worst, m", "p90 with no closures, m", "CPU, s")
for building in ("office", "lab", "mall"):
    for seed in sys.argv[1:] or ["22", "23"]:
        with tempfile.TemporaryDirectory() as folder:
            knitter("simulate", building, "--rig", "backpack", "--seed", seed, "-o", folder)
            figures = []
            for closing in ("false", "true"):
                setting = f"close_loops={closing}"
                cost = knitter("map", f"{folder}/bag", "-o", f"{folder}/map", "--set", setting)
                scores = knitter("evaluate", f"{folder}/map", "--truth", folder, "--json")
                figures.append(json.loads(scores.output))
        shown = [figures[1]["trajectory_p90_m"], figures[1]["trajectory_max_m"]]
        shown.append(figures[0]["trajectory_p90_m"])
        row(building, seed, *(f"{value:.3f}" for value in shown), f"{cost.cpu_s:.0f}")
