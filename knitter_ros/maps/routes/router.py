"""Shortest routes between names and points on a map."""

import difflib
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra
from skimage.graph import MCP_Geometric

from knitter_ros.errors import KnitterError
from knitter_ros.maps.routes.ground import Ground
from knitter_ros.maps.routes.instructions import Instruction, instructions
from knitter_ros.maps.routes.skeleton import Skeleton
from knitter_ros.model.building import Floor
from knitter_ros.model.geometry import Array, Pose, walked_along
from knitter_ros.settings import finite_numbers

SNAP = 2.0  # m from a point or a room to the floor that stands for it
BEFORE_DOOR = 0.8  # m in front of a landmark, where a route to it ends
COMFORT = 0.6  # m from walls that a short cut keeps, where the middle line does
SAMPLED = 0.5  # m between the places that a short cut may end at
FIRST_WINDOW = 128  # cells around a point in which the middle line is sought


@dataclass(frozen=True)
class Route:
    """`places` has rows of (x, y), joined by straight lines."""

    places: Array
    instructions: list[Instruction]

    @property
    def length(self) -> float:
        return float(walked_along(self.places)[-1])


class Router:
    def __init__(self, built: Floor) -> None:
        self.ground = Ground(built.grid, built.has_gaps)
        self.skeleton = Skeleton(self.ground)
        spaces, landmarks = (built.plan.spaces, built.plan.landmarks) if built.plan else ([], [])
        self.signs = {each.name: each.outline for each in spaces if each.name}
        self._goals = dict(self.signs)
        for each in landmarks:
            self.signs[each.name] = shapely.Point(each.pose[:2])
            self._goals[each.name] = shapely.Point(each.pose.compose(Pose(BEFORE_DOOR))[:2])

    def route(self, origin: str | tuple[float, float], goal: str | tuple[float, float]) -> Route:
        """Each is a name, `x,y`, or a point."""
        (first_name, starts), (name, ends) = self._cells_of(origin), self._cells_of(goal)
        start_parts, end_parts = (self.ground.parts[tuple(each.T)] for each in (starts, ends))
        shared = start_parts[np.isin(start_parts, end_parts)]
        if not len(shared):
            raise KnitterError(
                f"no way leads from {_said(origin)} to {_said(goal)} on this map; a door between "
                "them may have been shut when it was mapped"
            )
        start, end = starts[start_parts == shared[0]][0], ends[end_parts == shared[0]][0]
        places = self.ground.places(self._straightened(self._along_skeleton(start, end)))
        signs = {text: shape for text, shape in self.signs.items() if text != first_name}
        return Route(places, instructions(places, signs, name))

    def _cells_of(self, where: str | tuple[float, float]) -> tuple[str, Array]:
        """Its name if it has one, and the cells that can stand for it, the best first."""
        name, shape = self._find(where) if isinstance(where, str) else ("", shapely.Point(where))
        low, high = np.reshape(shape.bounds, (2, 2))
        cells = self.ground.cells_within(low - SNAP, high + SNAP)
        places = self.ground.places(cells)
        to_middle = np.hypot(*(places - shapely.get_coordinates(shape.point_on_surface())).T)
        near = shapely.contains_xy(shape.buffer(SNAP), *places.T)
        if not near.any():
            raise KnitterError(
                f"{_said(where)} is not within {SNAP:g} m of any mapped floor; choose a place on it"
            )
        order = np.lexsort((to_middle, ~shapely.contains_xy(shape, *places.T)))
        cells = cells[order[near[order]]]
        if isinstance(shape, shapely.Point):  # floor on the other side of a wall will not do
            cells = cells[:1]
        return name, cells

    def _find(self, text: str) -> tuple[str, shapely.Geometry]:
        text = " ".join(text.split())
        folded = {name.casefold(): name for name in self._goals}
        if name := text if text in self._goals else folded.get(text.casefold()):
            return name, self._goals[name]
        if len(place := finite_numbers(text)) == 2:
            return "", shapely.Point(place)
        nearest = difflib.get_close_matches(text.casefold(), folded, n=3, cutoff=0.0)
        hint = " or ".join(repr(folded[each]) for each in nearest)
        remedy = f"did you mean {hint}? Or give" if nearest else "it names no places, so give"
        raise KnitterError(f"the map has nothing called {text!r}; {remedy} x,y in metres")

    def _along_skeleton(self, start: Array, end: Array) -> Array:
        (way_in, first), (way_out, last) = self._to_skeleton(start), self._to_skeleton(end)
        before = dijkstra(self.skeleton.links, indices=last, return_predecessors=True)[1]
        chain = [first]
        while chain[-1] != last:
            chain.append(before[chain[-1]])
            if chain[-1] < 0:
                raise KnitterError("the way there is too narrow to walk; choose another place")
        return np.concatenate([way_in, self.skeleton.cells[chain], way_out[::-1]])

    def _to_skeleton(self, cell: Array) -> tuple[Array, int]:
        """The cells of the shortest walk to a middle line, and the number of the one reached."""
        parts, cells, reach = self.ground.parts, self.skeleton.cells, FIRST_WINDOW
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


def _said(where: str | tuple[float, float]) -> str:
    return repr(where.strip()) if isinstance(where, str) else f"{where[0]:.1f},{where[1]:.1f}"
