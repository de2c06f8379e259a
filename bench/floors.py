"""Heights, floors and the kinds of connector that a phone finds, on real and simulated walks.

    python bench/floors.py [real] [simulated] [starts] [left_out]

`left_out` chooses among rival constants on two of ADVIO, the museum and the simulator, and scores
the choice on the third.
"""

import sys
from functools import cache
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from measure import data_folder, head, row

from knitter_ros.io.recordings.recording import Recording
from knitter_ros.jobs.phone import PhoneJob
from knitter_ros.model.estimates import Step
from knitter_ros.model.sensors import Mark
from knitter_ros.odometry.floors import barometer, kinds, stays
from knitter_ros.odometry.floors.building import find_floors
from knitter_ros.settings import Settings
from knitter_ros.simulation.tower.walks import TowerPhoneWalk
from knitter_ros.simulation.trajectory_scores import position_errors
from knitter_ros.simulation.walker import TICK

# Model-labelled, from plots of the true paths and the data sets' descriptions.
KINDS = {"advio-01": ["escalator"] * 4, "advio-07": ["lift"], "advio-09": ["escalator"] * 2}
KINDS |= {"advio-05": ["stairs"]} | {f"advio-{n}": ["stairs"] * 2 for n in (13, 17, 19)}
KINDS |= {"museum-51-2": ["stairs"] * 8, "museum-52-1": ["stairs"] * 4, "museum-53-1": ["lift"] * 4}
SEEDS = range(201, 211)
MINUTES = 5
RIVALS = [
    (barometer, "LAG", (0.0, 1.0, 1.5)),
    (stays, "LEAST_STOREY", (1.6, 2.3)),
    (stays, "WINDOW", (5, 9)),
    (stays, "FLAT", (0.3, 0.6)),
    (stays, "LANDING", (4.0, 9.0)),
    (stays, "WIDE_LANDING", (6.0, 18.0)),
    (kinds, "DOORS", (1.5, 5.0)),
    (kinds, "FASTEST_ESCALATOR", (0.35, 0.6)),
]


class Case(NamedTuple):
    """`results` are the stages'. The true `heights` and `floors` are at `stamps`, or are None."""

    name: str
    results: list
    stamps: np.ndarray
    heights: np.ndarray | None
    floors: np.ndarray | None
    kinds: list
    riding: tuple = ()  # stamps, and whether a lift is moving at each


def staged(records):
    """Position marks carry the true floor, so they are withheld."""
    given = (each for each in records if not isinstance(each, Mark))
    return list(PhoneJob(Settings()).stages().run(given))


@cache
def real_cases():
    data, cases = data_folder(), []
    for path in sorted([*data.glob("rides/*.truth.csv"), *data.glob("walkers/advio*.truth.csv")]):
        table, name = np.genfromtxt(path, delimiter=",", names=True), path.name.split(".")[0]
        source = next(each for each in path.parent.glob(f"{name}.*") if each != path)
        truth = (table[each] if each in table.dtype.names else None for each in ("z", "floor"))
        results = staged(Recording(source, Settings()).records())
        cases.append(Case(name, results, table["t"], *truth, KINDS.get(name, [])))
    for path in sorted((data / "museum").iterdir()):
        results = staged(Recording(path, Settings()).records())
        stamps = np.array([each.stamp for each in results if isinstance(each, Step)])
        cases.append(
            Case(f"museum-{path.name.split('.')[0]}", results, stamps, None, 0 * stamps, [])
        )
    return cases


@cache
def tower_case(seed, walk=0, start_floor=0, minutes=MINUTES):
    """And the true journey."""
    tower = TowerPhoneWalk(seed, minutes, walk=walk, start_floor=start_floor)
    truth, results = tower.truth(), staged(record for _, record in tower.timed_records())
    stamps = truth.track[::50, 0]
    taken = [change.kind for change, _, _ in tower.journey.changes]
    floors = truth.floors_at(stamps)
    moving = abs(np.gradient(tower.journey.car)) > 1e-4
    riding = stamps[0] + TICK * np.arange(len(moving)), moving
    heights = truth.heights[::50]
    return Case(f"tower-{seed}-{walk}", results, stamps, heights, floors, taken, riding), truth


def followed(*cases):
    """The job after these walks, and the level that it gave after each result."""
    job, live = PhoneJob(Settings()), []
    for case in cases:
        job.begin_walk(case.name)
        for result in case.results:
            job.update(result)
            live.append((result.stamp, job.floor_logs[case.name].level))
    return job, live


