"""Joins floors that were mapped apart into one building."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import shapely

from knitter_ros.errors import KnitterError
from knitter_ros.maps.routes.landings import kind_named, same_landing, ways
from knitter_ros.maps.routes.places import goals_of
from knitter_ros.model.building import LIFT, STAIRS, Building, Connector, Floor
from knitter_ros.model.storeys import whole_walks

SAME_SHAFT = (
    2.0  # m between two rooms or doors, one above the other, that are one stairwell or lift
)


def stacked(parts: Sequence[Building]) -> Building:
    """`parts` come lowest first. A walk whose name is taken gets its floor's name added.

    Elevations have no common zero, so only those of the first part with several floors are kept.
    """
    whole = Building({})
    for part in parts:
        for name in part.floors:
            if name.casefold() in map(str.casefold, whole.floors):
                raise KnitterError(f"two floors are called {name!r}; give each its own name")
        walks = whole_walks(part)
        names = _free_names(list(walks), set(whole.journeys), next(iter(part.floors)))
        whole.floors.update({key: _with_walks(each, names) for key, each in part.floors.items()})
        whole.journeys.update({names[walk]: each for walk, each in walks.items()})
        whole.former.update(part.former)
        if len(part.floors) > 1 and not whole.elevations:
            whole.elevations.update(part.elevations)
        whole = replace(whole, connectors=whole.connectors + part.connectors)
    return whole


def _free_names(walks: list[str], taken: set[str], floor: str) -> dict[str, str]:
    names: dict[str, str] = {}
    for walk in walks:
        names[walk] = walk
        while names[walk] in taken or (names[walk] != walk and names[walk] in walks):
            names[walk] += "-" + floor.replace(".", "_")
        taken.add(names[walk])
    return names


def _with_walks(built: Floor, names: Mapping[str, str]) -> Floor:
    """With these new names for its walks."""

    def new(walks: Sequence[str]) -> tuple[str, ...]:
        return tuple(names.get(walk, walk) for walk in walks)

    plan, images, laser = built.plan, built.images, built.laser
    if plan:
        plan = replace(plan, landmarks=[replace(e, walks=new(e.walks)) for e in plan.landmarks])
    if laser:
        walks = [each._replace(name=names.get(each.name, each.name)) for each in laser.walks]
        laser = replace(laser, walks=walks)
    return replace(
        built,
        trajectories={names[walk]: track for walk, track in built.trajectories.items()},
        quality={names.get(walk, walk): each for walk, each in built.quality.items()},
        loops=tuple(each._replace(walk=names.get(each.walk, each.walk)) for each in built.loops),
        plan=plan,
        images=replace(images, walks=new(images.walks)) if images else images,
        laser=laser,
    )


def named_connectors(building: Building) -> list[Connector]:
    """Those that rooms or doors named as stairs or lifts give, where the building has none yet.

    Each is joined to the nearest of its kind that lies over it on the next floor.
    """
    found, known = [], ways(building)
    for lower, upper in itertools.pairwise(building.floors):
        above = goals_of(building.floors[upper])
        for name, shape in goals_of(building.floors[lower]).items():
            kind = kind_named(name)
            alike = [each for text, each in above.items() if kind_named(text) == kind]
            over = min(alike, key=shape.distance, default=None) if kind in (STAIRS, LIFT) else None
            if over is None or shape.distance(over) > SAME_SHAFT:
                continue
            new = Connector(kind, lower, middle(shape), upper, middle(over), given=True)
            between = (each for each in known if (each.origin, each.goal) == (lower, upper))
            if not any(same_landing(kind, new.start, each.kind, each.start) for each in between):
                found.append(new)
    return found


def middle(shape: shapely.Geometry) -> tuple[float, float]:
    """To a millimetre, as it is saved, so that a connector that is given again is known."""
    x, y = shapely.get_coordinates(shape.point_on_surface())[0].round(3).tolist()
    return x, y
