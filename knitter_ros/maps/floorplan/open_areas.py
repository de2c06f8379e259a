"""Lobbies and halls: where confidence is high well beyond the corridors."""

import cmath
import math
from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from knitter_ros.maps.floorplan.confidence import ACCESSIBLE, Raster, wall_ends
from knitter_ros.maps.floorplan.corridors import Corridor
from knitter_ros.model.building import Landmark
from knitter_ros.model.geometry import Array, Pose, between_rows

SLIVER = 0.7  # m from a piece's middle line to its edge; a thinner piece is dropped
SMALLEST = 6.0  # m^2; so is a smaller one
GATHERED = 12.0  # m between pieces of one area, and from its edge to a hallway that bounds it
ON_EDGE = 2.5  # m between a landmark and the edge that its wall is taken to be
BOX_SHARE = 0.2  # of its bounding box, from which an area is drawn as that box
PAST_SPURS = 80  # percentile of the gaps to a hallway; stray pieces of one are nearer
LONGEST_SPUR = 20.0  # m from a hallway out into a lobby, for a photo of its wall
HEAD_ON = 0.9  # cosine of the angle between such a way and the wall's normal
OUTWARDS = np.array([(-1.0, 0.0), (0.0, -1.0), (1.0, 0.0), (0.0, 1.0)])  # in the order of bounds


def without_spurs(corridors: Sequence[Corridor], landmarks: Sequence[Landmark]) -> Geometry:
    """The corridors but for short ways to photograph a wall ahead that is wider than they are."""

    def is_spur(corridor: Corridor) -> bool:
        outline = corridor.outline()
        return bool(np.ptp(corridor.ends) < LONGEST_SPUR) and any(
            abs((cmath.exp(1j * each.pose.yaw) / corridor.along).real) > HEAD_ON
            and math.dist(*wall_ends(each)) > np.ptp(corridor.sides)
            and sum(outline.contains(shapely.Point(view.x, view.y)) for view in each.views)
            > len(each.views) / 2
            for each in landmarks
        )

    return shapely.union_all([each.outline() for each in corridors if not is_spur(each)])


def open_areas(
    sure: Raster, hallways: Geometry, rooms: Geometry, landmarks: Sequence[Landmark]
) -> Geometry:
    confident = sure.outline(sure.cells > ACCESSIBLE).simplify(sure.cell)
    beyond = confident.difference(hallways.union(rooms)).buffer(-SLIVER).buffer(SLIVER)
    solid = shapely.union_all([part for part in shapely.get_parts(beyond) if part.area > SMALLEST])
    poses = np.reshape([each.pose for each in landmarks], (-1, 3))
    areas = [
        _squared(solid.intersection(patch), hallways, poses)
        for patch in shapely.get_parts(solid.buffer(GATHERED / 2))
        if not patch.is_empty
    ]
    return shapely.union_all(areas).difference(rooms)


def _squared(area: Geometry, hallways: Geometry, landmarks: Array) -> Geometry:
    """A box along the nearest wall. Each side is a photographed wall, or reaches to a hallway."""
    distances = shapely.distance(area, shapely.points(landmarks[:, :2]))
    frame = Pose(yaw=float(landmarks[distances.argmin(), 2]) if len(landmarks) else 0.0)
    local, ways = (shapely.transform(each, frame.inverse().apply) for each in (area, hallways))
    if local.union(ways.intersection(local.envelope)).area < BOX_SHARE * local.envelope.area:
        return area.buffer(SLIVER, join_style="mitre").simplify(SLIVER)
    placed = between_rows(np.array(frame), landmarks)
    walls, others = placed[distances < ON_EDGE], placed[distances >= ON_EDGE, :2]
    bounds = list(local.bounds)
    for side, outward in enumerate(OUTWARDS):
        places = walls[:, side % 2]
        inward = np.column_stack([np.cos(walls[:, 2]), np.sin(walls[:, 2])]) @ outward < -0.9
        if (on_edge := inward & (abs(places - bounds[side]) < ON_EDGE)).any():
            bounds[side] = float(np.median(places[on_edge]))
        else:
            bounds[side] += outward.sum() * _reach(local.bounds, side, ways, others)
    return shapely.transform(shapely.box(*bounds), frame.apply)


def _reach(bounds: Sequence[float], side: int, ways: Geometry, walls: Array) -> float:
    """How far outside one side of a box a hallway runs along most of it; 0 if none does, or
    if one of the points `walls` is in the way."""
    ends = np.reshape(bounds, (2, 2)).copy()
    ends[:, side % 2] = bounds[side]
    starts = np.linspace(ends[0], ends[1], 9)
    rays = shapely.linestrings(np.stack([starts, starts + GATHERED * OUTWARDS[side]], axis=1))
    gaps = shapely.distance(shapely.points(starts), shapely.intersection(rays, ways))
    found = gaps[np.isfinite(gaps)]
    if len(found) < 0.7 * len(gaps):
        return 0.0
    reach = float(np.percentile(found, PAST_SPURS)) + SLIVER
    swept = shapely.multipoints([*ends, *(ends + reach * OUTWARDS[side])]).envelope
    return 0.0 if shapely.contains_xy(swept.buffer(2 * SLIVER), *walls.T).any() else reach
