"""The navigator stage: leads a walker along a route, and plans anew when they stray."""

import math

import numpy as np
import shapely

from knitter_ros.errors import KnitterError
from knitter_ros.maps.routes.building_router import BuildingRouter
from knitter_ros.maps.routes.router import Route, Router
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.settings import finite_numbers

ASTRAY = 2.5  # m from the route, beyond which the walker has left it
ASTRAY_SIGMAS = 1.5  # sigmas of the position that are added to that
ASTRAY_TIME = 2.0  # s off the route before a new one is planned
TURNED = 1.0  # m past a turn, at which the next instruction is given
ARRIVED = 2.0  # m short of the goal, at which the guidance ends
FLIGHT = 6.0  # m from the foot of stairs, within which the walker may be on them


class Guide:
    """`route` is the present one's part on `floor`, if any, and `text` what to tell the walker."""

    def __init__(self, router: Router | BuildingRouter) -> None:
        self.route: Route | None = None
        self.text = ""
        self._router = BuildingRouter.with_routers(router) if isinstance(router, Router) else router
        self.floor = self._router.building.main_name
        self._goal: str | tuple[float, float] | None = None
        self._place: tuple[float, float] | None = None
        self._on_route_at = 0.0
        self._is_last_leg, self._between_floors, self._under_way = True, False, False

    def go_to(self, goal: str | tuple[float, float]) -> None:
        """An empty name ends the guidance. A point with no floor is on the present one."""
        self._goal, self.route, self._under_way = goal or None, None, False
        self.text = "Waiting for a position." if goal else ""
        self._plan()

    def enter(self, floor: str) -> None:
        """The walker is on this floor from the next pose on. On none, the last words stand."""
        self._between_floors = not floor
        if floor in self._router.building.floors and floor != self.floor:
            self.floor, self.route, self._place = floor, None, None

    def update(self, stamp: float, pose: Pose, covariance: Array) -> None:
        if self._between_floors:
            self._on_route_at = stamp
            return
        self._place = pose.x, pose.y
        if self.route is None:
            self._on_route_at = stamp
            self._plan()
            return
        line = shapely.LineString([self.route.places[0], *self.route.places])
        point = shapely.Point(self._place)
        sigma = float(np.sqrt(max(np.trace(covariance[:2, :2]) / 2, 0.0)))
        # The floor changes some way up the stairs, which the route does not show.
        climbing = not self._is_last_leg and math.dist(self._place, self.route.places[-1]) < FLIGHT
        if climbing or line.distance(point) < ASTRAY + ASTRAY_SIGMAS * sigma:
            self._on_route_at = stamp
        elif stamp - self._on_route_at >= ASTRAY_TIME:
            self._on_route_at = stamp
            self._plan("New route. ")
            return
        steps, done = self.route.instructions, line.project(point)
        if line.length - done < ARRIVED and line.distance(point) < ASTRAY:
            self.text = steps[-1].spoken(0.0)
            if self._is_last_leg:
                self._goal, self.route = None, None
            return
        ends = np.cumsum([each.distance for each in steps])
        index = min(int(np.searchsorted(ends + TURNED, done)), len(steps) - 1)
        self.text = steps[index].spoken(float(ends[index] - done))

    def _plan(self, preface: str = "") -> None:
        if self._goal is None or self._place is None:
            return
        try:
            first, *later = self._router.route(self._place, self._goal, self.floor).legs
            self.route, self._is_last_leg = first.route, not later
            self._goal, self._under_way = self._pinned(self._goal), True
            self.text = preface + self.route.instructions[0].spoken()
        except KnitterError as error:
            if self.route is None:  # else the walker is only placed badly for now
                self.text = f"No route: {error}"
                # One who is under way may only be passing this floor.
                self._goal = self._goal if self._under_way else None

    def _pinned(self, goal: str | tuple[float, float]) -> str | tuple[float, float]:
        """A point stays on the floor on which it was given."""
        point = finite_numbers(goal) if isinstance(goal, str) else goal
        if len(point) != 2 or len(self._router.building.floors) == 1:
            return goal
        return f"{point[0]:.2f},{point[1]:.2f}@{self.floor}"
