"""The floor plan of a phone walk: hallways, open areas, rooms and walls, as shapes and cells."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from knitter_ros.maps.floorplan.confidence import Raster, confidence, wall_ends
from knitter_ros.maps.floorplan.corridors import fit_corridors
from knitter_ros.maps.floorplan.entered_rooms import find_rooms
from knitter_ros.maps.floorplan.open_areas import open_areas, without_spurs
from knitter_ros.maps.occupancy import OCCUPIED, OCCUPIED_FROM, UNKNOWN
from knitter_ros.model.building import Landmark, OccupancyGrid, Space, VectorPlan
from knitter_ros.model.geometry import Array

WALL = 0.15  # m; the thickness with which walls are drawn
DOORWAY = 0.9  # m; the width of a door
DOOR_DEPTH = 1.2  # m; the least depth of the opening that is cut for it
ELBOW_ROOM = 0.6  # m beside a trace that nothing else explains
SEEN_WITHIN = 0.7  # m from a photographed wall within which a drawn one counts as seen
SMALLEST_HOLE = 4.0  # m^2; a smaller hole in a hallway is filled
SMALLEST_PART = 0.5  # m^2; a smaller piece of a shape is dropped


def draw_plan(
    paths: Sequence[Array], trusted: Sequence[Array], landmarks: list[Landmark], resolution: float
) -> tuple[VectorPlan, OccupancyGrid]:
    """`paths` have rows of (x, y). Points that are not `trusted` only count in rooms."""
    rooms, outside = find_rooms(paths, landmarks)
    traces = [
        trace
        for path, free, kept in zip(paths, outside, trusted, strict=True)
        for trace in _stretches(path, free & kept)
    ] or list(paths)
    sure = confidence(traces, landmarks)
    corridors = fit_corridors(traces, landmarks)
    hallways = shapely.union_all([each.outline() for each in corridors])
    entered = shapely.union_all(list(rooms.values()))
    opens = open_areas(sure, without_spurs(corridors, landmarks), entered, landmarks)
    strays = _strays(traces, sure, shapely.union_all([hallways, opens, entered]))
    hallways = _tidy(hallways.union(strays))
    public = _tidy(hallways.union(opens))

    spaces = [Space("hallway", each) for each in _polygons(public.difference(opens))]
    spaces += [Space("open", each) for each in _polygons(opens.intersection(public))]
    taken, doorways = public, []
    for index, outline in rooms.items():
        door = landmarks[index]
        if pieces := _polygons(outline.difference(taken.buffer(WALL, join_style="mitre"))):
            room = max(pieces, key=lambda piece: piece.area)
            spaces.append(Space("room", room, door.name, door.name))
            taken = taken.union(room)
            doorways.append(_doorway(door, room, public))
    free = shapely.union_all([taken, *doorways])
    plan = VectorPlan(spaces, _walls(free, landmarks), landmarks)
    return plan, _grid(free, sure, resolution)


def _stretches(path: Array, kept: Array) -> list[Array]:
    edges = np.flatnonzero(np.diff(kept, prepend=False, append=False))
    return [path[first:end] for first, end in edges.reshape(-1, 2) if end - first > 1]


def _polygons(shape: Geometry) -> list[shapely.Polygon]:
    return [part for part in shapely.get_parts(shape) if part.area > SMALLEST_PART]


def _tidy(shape: Geometry) -> Geometry:
    """Without cracks, specks of holes, and corners on straight lines."""
    closed = shape.buffer(0.2, join_style="mitre").buffer(-0.2, join_style="mitre")
    filled = []
    for part in _polygons(closed):
        holes = [ring for ring in part.interiors if shapely.Polygon(ring).area > SMALLEST_HOLE]
        filled.append(shapely.Polygon(part.exterior, holes))
    return shapely.union_all(filled).simplify(0.03)


def _strays(traces: Sequence[Array], sure: Raster, known: Geometry) -> Geometry:
    """Bends and short passages that no straight corridor covers, where traces agree on them."""
    near, strays = known.buffer(ELBOW_ROOM), []
    typical = np.median(np.concatenate([sure.at(trace) for trace in traces]))
    for trace in traces:
        astray = ~shapely.contains_xy(near, *trace.T) & (sure.at(trace) > 0.95 * typical)
        if not astray.any() and len(trace) > 1:
            continue
        linked = np.convolve(astray, np.ones(5))[2:-2] > 0
        strays += [shapely.LineString(each).simplify(0.3) for each in _stretches(trace, linked)]
    if known.is_empty and not strays:
        strays = [shapely.multipoints(np.concatenate(traces))]
    widened = shapely.buffer(strays, ELBOW_ROOM, cap_style="square", join_style="mitre")
    return shapely.union_all(widened) if strays else shapely.Polygon()


def _doorway(door: Landmark, room: Geometry, public: Geometry) -> Geometry:
    """It reaches from the room to the hallway, even where they are drawn a little apart."""
    point = shapely.Point(door.pose[:2])
    back, front = np.minimum(point.distance([room, public]), 2 * DOOR_DEPTH) + DOOR_DEPTH / 2
    return shapely.transform(shapely.box(-back, -DOORWAY / 2, front, DOORWAY / 2), door.pose.apply)


def _walls(free: Geometry, landmarks: Sequence[Landmark]) -> Array:
    lines = [shapely.LineString(wall_ends(each)) for each in landmarks]
    seen = shapely.union_all([line.buffer(SEEN_WITHIN, cap_style="flat") for line in lines])
    rows = []
    edge = shapely.multilinestrings(shapely.get_rings(_polygons(free)))
    for flag, part in enumerate((edge.difference(seen), edge.intersection(seen))):
        for line in shapely.get_parts(part):
            points = shapely.get_coordinates(line)
            rows.append(np.column_stack([points[:-1], points[1:], np.full(len(points[1:]), flag)]))
    return np.concatenate([np.empty((0, 5)), *rows])


def _grid(free: Geometry, sure: Raster, resolution: float) -> OccupancyGrid:
    """Free cells are the less likely to be occupied, the more evidence there is for them."""
    raster = Raster.around(shapely.get_coordinates(free), resolution, 1.0)
    inside = raster.mask(free.buffer(-raster.cell / 2, join_style="mitre"))
    percent = np.full(inside.shape, UNKNOWN, np.int8)
    percent[raster.mask(free.buffer(max(WALL, raster.cell), join_style="mitre"))] = OCCUPIED
    rows, columns = np.nonzero(inside)
    middles = (np.column_stack([columns, rows]) + 0.5) * raster.cell + raster.origin
    percent[rows, columns] = (OCCUPIED_FROM - 5) * (1 - sure.at(middles))
    return OccupancyGrid(raster.cell, (float(raster.origin[0]), float(raster.origin[1])), percent)
