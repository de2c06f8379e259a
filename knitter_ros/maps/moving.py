"""Moves all that is known of a floor into another frame."""

import math
from dataclasses import replace

import numpy as np
import shapely
from scipy import ndimage

from knitter_ros.errors import KnitterError
from knitter_ros.maps.occupancy import MAX_CELLS, OCCUPIED, UNKNOWN, trinary
from knitter_ros.maps.radio.radio_map import build_radio_map
from knitter_ros.model.building import Building, Floor, OccupancyGrid, VectorPlan
from knitter_ros.model.geometry import Array, Pose, compose_rows, turned_covariance, wrap

CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


def with_floor_moved(building: Building, name: str, new_from_old: Pose) -> Building:
    """The ends of its connectors, and the parts of walks on it or leaving it, move along."""

    def place(floor: str, point: tuple[float, float]) -> tuple[float, float]:
        return new_from_old.compose(Pose(*point))[:2] if floor == name else point

    journeys = {}
    for walk, journey in building.journeys.items():
        left = journey._replace(
            floors=tuple(row for row in journey.floors if row[1]) or journey.floors
        )
        on_it = left.floors_at(journey.track[:, 0]) == name
        track = np.where(on_it[:, None], _track(journey.track, new_from_old), journey.track)
        journeys[walk] = journey._replace(track=track)
    connectors = tuple(
        each._replace(start=place(each.origin, each.start), end=place(each.goal, each.end))
        for each in building.connectors
    )
    floors = building.floors | {name: _floor(building.floors[name], new_from_old)}
    return replace(building, floors=floors, connectors=connectors, journeys=journeys)


def _floor(built: Floor, move: Pose) -> Floor:
    radio, images, laser = built.radio, built.images, built.laser
    if radio:
        places = move.apply(radio.places)
        radio = replace(radio, places=places, map=build_radio_map(radio.readings, places))
    return replace(
        built,
        grid=_grid(built.grid, move),
        trajectories={name: _track(each, move) for name, each in built.trajectories.items()},
        closures=move.apply(built.closures.reshape(-1, 2)).reshape(-1, 2, 2),
        radio=radio,
        plan=_plan(built.plan, move) if built.plan else None,
        north=None if built.north is None else wrap(built.north + move.yaw),
        images=replace(images, poses=_poses(images.poses, move)) if images else images,
        cloud=None if built.cloud is None else _rows(built.cloud, move),
        magnetic=None if built.magnetic is None else _rows(built.magnetic, move),
        laser=replace(laser, poses=_poses(laser.poses, move)) if laser else None,
    )


def _rows(rows: Array, move: Pose) -> Array:
    """For rows that start with (x, y)."""
    return np.column_stack([move.apply(rows[:, :2]), rows[:, 2:]]).astype(rows.dtype)


def _poses(poses: Array, move: Pose) -> Array:
    return compose_rows(np.tile(move, (len(poses), 1)), poses)


def _track(track: Array, move: Pose) -> Array:
    return np.column_stack([track[:, 0], _poses(track[:, 1:], move)])


def _grid(grid: OccupancyGrid, move: Pose) -> OccupancyGrid:
    """Nav2 wants a grid along the axes, with its origin on a whole cell, so it is sampled anew."""
    cell, states = grid.resolution, trinary(grid)
    corners = move.apply(grid.origin + CORNERS * states.shape[::-1] * cell) / cell
    low = np.floor(corners.min(axis=0).round(6))
    columns, rows = (np.ceil(corners.max(axis=0).round(6)) - low).astype(int).tolist()
    if columns * rows > MAX_CELLS:
        raise KnitterError("turned so, its grid would be too large; turn the other floors instead")
    back = move.inverse()
    cos, sin = math.cos(back.yaw), math.sin(back.yaw)
    first = (back.apply((low[None] + 0.5) * cell)[0] - grid.origin) / cell - 0.5
    percent = ndimage.affine_transform(
        states, [[cos, sin], [-sin, cos]], first[::-1], (rows, columns), order=0,
        mode="grid-constant", cval=UNKNOWN,
    )  # fmt: skip
    # Sampling alone would leave holes in a thin wall.
    walls = move.apply(grid.origin + (np.argwhere(states == OCCUPIED)[:, ::-1] + 0.5) * cell)
    at = (np.floor(walls / cell + 1e-6) - low).astype(int).clip(0, (columns - 1, rows - 1))
    percent[at[:, 1], at[:, 0]] = OCCUPIED
    return OccupancyGrid(cell, (float(low[0] * cell), float(low[1] * cell)), percent)


def _plan(plan: VectorPlan, move: Pose) -> VectorPlan:
    spaces = [
        replace(each, outline=shapely.transform(each.outline, move.apply)) for each in plan.spaces
    ]
    ends = move.apply(plan.walls[:, :4].reshape(-1, 2)).reshape(-1, 4)
    landmarks = []
    for each in plan.landmarks:
        cameras = (move.compose(Pose(view.x, view.y)) for view in each.views)
        views = tuple(v._replace(x=at.x, y=at.y) for v, at in zip(each.views, cameras, strict=True))
        covariance = turned_covariance(each.covariance, move.yaw)
        landmarks.append(
            replace(each, pose=move.compose(each.pose), covariance=covariance, views=views)
        )
    walls = np.column_stack([ends, plan.walls[:, 4]])
    return replace(plan, spaces=spaces, walls=walls, landmarks=landmarks)
