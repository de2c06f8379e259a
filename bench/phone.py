"""Accuracy and cost of the phone jobs, and what each part of the survey adds.

    python bench/phone.py [real] [starts] [simulated] [speed]

`real` and `starts` need KNITTER_DATA. `speed` fails if a survey takes more than its budget.
"""

import dataclasses
import json
import math
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from logs import log_of, surveyed
from measure import data_folder, head, knitter, row

from knitter_ros.io.plans.survey_plan import open_survey
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.jobs.mappers import PhoneMapper
from knitter_ros.model.sensors import Mark, SensorRecord
from knitter_ros.settings import Settings

PARTS = {
    "Walls only": {"straight_lines": False, "close_loops": False},
    "With straight lines": {"close_loops": False},
    "With closures": {"straight_lines": False},
    "With both": {},
}
SEEDS = (11, 12, 13)
SURVEY_BUDGET, FLOOR_BUDGET = 5.0, (120.0, 1536.0)  # s; s and MiB


def without_marks(
    records: Iterable[SensorRecord], kept: int, marks: list
) -> Iterable[SensorRecord]:
    """Pass on only the first `kept` marks, and gather all of them as the truth."""
    for record in records:
        if isinstance(record, Mark):
            marks.append((record.stamp, record.x, record.y))
        if not isinstance(record, Mark) or len(marks) <= kept:
            yield record


def at_marks(floor: Path, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """Estimated and true (x, y) at the marks that the mapper was not given."""
    mapper = PhoneMapper(settings, open_survey(floor, settings))
    marks: dict[str, list] = {}
    for path in sorted((floor / "walks").iterdir()):
        records = Recording(path, settings).records()
        mapper.add_walk(path.name, without_marks(records, 1, marks.setdefault(path.name, [])))
    rows = []
    for name, track in mapper.finish().trajectories.items():
        for stamp, *true in marks[name][1:]:
            rows.append([*(np.interp(stamp, track[:, 0], track[:, n]) for n in (1, 2)), *true])
    return np.hsplit(np.array(rows), 2)


def real() -> bool:
    floors = sorted((data_folder() / "mall").glob("site*"))
    head("Survey of the real mall floors", "Mean, m", "p90, m")
    for name, changes in PARTS.items():
        found = [at_marks(floor, dataclasses.replace(Settings(), **changes)) for floor in floors]
        errors = np.concatenate([np.hypot(*(estimate - true).T) for estimate, true in found])
        row(name, f"{errors.mean():.2f}", f"{np.percentile(errors, 90):.2f}")
    return False


def is_doubted(floor, log, start):
    """Whether a lone walk from `start` is doubted: without the search for another, and with it."""
    verdict = surveyed(floor, [log], "{},{}".format(*start)).quality[log.name]
    return any("another start" not in each for each in verdict.reasons), not verdict.trusted


def starts() -> bool:
    """Every fifth walk is surveyed alone: from its true start, and from one at least 15 m away."""
    head(
        "Not trusted",
        "Walks",
        "True start: without the search",
        "In all",
        "Wrong: without the search",
        "In all",
    )
    random = np.random.default_rng(0)
    for floor in sorted((data_folder() / "mall").glob("site*")):
        survey, rows = open_survey(floor, Settings()), []
        for path in sorted((floor / "walks").iterdir())[::5]:
            log = log_of(path.name, Recording(path, Settings()).records())
            true, anywhere = (log.marks[0].x, log.marks[0].y), survey.field.free_points(20, random)
            wrong = next(each for each in anywhere if math.dist(each, true) > 15)
            log.marks.clear()
            rows.append([*is_doubted(floor, log, true), *is_doubted(floor, log, wrong)])
        row(floor.name, len(rows), *np.sum(rows, axis=0))
    return False


def simulate(seed, folder):
    knitter("simulate", "office", "--rig", "phone", "--minutes", 10, "--seed", seed, "-o", folder)


def simulated() -> bool:
    head("Simulated office survey", *(f"Seed {seed}: p90, m / rooms" for seed in SEEDS))
    with tempfile.TemporaryDirectory() as scratch:
        folders = [f"{scratch}/{seed}" for seed in SEEDS]
        for seed, folder in zip(SEEDS, folders, strict=True):
            simulate(seed, folder)
        for name, changes in PARTS.items():
            cells = []
            for folder in folders:
                options = [f"--set={key}={value}" for key, value in changes.items()]
                knitter(
                    "survey",
                    f"{folder}/bag",
                    "--plan",
                    f"{folder}/plan.geojson",
                    "-o",
                    f"{folder}/map",
                    *options,
                )
                figures = json.loads(
                    knitter("evaluate", f"{folder}/map", "--truth", folder, "--json").output
                )
                cells.append("{trajectory_p90_m:.2f} / {room_share:.2f}".format(**figures))
            row(name, *cells)
    return False


def speed() -> bool:
    head("Run", "Wall, s", "MiB", "Budget")
    with tempfile.TemporaryDirectory() as scratch:
        folder, settings = Path(scratch), Settings()
        simulate(SEEDS[0], folder)
        mapper = PhoneMapper(settings, open_survey(folder / "plan.geojson", settings))
        mapper.add_walk("bag", Recording(folder / "bag", settings).records())
        started = time.monotonic()
        mapper.finish()
        chain = time.monotonic() - started
        row("Simulated office: both filters, closures, radio map", f"{chain:.1f}", "", "5 s")
        cost = knitter(
            "survey", folder / "bag", "--plan", folder / "plan.geojson", "-o", folder / "map"
        )
        row("The same as a command, from the raw bag", f"{cost.wall_s:.1f}", f"{cost.mib:.0f}", "")
        floor = data_folder() / "mall" / "site1-F1"
        cost = knitter(
            "survey", *sorted((floor / "walks").iterdir()), "--plan", floor, "-o", folder / "map"
        )
        row(
            f"Mall floor {floor.name}, as a command",
            f"{cost.wall_s:.1f}",
            f"{cost.mib:.0f}",
            "120 s, 1.5 GiB",
        )
    return chain > SURVEY_BUDGET or cost.wall_s > FLOOR_BUDGET[0] or cost.mib > FLOOR_BUDGET[1]


if __name__ == "__main__":
    chosen = [
        part
        for part in (real, starts, simulated, speed)
        if part.__name__ in sys.argv or len(sys.argv) == 1
    ]
    sys.exit(sum(part() for part in chosen))
