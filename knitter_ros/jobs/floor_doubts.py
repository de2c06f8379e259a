"""Reasons to doubt the floors on which a backpack's walks were put."""

import math
from collections.abc import Iterator, Mapping
from itertools import compress

import numpy as np

from knitter_ros.errors import WHOLE_WALK, Notice
from knitter_ros.maps.radio.readings import scans_of
from knitter_ros.model.building import Building
from knitter_ros.odometry.floors.found import Floors
from knitter_ros.odometry.floors.hindsight import WholeWalk
from knitter_ros.odometry.floors.log import FloorLog
from knitter_ros.odometry.floors.wifi_levels import is_clearly_nearer, radio_distance
from knitter_ros.odometry.scan_floors import ScanFloors

UNFELT = (
    "Two floors may be drawn as one, as nothing measured what may have been a ride in a lift. Mark "
    "the floors, or add an IMU or a barometer."
)
UNNAMED = (
    "A floor may be drawn twice, as it has no mark and came after a ride that nothing measured. "
    "Mark every floor, or add an IMU or a barometer."
)
CONTRADICTED = (
    "the barometer contradicts the lidar's height, so floors may be mixed up. Check the IMU's "
    "mounting, or map again with use_barometer=false if the barometer is at fault."
)


def walk_doubts(name: str, walk: ScanFloors) -> Iterator[Notice]:
    if walk.may_lack_a_ride:
        yield Notice(UNFELT, True, WHOLE_WALK, (name,))
    if walk.log.marks and WholeWalk(walk.log).guessed:
        yield Notice(UNNAMED, True, WHOLE_WALK, (name,))
    if stamp := walk.log.contradiction():
        text = f"{stamp - walk.log.start:.0f} s into {walk.called} {CONTRADICTED}"
        yield Notice(text, True, ((stamp, math.inf),), (name,))


def fit_doubts(earlier: Building, found: Floors, logs: Mapping[str, FloorLog]) -> list[Notice]:
    """Of walks that extend an `earlier` map."""
    known = {
        name: [scan for walk in scans_of(floor.radio.readings) for scan in walk]
        for name, floor in earlier.floors.items()
        if floor.radio
    }
    doubts = []
    for walk, log in logs.items():
        floors = found.walks[walk]
        start, *others = dict.fromkeys(name for _, name in floors.changes if name)
        on = floors.floors_at(np.array([each.stamp for each in log.scans]))
        heard = list(compress(log.scans, on == start))
        distances = {name: radio_distance(heard, scans) for name, scans in known.items()}
        likest = min(distances, key=lambda name: distances[name], default=start)
        if likest != start and is_clearly_nearer(distances[likest], distances.get(start, math.inf)):
            text = (
                f"The walk was begun on floor {start}, but its WiFi there fits floor {likest} "
                "better. Check --floor, and extend the earlier map again."
            )
            doubts.append(Notice(text, True, WHOLE_WALK, (walk,)))
        unplaced = [name for name in earlier.floors if name not in (start, *others)]
        if start in earlier.elevations:
            unplaced = [name for name in unplaced if name not in earlier.elevations]
        marked = {each.name for each in log.marks}
        if unplaced and set(others) - earlier.floors.keys() - marked:
            text = (
                f"A floor that the walk added may be floor {unplaced[0]} of the map, as no "
                "elevations tell them apart. Give them with `knitter stack --elevation`, or mark "
                "the floors."
            )
            doubts.append(Notice(text, True, WHOLE_WALK, (walk,)))
    return doubts
