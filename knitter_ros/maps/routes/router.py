"""Shortest routes between names and points on a map."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra
from skimage.graph import MCP_Geometric

from knitter_ros.errors import KnitterError
from knitter_ros.maps.routes.ground import Ground
from knitter_ros.maps.routes.instructions import Instruction, instructions
from knitter_ros.maps.routes.places import BEFORE_DOOR as BEFORE_DOOR
from knitter_ros.maps.routes.places import Place, Where, one_place
from knitter_ros.maps.routes.skeleton import Skeleton
from knitter_ros.model.building import FIRST_FLOOR, Building, Floor
from knitter_ros.model.geometry import Array, walked_along

SNAP = 2.0  # m from a point or a room to the floor that stands for it
COMFORT = 0.6  # m from walls that a short cut keeps, where the middle line does
SAMPLED = 0.5  # m between the places that a short cut may end at
FIRST_WINDOW = 128  # cells around a point in which the middle line is sought
REMEMBERED = 64  # places whose ways to and along the middle lines are kept


@dataclass(frozen=True)
class Route:
    """`places` has rows of (x, y), joined by straight lines."""

    places: Array
    instructions: list[Instruction]

    @property
    def length(self) -> float:
        return float(walked_along(self.places)[-1])


class Router:
    """Routes on one floor."""

    def __init__(self, built: Floor) -> None:
        self.built, self.ground = built, Ground(built.grid, built.has_gaps)
        self.skeleton = Skeleton(self.ground)
        spaces, landmarks = (built.plan.spaces, built.plan.landmarks) if built.plan else ([], [])
        self.signs = {each.name: each.outline for each in spaces if each.name}
        self.signs |= {each.name: shapely.Point(each.pose[:2]) for each in landmarks}
        self._cells = functools.lru_cache(REMEMBERED)(self._cells_near)
        self._access = functools.lru_cache(REMEMBERED)(self._to_skeleton)
        self._tree = functools.lru_cache(REMEMBERED)(self._tree_from)

    def route(self, origin: str | tuple[float, float], goal: str | tuple[float, float]) -> Route:
        """Each is a name, `x,y`, or a point."""
        first, last = (one_place(Building.of(self.built), at, FIRST_FLOOR) for at in (origin, goal))
        if not _ends(self.ground, self.cells_of(first, origin), self.cells_of(last, goal)):
            raise KnitterError(
                f"no way leads from {said(origin)} to {said(goal)} on this map; a door between "
                "them may have been shut when it was mapped"
            )
        return self.between(first, last)

    def between(self, first: Place, last: Place, action: str = "") -> Route:
        """For places that a way joins. `action` is said at its end, in place of the arrival."""
        ends = _ends(self.ground, self._cells(first.shape), self._cells(last.shape))
        assert ends
        places = self.ground.places(self._straightened(self._along_skeleton(*ends)))
        signs = {text: shape for text, shape in self.signs.items() if text != first.name}
        *turns, arrival = instructions(places, signs, last.name)
        return Route(places, [*turns, arrival._replace(action=action or arrival.action)])

    def distance(self, first: Place, last: Place) -> float:
        """About the length of the route, which is not straightened; infinite if there is none."""
        if not (ends := _ends(self.ground, self._cells(first.shape), self._cells(last.shape))):
            return math.inf
        try:
            path = ends if self.ground.room_along(*ends) else self._along_skeleton(*ends)
        except KnitterError:
            return math.inf
        return float(walked_along(np.array(path))[-1] * self.ground.cell)

    def cells_of(self, place: Place, asked: Where) -> Array:
        """The cells that can stand for a place, the best first."""
        if not len(cells := self._cells(place.shape)):
            raise KnitterError(
                f"{said(asked)} is not within {SNAP:g} m of any mapped floor; choose a place on it"
            )
        return cells

    def _cells_near(self, shape: shapely.Geometry) -> Array:
        low, high = np.reshape(shape.bounds, (2, 2))
        cells = self.ground.cells_within(low - SNAP, high + SNAP)
        places = self.ground.places(cells)
        to_middle = np.hypot(*(places - shapely.get_coordinates(shape.point_on_surface())).T)
        near = shapely.contains_xy(shape.buffer(SNAP), *places.T)
        order = np.lexsort((to_middle, ~shapely.contains_xy(shape, *places.T)))
        cells = cells[order[near[order]]]
        if isinstance(shape, shapely.Point):  # floor on the other side of a wall will not do
            cells = cells[:1]
        return cells

    def _tree_from(self, root: int) -> Array:
        """For each cell of the middle lines, the next on the way to `root`."""
        return np.asarray(dijkstra(self.skeleton.links, indices=root, return_predecessors=True)[1])

    def _along_skeleton(self, start: Array, end: Array) -> Array:
        (way_in, first), (way_out, last) = self._access(*start), self._access(*end)
        before = self._tree(last)
        chain = [first]
        while chain[-1] != last:
            chain.append(before[chain[-1]])
            if chain[-1] < 0:
                raise KnitterError("the way there is too narrow to walk; choose another place")
        return np.concatenate([way_in, self.skeleton.cells[chain], way_out[::-1]])

    def _to_skeleton(self, row: int, column: int) -> tuple[Array, int]:
        """The cells of the shortest walk to a middle line, and the number of the one reached."""
        parts, cells, reach = self.ground.parts, self.skeleton.cells, FIRST_WINDOW
        cell = np.array([row, column])
        while reach < 4 * max(*parts.shape, FIRST_WINDOW):
            low = np.maximum(cell - reach, 0)
            window = parts[low[0] : cell[0] + reach + 1, low[1] : cell[1] + reach + 1]
            search = MCP_Geometric(np.where(window == parts[tuple(cell)], 1.0, -1.0))
            near = np.flatnonzero(abs(cells - cell).max(axis=1, initial=0) <= reach)
            costs = search.find_costs([cell - low])[0][tuple((cells[near] - low).T)]
            if np.isfinite(costs).any():
                best = int(near[costs.argmin()])
                return np.array(search.traceback(cells[best] - low)) + low, best
            reach *= 4
        raise KnitterError("that patch of floor is too small to walk on; choose another place")

    def _straightened(self, path: Array) -> Array:
        """From each corner, go straight to the furthest place that is in comfortable reach."""
        ground, kept, last = self.ground, [0], len(path) - 1
        room, every = ground.clearance[tuple(path.T)], max(round(SAMPLED / ground.cell), 1)
        while (first := kept[-1]) < last:
            narrowest = np.minimum.accumulate(room[first:])
            wanted = np.clip(narrowest - ground.cell, 1e-3, COMFORT)
            near = min(first + every, last)
            for end in (*range(last, near, -every), *range(near, first, -1)):
                if ground.room_along(path[first], path[end]) >= wanted[end - first]:
                    break
            kept.append(end)  # the very next cell, if none is in reach
        return path[kept]


def _ends(ground: Ground, starts: Array, ends: Array) -> tuple[Array, Array] | None:
    """The best of each that lie on one piece of floor."""
    start_parts, end_parts = (ground.parts[tuple(each.T)] for each in (starts, ends))
    shared = start_parts[np.isin(start_parts, end_parts)]
    if not len(shared):
        return None
    return starts[start_parts == shared[0]][0], ends[end_parts == shared[0]][0]


def said(where: Where) -> str:
    return repr(where.strip()) if isinstance(where, str) else f"{where[0]:.1f},{where[1]:.1f}"
