"""`knitter simulate`."""

import argparse

import numpy as np

from knitter_ros.cli.console import progress
from knitter_ros.errors import KnitterError, printable
from knitter_ros.recordings.writer import write_bag
from knitter_ros.simulation.backpack import BackpackWalk
from knitter_ros.simulation.building import make_building
from knitter_ros.simulation.phone import PhoneWalk
from knitter_ros.simulation.truth import write_plan, write_truth

MINUTES = (0.1, 240.0)


def run(options: argparse.Namespace) -> None:
    if not MINUTES[0] <= options.minutes <= MINUTES[1]:
        raise KnitterError(f"--minutes must be from {MINUTES[0]:g} to {MINUTES[1]:g}")
    bag, truth = options.output / "bag", options.output / "truth"
    if bag.exists() or truth.exists():
        raise KnitterError(f"{options.output}: already holds `bag` or `truth`; choose a new folder")
    random = np.random.default_rng(options.seed)
    building = make_building(options.building, random)
    simulated = (PhoneWalk if options.rig == "phone" else BackpackWalk)(
        building, 60 * options.minutes, random
    )
    write_bag(bag, simulated.mountings, progress(simulated.timed_records(), "simulating"))
    write_truth(truth, building, simulated.base.track())
    if options.rig == "phone":
        write_plan(options.output / "plan.geojson", building)
        print(printable(f"Plan for `knitter survey`: {options.output / 'plan.geojson'}"))
    print(printable(f"Simulated bag: {bag}"))
    print(printable(f"Truth: {truth}"))
