"""`knitter stack`."""

import argparse
import itertools
import math
from dataclasses import replace
from pathlib import Path

from knitter_ros.cli.common.console import tell
from knitter_ros.errors import KnitterError, Notices, printable
from knitter_ros.io.folder.manifest import floor_folders
from knitter_ros.io.folder.map_folder import check_destination, save_map
from knitter_ros.io.folder.saved_map import open_building
from knitter_ros.maps.moving import with_floor_moved
from knitter_ros.maps.routes.building_router import BuildingRouter, landing_at
from knitter_ros.maps.routes.landings import floors_reached
from knitter_ros.maps.routes.places import known_floor, one_place
from knitter_ros.maps.stacking import middle, named_connectors, stacked
from knitter_ros.model.building import ESCALATOR, LIFT, STAIRS, Building, Connector
from knitter_ros.model.floor_names import checked_floor_name
from knitter_ros.model.geometry import Pose
from knitter_ros.model.storeys import all_notices, with_floor_names
from knitter_ros.settings import Settings, finite_numbers

FURTHEST = 1e5  # m that a floor may be moved or raised; more is a slip of the finger


def run(options: argparse.Namespace) -> None:
    check_destination(options.output)
    notices, inputs = Notices(), [each.strip() for each in options.floors]
    building = stacked([_part(each, options.output, notices) for each in inputs])
    _check_nothing_is_lost(options.output, building)
    for text in options.move:
        name, (x, y, *turn) = _assigned(building, "--move", text, "X,Y or X,Y,DEGREES", (2, 3))
        building = with_floor_moved(building, name, Pose(x, y, math.radians(sum(turn))))
    building = _raised(building, options.elevation)
    router = BuildingRouter(building)
    given = [
        _connector(router, kind, *ends)
        for kind in (STAIRS, LIFT, ESCALATOR)
        for ends in getattr(options, kind)
    ]
    building = replace(building, connectors=tuple(dict.fromkeys([*building.connectors, *given])))
    if named := named_connectors(building):
        notices.inform("named", f"Rooms named as stairs or lifts gave connectors: {len(named)}.")
        building = replace(building, connectors=(*building.connectors, *named))
    _tell_of_floors_apart(building, notices)
    tell(notices.summary())
    told = all_notices(building)
    report = save_map(options.output, building, Settings(), inputs, {}, keep_connectors=False)
    tell(each for each in all_notices(building) if each not in told)
    print(printable(f"Report: {report}"))


def _tell_of_floors_apart(building: Building, notices: Notices) -> None:
    joined = max((floors_reached(building, name) for name in building.floors), key=len)
    if not (apart := [name for name in building.floors if name not in joined]):
        return
    if building.connectors:
        floors = f"floor{'s' * (len(apart) > 1)} {', '.join(apart)}"
        text = f"No stairs or lifts lead from the other floors to {floors}. Add --stairs or --lift."
        notices.warn("apart", text)
    else:
        text = "No stairs or lifts are known, so no route leaves its floor. Add --stairs or --lift."
        notices.inform("apart", text)


def _check_nothing_is_lost(output: Path, building: Building) -> None:
    if lost := [name for name in floor_folders(output) if name not in building.floors]:
        raise KnitterError(
            f"{output}: would lose its floors {', '.join(lost)}; name it among the inputs, or save "
            "to another folder"
        )


def _part(text: str, output: Path, notices: Notices) -> Building:
    name, equals, path = text.partition("=")
    if not equals or Path(text).is_dir():
        name, path = "", text
    part = open_building(Path(path).expanduser(), 0.0, notices)
    if len(part.floors) > 1:
        if name:
            raise KnitterError(
                f"{path}: has several floors; give it with no name, or one floor of it"
            )
        return part
    if not name:
        raise KnitterError(f"{text}: has no name for its floor; write NAME=MAP, as in 2={path}")
    source = Path(path).expanduser().resolve()
    is_its_file = source.is_file() and not floor_folders(output)
    if (source.parent if is_its_file else source) == output.resolve():
        raise KnitterError(f"{output}: is the map of floor {name}; save to another folder")
    name = checked_floor_name(name)
    return replace(with_floor_names(part, {part.main_name: name}), former={name: name})


def _assigned(
    building: Building, flag: str, text: str, form: str, counts: tuple[int, ...]
) -> tuple[str, list[float]]:
    name, equals, value = text.partition("=")
    numbers = list(finite_numbers(value))
    if not equals or len(numbers) not in counts or max(map(abs, numbers)) > FURTHEST:
        raise KnitterError(f"{flag} {text.strip()}: write a floor's name, = and {form}")
    return known_floor(building, name), numbers


def _raised(building: Building, texts: list[str]) -> Building:
    given = dict(_assigned(building, "--elevation", each, "metres", (1,)) for each in texts)
    heights = building.elevations | {name: numbers[0] for name, numbers in given.items()}
    if given and not building.elevations and min(heights.values()) > 0:
        heights.setdefault(next(iter(building.floors)), 0.0)
    heights = {name: heights[name] for name in building.floors if name in heights}
    for lower, upper in itertools.pairwise(heights):
        if heights[upper] <= heights[lower]:
            raise KnitterError(
                f"floor {upper} is not above floor {lower}; name the floors lowest first, and "
                "check --elevation"
            )
    return replace(building, elevations=heights)


def _connector(router: BuildingRouter, kind: str, *texts: str) -> Connector:
    try:
        first, last = (one_place(router.building, text, "") for text in texts)
        if not (first.floor and last.floor) or first.floor == last.floor:
            raise KnitterError("give places on two floors, as in 12,4@1 12,4@2")
        for place, text in zip((first, last), texts, strict=True):
            router.on(place.floor).cells_of(landing_at(place.floor, middle(place.shape)), text)
    except KnitterError as error:
        raise KnitterError(f"--{kind} {' '.join(map(str.strip, texts))}: {error}") from None
    start, end = middle(first.shape), middle(last.shape)
    return Connector(kind, first.floor, start, last.floor, end, given=True)
