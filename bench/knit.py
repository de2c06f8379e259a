"""Knitting of the mall's floors with no plan and no marks. It needs KNITTER_DATA.

    python bench/knit.py [floors] [parts] [fit]

`floors` gives the errors and the verdict, `parts` what each cost adds, and `fit` chooses the costs'
balance five times, each with one floor left out, and scores that floor.
"""

import itertools
import sys
from contextlib import ExitStack
from dataclasses import replace
from unittest import mock

import numpy as np
from logs import log_of
from measure import data_folder, head, row
from scipy.optimize import minimize

from knitter_ros.errors import Notices
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.maps.radio.places import find_places
from knitter_ros.maps.radio.readings import tabulate
from knitter_ros.odometry.walk import Walk
from knitter_ros.settings import Settings
from knitter_ros.simulation.trajectory_scores import rigid_fit
from knitter_ros.slam.walks import rigid_walks, wifi_ranges
from knitter_ros.slam.walks.knitting import knit
from knitter_ros.slam.walks.loop_closing import close_loops
from knitter_ros.slam.walks.walk_graph import WalkGraph

WRONG = 30.0  # m of mean error from which a walk must not be trusted
RIGHT = 5.0  # m below which it must be
CHOICES = {
    "RANGE_WEIGHT": (4.0, 6.0, 8.0, 11.0),
    "PREDICTION_WEIGHT": (4.0, 6.0, 9.0),
    "ACROSS_WALKS": (0.72, 0.78, 0.84),
}


class Floor:
    def __init__(self, folder):
        paths = sorted((folder / "walks").iterdir())
        logs = [log_of(path.name, Recording(path, Settings()).records()) for path in paths]
        self.name = folder.name
        self.marks = [np.array([(m.stamp, m.x, m.y) for m in log.marks]) for log in logs]
        self.walks = [Walk(replace(log, marks=[], scans=[])) for log in logs]
        readings = tabulate([(log.start, log.end, log.scans) for log in logs])
        self.places = find_places(readings, np.array([log.start for log in logs]))

    def knitted(self, closing=True, **constants):
        """The errors at the marks; and for each walk its mean error, and whether it is named."""
        with ExitStack() as changes:
            for name, value in constants.items():
                module = wifi_ranges if hasattr(wifi_ranges, name) else rigid_walks
                changes.enter_context(mock.patch.object(module, name, value))
            knit(graph := WalkGraph(self.walks), self.places, notices := Notices())
        if closing:
            close_loops(graph, self.places)
        found = [
            np.interp(marks[:, 0], track[:, 0], track[:, 1:3] @ (1, 1j))
            for marks, track in zip(self.marks, graph.tracks(), strict=True)
        ]
        errors = aligned_errors(np.concatenate(found), np.vstack(self.marks)[:, 1:] @ (1, 1j))
        means = [own.mean() for own in np.split(errors, np.cumsum(list(map(len, found)))[:-1])]
        named = {name for notice in notices.raised() for name in notice.walks}
        return errors, np.array(means), np.array([walk.name in named for walk in self.walks])


def aligned_errors(found, true):
    """After the turn and shift with the least sum of distances, which a stray part moves little."""
    turn, shift = rigid_fit(found, true)

    def distances(pose):
        return abs(turn * np.exp(1j * pose[2]) * found + shift + complex(*pose[:2]) - true)

    return distances(minimize(lambda pose: distances(pose).mean(), np.zeros(3)).x)


def table(title, names, results):
    head(title, "Walks", "Median, m", "90 %, m", "Named", "Wrong, not named", "Right, named")
    together = [np.concatenate(each) for each in zip(*results, strict=True)]
    for name, (errors, means, named) in zip([*names, "All"], [*results, together], strict=True):
        spread = (f"{each:.1f}" for each in np.percentile(errors, [50, 90]))
        alarms = f"{(named & (means < RIGHT)).sum()} of {(means < RIGHT).sum()}"
        row(name, len(means), *spread, named.sum(), (~named & (means > WRONG)).sum(), alarms)


def floors(mall):
    table("Floor", [each.name for each in mall], [each.knitted() for each in mall])


def parts(mall):
    head("Median, m, with no closures", *(each.name for each in mall), "All")
    for name, constants in {
        "All three costs": {},
        "No path loss": {"PATH_LOSS_WEIGHT": 1e-6},
        "No prediction": {"PREDICTION_WEIGHT": 0.0},
    }.items():
        errors = [each.knitted(False, **constants)[0] for each in mall]
        row(name, *(f"{np.median(each):.1f}" for each in (*errors, np.concatenate(errors))))


def fit(mall):
    """The choice has the least mean logarithm of error, with each floor counting alike."""
    trials = [
        dict(zip(CHOICES, each, strict=True)) for each in itertools.product(*CHOICES.values())
    ]
    errors = [[floor.knitted(False, **trial)[0] for floor in mall] for trial in trials]
    scores = np.array([[np.log1p(each).mean() for each in trial] for trial in errors])
    chosen = [trials[(scores.sum(axis=1) - own).argmin()] for own in [*scores.T, 0]]
    head("Left out", *CHOICES)
    for name, trial in zip([*(each.name for each in mall), "None"], chosen, strict=True):
        row(name, *trial.values())
    results = [floor.knitted(**trial) for floor, trial in zip(mall, chosen, strict=False)]
    table("Floor left out", [each.name for each in mall], results)


if __name__ == "__main__":
    loaded = [Floor(each) for each in sorted((data_folder() / "mall").glob("site*"))]
    for part in (floors, parts, fit):
        if part.__name__ in (sys.argv[1:] or ["floors"]):
            part(loaded)
