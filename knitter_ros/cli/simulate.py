"""`knitter simulate`."""

import argparse
import heapq
import itertools
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from knitter_ros.cli.common.console import progress
from knitter_ros.errors import KnitterError, printable
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.model.sensors import SensorRecord
from knitter_ros.simulation.backpack import BackpackWalk
from knitter_ros.simulation.building import Building, make_building, skewed_building
from knitter_ros.simulation.phone import PhoneWalk
from knitter_ros.simulation.truth_files import write_photo_truth, write_plan, write_truth

MINUTES = (0.1, 240.0)  # that a walk may last
DEFAULT_MINUTES = 10.0
MOST_LOOPS = 60


def run(options: argparse.Namespace) -> None:
    in_tower = options.building == "tower"
    with_photos = options.rig == "phone" and options.minutes is None and not in_tower
    _check(options, with_photos)
    bag, truth = options.output / "bag", options.output / "truth"
    if in_tower:
        _conclude(options, _tower_walk(options, bag, truth), [bag], truth)
        return
    random = np.random.default_rng(options.seed)
    if with_photos and not options.square:
        building = skewed_building(options.building, options.seed)
    else:
        building = make_building(options.building, random)
    if with_photos:
        bags = _photo_walk(options, building, bag, truth)
    else:
        simulated = (PhoneWalk if options.rig == "phone" else BackpackWalk)(
            building, 60 * (options.minutes or DEFAULT_MINUTES), random
        )
        mountings, records = simulated.mountings, simulated.timed_records()
        if options.extras:
            from knitter_ros.simulation.extras import MOUNTINGS, extra_records  # slow to load

            extras = extra_records(building, simulated.base, options.seed)
            mountings = mountings + MOUNTINGS
            records = iter(heapq.merge(records, extras, key=lambda each: each[0]))
        write_bag(bag, mountings, progress(records, "simulating"))
        write_truth(truth, building, simulated.base.track())
        bags = [bag]
    _conclude(options, building, bags, truth)


def _conclude(
    options: argparse.Namespace, building: Building, bags: list[Path], truth: Path
) -> None:
    if options.rig == "phone":
        write_plan(options.output / "plan.geojson", building)
        print(printable(f"Plan for `knitter survey`: {options.output / 'plan.geojson'}"))
    for each in bags:
        print(printable(f"Simulated bag: {each}"))
    print(printable(f"Truth: {truth}"))


def _check(options: argparse.Namespace, with_photos: bool) -> None:
    if options.minutes is not None and not MINUTES[0] <= options.minutes <= MINUTES[1]:
        raise KnitterError(f"--minutes must be from {MINUTES[0]:g} to {MINUTES[1]:g}")
    flags = options.careless, options.split, options.square
    if options.building == "tower" and (options.loops is not None or any(flags) or options.extras):
        raise KnitterError(
            "the tower has no photos; leave out --loops, --careless, --split, --square and --extras"
        )
    if options.lidar and (options.building, options.rig) != ("tower", "backpack"):
        raise KnitterError("--lidar is for a backpack in the tower; give `tower --rig backpack`")
    if not with_photos and (options.loops is not None or any(flags)):
        raise KnitterError(
            "--loops, --careless, --split and --square are for the photo walk; "
            "give --rig phone and leave out --minutes"
        )
    if options.extras and options.rig == "phone":
        raise KnitterError("--extras is for a backpack; give --rig backpack")
    if options.loops is not None and not 1 <= options.loops <= MOST_LOOPS:
        raise KnitterError(f"--loops must be from 1 to {MOST_LOOPS}")
    if any(any(options.output.glob(name)) for name in ("bag", "bag-[0-9]*", "truth")):
        raise KnitterError(f"{options.output}: already holds `bag` or `truth`; choose a new folder")


def _tower_walk(options: argparse.Namespace, bag: Path, truth: Path) -> Building:
    """Write the bag and the truth, and return the floor on which the walk starts."""
    # Importing the tower's ray tracer compiles it, which the other walks need not wait for.
    from knitter_ros.simulation.tower import walks

    minutes = options.minutes or walks.MINUTES
    walk: walks.TowerWalk
    if options.rig == "phone":
        walk = walks.TowerPhoneWalk(options.seed, minutes)
    else:
        walk = walks.TowerBackpackWalk(options.seed, minutes, options.lidar or "spinning")
    write_bag(bag, walk.mountings, progress(walk.timed_records(), "simulating"))
    walk.write_truth(truth)
    return walk.tower.floors[0]


def _photo_walk(
    options: argparse.Namespace, building: Building, bag: Path, truth: Path
) -> list[Path]:
    # Importing the renderer compiles it, which the other walks need not wait for.
    from knitter_ros.simulation.photo_walk import LOOPS, PhotoWalk

    loops = options.loops or LOOPS
    walk = PhotoWalk(building, options.seed, loops, options.careless, options.split)
    records = iter(progress(walk.timed_records(), "simulating"))
    bags: dict[Path, Iterable[tuple[float, SensorRecord]]] = {bag: records}
    if options.split:
        bags = {
            bag.with_name(f"bag-{number}"): _between(records, loop.start, loop.end)
            for number, loop in enumerate(walk.loops, 1)
        }
    for path, content in bags.items():
        write_bag(path, walk.mountings, content)
    write_truth(truth, building, walk.track())
    write_photo_truth(truth, walk)
    return list(bags)


def _between(
    records: Iterable[tuple[float, SensorRecord]], start: float, end: float
) -> Iterable[tuple[float, SensorRecord]]:
    later = itertools.dropwhile(lambda timed: timed[0] < start, records)
    return itertools.takewhile(lambda timed: timed[0] <= end, later)
