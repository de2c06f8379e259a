"""Images, the cloud and named rooms are attached to keyframes, and move when a loop closes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from knitter_ros.maps.distance_field import DistanceField
from knitter_ros.maps.floorplan.names import with_names_of
from knitter_ros.maps.images import on_walls
from knitter_ros.model.building import Floor, ImageDatabase, Space
from knitter_ros.model.geometry import Array, Pose, between_rows, compose_rows
from knitter_ros.model.laser_state import LaserState
from knitter_ros.odometry.side_sensors import Taken, one_per_voxel

OUTSIDE_WALK = 0.1  # s before a walk's first scan, or after its last, in which a photo still counts


def attach(
    floor: Floor,
    state: LaserState,
    tracks: Mapping[str, Array],
    sides: Mapping[str, Taken],
    earlier: Floor | None,
    drawn: Array,
    heights: Array,
) -> Floor:
    """`floor` with `state`, and with the images and cloud of each walk and of the earlier map.

    `tracks` are the whole walks. Images are those of the keyframes that are `drawn`. Each
    keyframe's points are raised by its one of `heights`, or left out if that is NaN.
    """
    field, old = DistanceField(floor.grid), earlier.laser if earlier else None
    images, clouds = list[Any](), list[Any]()
    if earlier and old:
        shifts = compose_rows(state.poses[: len(old.poses)], between_rows(old.poses, 0 * old.poses))
        images, clouds = _followed(earlier, old, shifts)
        if earlier.plan and floor.plan:
            rooms = [each for each in earlier.plan.spaces if each.named]
            named = replace(earlier.plan, spaces=[*_moved(rooms, old, shifts)] if rooms else [])
            floor = replace(floor, plan=with_names_of(floor.plan, named, continued=True))
    for name in (name for name in sides if name in [each.name for each in state.walks]):
        for photo, pose, keyframe in _posed(sides[name].photos, name, tracks[name], state):
            if drawn[keyframe] and (placed := on_walls(photo, pose, field)):
                images.append((keyframe, photo.stamp, pose, *placed))
        for (_, points), pose, keyframe in _posed(sides[name].sweeps, name, tracks[name], state):
            if np.isnan(heights[keyframe]):
                continue
            raised = np.column_stack([pose.apply(points[:, :2]), points[:, 2] + heights[keyframe]])
            clouds.append((np.full(len(points), keyframe, np.int32), raised.astype("f4")))
    if images:
        keyframes, stamps, poses, features, descriptors = zip(*images, strict=True)
        database = ImageDatabase(np.array(stamps), np.array(poses), [*features], [*descriptors])
        floor = replace(floor, images=database)
        state = replace(state, image_keyframes=np.array(keyframes))
    if clouds:
        owners, cloud = map(np.concatenate, zip(*clouds, strict=True))
        kept = one_per_voxel(cloud)
        floor = replace(floor, cloud=cloud[kept])
        state = replace(state, cloud_keyframes=owners[kept])
    return replace(floor, laser=state)


def _posed(
    items: list[Any], name: str, track: Array, state: LaserState
) -> Iterator[tuple[Any, Pose, int]]:
    """Each item, which starts with its stamp, with its pose in walk `name` and its keyframe."""
    number = [walk.name for walk in state.walks].index(name)
    rows, first = state.walks[number].rows, sum(len(each.rows) for each in state.walks[:number])
    stamps, order = np.array([item[0] for item in items]), np.argsort(track[:, 0], kind="stable")
    nodes = np.interp(order, rows, np.arange(len(rows))) + first
    times, x, y, yaw = track[order].T
    table = [np.interp(stamps, times, each).tolist() for each in (x, y, np.unwrap(yaw), nodes)]
    for item, *pose, node in zip(items, *table, strict=True):
        if times[0] - OUTSIDE_WALK <= item[0] <= times[-1] + OUTSIDE_WALK:
            yield item, Pose(*pose), round(node)


def _followed(earlier: Floor, state: LaserState, shifts: Array) -> tuple[list[Any], list[Any]]:
    """The earlier images and cloud, each part moved as its keyframe has been."""
    images, clouds = [], []
    if old := earlier.images:
        owners = state.image_keyframes
        if owners is None or len(owners) != len(old):  # the nearest in place and time
            stamps = [each.scan.stamp for each in state.keyframes]
            tree = KDTree(np.column_stack([state.poses[:, :2], stamps]))
            owners = tree.query(np.column_stack([old.poses[:, :2], old.stamps]))[1]
        moved = compose_rows(shifts[owners], old.poses)
        images = list(zip(owners, old.stamps, moved, old.points, old.descriptors, strict=True))
    if earlier.cloud is not None:
        owners, cloud = state.cloud_keyframes, earlier.cloud.astype(np.float32)
        if owners is None or len(owners) != len(cloud):
            owners = _seen_by(cloud, state)
        cloud[:, :2] = compose_rows(shifts[owners], cloud)[:, :2]
        clouds = [(owners, cloud)]
    return images, clouds


def _moved(rooms: list[Space], state: LaserState, shifts: Array) -> Iterator[Space]:
    """Each as the keyframe that saw most of its corners has been."""
    import shapely  # slow to load

    corners, room_of = shapely.get_coordinates([each.outline for each in rooms], return_index=True)
    owners = _seen_by(corners, state)
    for index, room in enumerate(rooms):
        shift = Pose(*shifts[np.bincount(owners[room_of == index]).argmax()])
        yield replace(room, outline=shapely.transform(room.outline, shift.apply))


def _seen_by(cloud: Array, state: LaserState) -> Array:
    """The keyframe with the nearest hit, which tells the two copies of a doubled wall apart."""
    hits = [
        Pose(*pose).apply(np.vstack([(0.0, 0.0), keyframe.scan.surfels[:, :2]]))
        for pose, keyframe in zip(state.poses.tolist(), state.keyframes, strict=True)
    ]
    owners = np.repeat(np.arange(len(hits), dtype=np.int32), [len(each) for each in hits])
    return owners[KDTree(np.concatenate(hits)).query(cloud[:, :2])[1]]