def scored(case):
    """The height's error in metres, the share of pairs of moments rightly on one floor or on two,
    and whether all connectors were found with their kinds."""
    job = followed(case)[0]
    found = find_floors(job.floor_logs, job.settings).walks[case.name]
    error = np.nan if case.heights is None else np.std(found.heights(case.stamps) - case.heights)
    names, pairs = found.floors_at(case.stamps), np.nan
    if case.floors is not None:
        on = case.floors.astype(str) != ""
        same = (names[on, None] == names[on]) & (names[on] != "")
        pairs = np.mean(same == (case.floors[on, None] == case.floors[on]))
    return error, pairs, [each.kind for each in found.transits] == case.kinds


def cells(*figures):
    return [f"{each:.2f}".replace("nan", "") for each in figures]


def real():
    head("Walk", "Height error, m", "Pairs right", "Connectors", "All right")
    for case in real_cases():
        error, pairs, right = scored(case)
        row(case.name, *cells(error, pairs), f"{len(case.kinds)} {''.join(case.kinds[:1])}", right)


def simulated():
    titles = "Height error, m", "Right floor", "Right floor, live", "Wrong floor, live"
    head("Walk", *titles, "Median error, m", "Steps in lifts", "Connectors right", "Trusted")
    for case, truth in map(tower_case, SEEDS):
        job, live = followed(case)
        building, on = job.finish(), case.floors != ""
        journey = building.journeys[case.name]
        heard = np.maximum.accumulate([stamp for stamp, _ in live])
        # A level's last name counts: the first is too low if a lift has passed an unseen floor.
        names = dict(enumerate(job.floor_logs[case.name].course.levels.names()))
        said = np.array([names.get(level, "") for _, level in live])
        said = said[np.searchsorted(heard, case.stamps) - 1]
        wrong = (said != case.floors) & (said != "")
        right = journey.floors_at(case.stamps) == case.floors
        shares = (each[on].mean() for each in (right, said == case.floors, wrong))
        steps = [each.stamp for each in case.results if isinstance(each, Step)]
        false = int(np.interp(steps, *case.riding).round().sum())
        error, _, kinds_right = scored(case)
        miss = np.median(position_errors(journey.track, truth.track))
        trusted = building.main_floor.quality[case.name].trusted
        row(case.name, *cells(error, *shares, miss), false, kinds_right, trusted)


def starts():
    """A second, short walk begins on any floor. Only its WiFi can tell."""
    head("Second walk begins on", "Walks", "Found there")
    for floor in range(3):
        found = []
        for seed in SEEDS:
            second = tower_case(seed, 1, floor, 0)[0]
            job = followed(tower_case(seed)[0], second)[0]
            found.append(find_floors(job.floor_logs, job.settings).walks[second.name].changes[0][1])
        row(floor, len(found), found.count(str(floor)))


def left_out():
    sets = {
        name: [c for c in real_cases() if c.name.startswith(name)] for name in ("advio", "museum")
    }
    sets["simulator"] = [tower_case(seed)[0] for seed in SEEDS]

    def figures():
        return {
            name: np.array([scored(case) for case in cases], float) for name, cases in sets.items()
        }

    def loss(table):
        """A metre of height weighs as much as all pairs wrong, or as a wrong connector."""
        return np.nansum([table[:, 0], 1 - table[:, 1], 1 - table[:, 2]], axis=0).mean()

    tried = {"the constants in use": figures()}
    for module, constant, values in RIVALS:
        for value in values:
            with patch.object(module, constant, value):
                tried[f"{constant} = {value}"] = figures()
    head("Constants", *(f"Loss on {name}" for name in sets))
    for choice, tables in tried.items():
        row(choice, *(f"{loss(tables[name]):.3f}" for name in sets))
    head("Left out", "Best on the others", "Worst height, m", "Pairs right", "Connectors right")
    for name in sets:
        best = min(tried, key=lambda c: sum(loss(tried[c][each]) for each in sets if each != name))
        errors, pairs, right = tried[best][name].T
        mean = np.nanmean(pairs) if np.isfinite(pairs).any() else np.nan
        row(name, best, *cells(np.fmax.reduce(errors), mean), f"{right.sum():.0f} of {len(right)}")


if __name__ == "__main__":
    for part in (real, simulated, starts, left_out):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
