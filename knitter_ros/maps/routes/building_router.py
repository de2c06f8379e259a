"""Shortest routes through a building, by its stairs, lifts and escalators."""

import heapq
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from knitter_ros.errors import KnitterError
from knitter_ros.maps.routes.instructions import Instruction
from knitter_ros.maps.routes.landings import floors_reached, same_landing, ways
from knitter_ros.maps.routes.places import (
    LANDING,
    Place,
    Where,
    find_places,
    floor_called,
    goals_of,
    one_place,
)
from knitter_ros.maps.routes.router import Route, Router, said
from knitter_ros.model.building import ESCALATOR, LIFT, STAIRS, Building, Connector
from knitter_ros.model.geometry import Array

USUAL_STOREY = 3.5  # m between two floors whose elevations are not known
# m of level walking that take as long as a metre of rise: 1.3 m/s against 0.25, 0.25 and 1 m/s
PER_RISE = {STAIRS: 5.0, ESCALATOR: 5.0, LIFT: 1.3}
LIFT_WAIT = 40.0  # m that are walked in the half minute that a lift takes to come


class Leg(NamedTuple):
    """The part of a route on one floor, and the connector that is taken at its end, if any."""

    floor: str
    route: Route
    connector: Connector | None


@dataclass(frozen=True)
class BuildingRoute:
    """`length` is what is walked on the floors."""

    legs: list[Leg]

    @property
    def places(self) -> Array:
        return np.concatenate([leg.route.places for leg in self.legs])

    @property
    def instructions(self) -> list[Instruction]:
        return [each for leg in self.legs for each in leg.route.instructions]

    @property
    def length(self) -> float:
        return sum(leg.route.length for leg in self.legs)


class BuildingRouter:
    """A floor's middle lines are found when a route first needs them."""

    def __init__(self, building: Building, step_free: bool = False) -> None:
        self.building, self._step_free = building, step_free
        self.routers: dict[str, Router] = {}
        self._ways = [each for each in ways(building) if each.kind == LIFT or not step_free]

    def on(self, floor: str) -> Router:
        if floor not in self.routers:
            self.routers[floor] = Router(self.building.floor(floor))
        return self.routers[floor]

    def route(self, origin: Where, goal: Where, floor: str = "") -> BuildingRoute:
        """Each is a name, `x,y` or a point; a text may end in `@` and a floor.

        An origin that gives no floor is on `floor`, or else on the one most walked. A goal may
        also be just a floor. Of several goals with one name, the nearest is taken.
        """
        start = one_place(self.building, origin, floor or self.building.main_name)
        self.on(start.floor).cells_of(start, origin)
        whole = self._whole_floor(goal)
        ends = [] if whole else find_places(self.building, goal, start.floor)
        for end in ends if len(ends) == 1 else ():
            self.on(end.floor).cells_of(end, goal)
        if not (found := self._search(start, ends, whole)):
            raise KnitterError(self._no_way(origin, goal, start, ends, whole))
        taken, reached = found
        legs, here = [], start
        for each in _merged(taken):
            action = f"take the {each.kind} to floor {each.goal}"
            route = self.on(here.floor).between(here, landing_at(each.origin, each.start), action)
            legs.append(Leg(here.floor, route, each))
            here = landing_at(each.goal, each.end)
        action = "" if reached else f"you are on floor {here.floor}"
        last = self.on(here.floor).between(here, reached or here, action)
        return BuildingRoute([*legs, Leg(here.floor, last, None)])

    def _whole_floor(self, goal: Where) -> str | None:
        """The floor, if the goal is one and no place has that name."""
        if not isinstance(goal, str) or len(self.building.floors) == 1:
            return None
        text = " ".join(goal.split()).casefold()
        names = (name for each in self.building.floors.values() for name in goals_of(each))
        if text in map(str.casefold, names):
            return None
        return floor_called(self.building, text.removeprefix("@"))

    def _search(
        self, start: Place, ends: list[Place], whole: str | None
    ) -> tuple[list[Connector], Place | None] | None:
        """Dijkstra's algorithm over the places at which connectors are left."""
        order, seen = itertools.count(), set[Connector]()
        # Rows of cost, tie-breaker, the connectors taken, the place, and whether it is a goal.
        queue = [(0.0, next(order), list[Connector](), start, False)]
        while queue:
            cost, _, taken, here, arrived = heapq.heappop(queue)
            if arrived or here.floor == whole:
                return taken, here if arrived else None
            if taken and taken[-1] in seen:
                continue
            seen.update(taken[-1:])
            onward = [(end, None) for end in ends if end.floor == here.floor] + [
                (landing_at(each.origin, each.start), each)
                for each in self._ways
                if each.origin == here.floor and each not in seen
            ]
            for there, way in onward:
                total = cost + self.on(here.floor).distance(here, there)
                if math.isfinite(total) and way:
                    total += self._cost(way, taken[-1] if taken else None)
                    beyond = landing_at(way.goal, way.end)
                    heapq.heappush(queue, (total, next(order), [*taken, way], beyond, False))
                elif math.isfinite(total):
                    heapq.heappush(queue, (total, next(order), taken, there, True))
        return None

    def _cost(self, way: Connector, before: Connector | None) -> float:
        heights, names = self.building.elevations, list(self.building.floors)
        rise = USUAL_STOREY * (names.index(way.goal) - names.index(way.origin))
        if way.origin in heights and way.goal in heights:
            rise = heights[way.goal] - heights[way.origin]
        waits = way.kind == LIFT and not (before and _carries_on(before, way))
        return PER_RISE[way.kind] * abs(rise) + LIFT_WAIT * waits

    def _no_way(
        self, origin: Where, goal: Where, start: Place, ends: list[Place], whole: str | None
    ) -> str:
        span = f"from {said(origin)} to {said(goal)} on this map"
        if self._step_free and BuildingRouter.with_routers(self)._search(start, ends, whole):
            return f"no step-free way leads {span}; it knows no lift that serves both"
        reached = floors_reached(self.building, start.floor)
        if reached.isdisjoint([whole, *(end.floor for end in ends)]):
            return (
                f"no way leads {span}; it knows no stairs or lift between those floors, so add "
                "them with `knitter stack`"
            )
        return f"no way leads {span}; a door between them may have been shut when it was mapped"

    @classmethod
    def with_routers(cls, other: "BuildingRouter | Router") -> "BuildingRouter":
        """One that takes stairs too, and shares the work that `other` has done."""
        if isinstance(other, Router):
            router = cls(Building.of(other.built))
            router.routers = {router.building.main_name: other}
        else:
            router = cls(other.building)
            router.routers = other.routers
        return router


def landing_at(floor: str, place: tuple[float, float]) -> Place:
    return Place(floor, "", shapely.Point(place).buffer(LANDING))


def _carries_on(first: Connector, second: Connector) -> bool:
    """Whether the walker stays in the stairwell or the lift. An escalator is left at each end."""
    same = same_landing(first.kind, first.end, second.kind, second.start)
    return same and first.kind != ESCALATOR and first.origin != second.goal


def _merged(taken: list[Connector]) -> list[Connector]:
    merged: list[Connector] = []
    for each in taken:
        if merged and _carries_on(merged[-1], each):
            merged[-1] = merged[-1]._replace(goal=each.goal, end=each.end)
        else:
            merged.append(each)
    return merged
