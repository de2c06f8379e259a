"""How long commands take to start, beside bare Python, and what the first run compiles.

python bench/startup.py
"""

import os
import statistics
import sys
import tempfile

from measure import head, knitter, row, run

IMPORTS = {
    "A laser map": "knitter_ros.jobs.backpack",
    "A phone map": "knitter_ros.jobs.phone, knitter_ros.vision.localize",
}


def main():
    head("Start", "Wall, s")
    for name, start in (
        ("Bare Python", lambda: run(sys.executable, "-c", "")),
        ("`knitter --help`", lambda: knitter("--help")),
    ):
        row(name, f"{statistics.median(start().wall_s for _ in range(9)):.2f}")
    head("Loading the code of", "First run, s", "Later runs, s")
    for name, modules in IMPORTS.items():
        with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
            times = [run(sys.executable, "-c", f"import {modules}").wall_s for _ in range(2)]
        row(name, *(f"{each:.1f}" for each in times))


if __name__ == "__main__":
    main()
