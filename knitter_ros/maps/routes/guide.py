"""The navigator stage: leads a walker along a route, and plans anew when they stray."""

import numpy as np
import shapely

from knitter_ros.errors import KnitterError
from knitter_ros.maps.routes.router import Route, Router
from knitter_ros.model.geometry import Array, Pose

ASTRAY = 2.5  # m from the route, beyond which the walker has left it
ASTRAY_SIGMAS = 1.5  # sigmas of the position that are added to that
ASTRAY_TIME = 2.0  # s off the route before a new one is planned
TURNED = 1.0  # m past a turn, at which the next instruction is given
ARRIVED = 2.0  # m short of the goal, at which the guidance ends


class Guide:
    """`route` is the present one, if any, and `text` what to tell the walker now."""

    def __init__(self, router: Router) -> None:
        self.route: Route | None = None
        self.text = ""
        self._router = router
        self._goal: str | tuple[float, float] | None = None
        self._place: tuple[float, float] | None = None
        self._on_route_at = 0.0

    def go_to(self, goal: str | tuple[float, float]) -> None:
        """An empty name ends the guidance."""
        self._goal, self.route = goal or None, None
        self.text = "Waiting for a position." if goal else ""
        self._plan()

    def update(self, stamp: float, pose: Pose, covariance: Array) -> None:
        self._place = pose.x, pose.y
        if self.route is None:
            self._on_route_at = stamp
            self._plan()
            return
        line = shapely.LineString([self.route.places[0], *self.route.places])
        point = shapely.Point(self._place)
        sigma = float(np.sqrt(max(np.trace(covariance[:2, :2]) / 2, 0.0)))
        if line.distance(point) < ASTRAY + ASTRAY_SIGMAS * sigma:
            self._on_route_at = stamp
        elif stamp - self._on_route_at >= ASTRAY_TIME:
            self._on_route_at = stamp
            self._plan("New route. ")
            return
        steps, done = self.route.instructions, line.project(point)
        if line.length - done < ARRIVED and line.distance(point) < ASTRAY:
            self.text, self._goal, self.route = steps[-1].spoken(0.0), None, None
            return
        ends = np.cumsum([each.distance for each in steps])
        index = min(int(np.searchsorted(ends + TURNED, done)), len(steps) - 1)
        self.text = steps[index].spoken(float(ends[index] - done))

    def _plan(self, preface: str = "") -> None:
        if self._goal is None or self._place is None:
            return
        try:
            self.route = self._router.route(self._place, self._goal)
            self.text = preface + self.route.instructions[0].spoken()
        except KnitterError as error:
            if self.route is None:  # else the walker is only placed badly for now
                self.text, self._goal = f"No route: {error}", None
