"""A map's photos: their features, and where those are."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.maps.occupancy import OCCUPIED, trinary
from knitter_ros.model.building import ImageDatabase, OccupancyGrid
from knitter_ros.model.estimates import Sighting
from knitter_ros.model.geometry import Array, Pose

FURTHEST = 15.0  # m
ON_WALL = (-1.15, 1.3)  # m below and above the camera; beyond, a feature is on floor or ceiling
FEWEST_PLACED = 20


class PosedPhoto(NamedTuple):
    """`camera` and the unit `rays` are in the level frame of the carrier at `stamp`."""

    stamp: float
    camera: Array
    rays: Array
    descriptors: Array


def landmark_images(sightings: Sequence[Sighting]) -> ImageDatabase | None:
    known = {each.stamp: each.features.descriptors for each in sightings if each.features}
    nothing = [np.empty((0, 3), np.float32)] * len(known)
    return (
        ImageDatabase(
            np.array(list(known)), np.zeros((len(known), 3)), nothing, list(known.values())
        )
        if known
        else None
    )


def pose_at(tracks: Mapping[str, Array], stamps: Array) -> Array:
    """Rows of (x, y, yaw) from whichever trajectory covers each stamp; NaN where none does."""
    poses = np.full((len(stamps), 3), np.nan)
    for track in tracks.values():
        rows = track[np.argsort(track[:, 0], kind="stable")]
        own = (rows[0, 0] - 0.1 <= stamps) & (stamps <= rows[-1, 0] + 0.1)
        parts = rows[:, 1], rows[:, 2], np.unwrap(rows[:, 3])
        poses[own] = np.column_stack([np.interp(stamps[own], rows[:, 0], part) for part in parts])
    return poses


@kernel("f8[::1](b1[:, ::1], f8, f8, f8[::1], f8)")
def wall_ranges(occupied: Array, x: float, y: float, bearings: Array, furthest: float) -> Array:
    """From (x, y) to the first occupied cell along each bearing, in cells, or infinity."""
    ranges = np.full(len(bearings), np.inf)
    for index in range(len(bearings)):
        dx, dy = np.cos(bearings[index]), np.sin(bearings[index])
        for distance in np.arange(2.0, furthest, 0.5):
            column, row = x + distance * dx, y + distance * dy
            if not (0 <= row < occupied.shape[0] and 0 <= column < occupied.shape[1]):
                break
            if occupied[int(row), int(column)]:
                ranges[index] = distance + 0.5
                break
    return ranges


def posed_images(
    photos: Sequence[PosedPhoto],
    tracks: Mapping[str, Array],
    grid: OccupancyGrid,
    earlier: ImageDatabase | None = None,
) -> ImageDatabase | None:
    """Each feature is put on the wall that its ray meets. `earlier` photos follow their walk."""
    occupied = trinary(grid) == OCCUPIED
    rows = (
        list(zip(earlier.stamps.tolist(), earlier.points, earlier.descriptors, strict=True))
        if earlier
        else []
    )
    poses = pose_at(tracks, np.array([each.stamp for each in photos]))
    for photo, pose in zip(photos, poses, strict=True):
        if np.isnan(pose[0]):
            continue
        x, y = (Pose(*pose).apply(photo.camera[:2]) - grid.origin) / grid.resolution
        bearings = np.arctan2(photo.rays[:, 1], photo.rays[:, 0]) + pose[2]
        ranges = wall_ranges(occupied, x, y, bearings, FURTHEST / grid.resolution) * grid.resolution
        hit = np.isfinite(ranges)
        offsets = photo.rays[hit] * (ranges[hit] / np.hypot(*photo.rays[hit, :2].T))[:, None]
        kept = (offsets[:, 2] > ON_WALL[0]) & (offsets[:, 2] < ON_WALL[1])
        if kept.sum() >= FEWEST_PLACED:
            points = (offsets[kept] + photo.camera).astype(np.float32)
            rows.append((photo.stamp, points, photo.descriptors[hit][kept]))
    if not rows:
        return None
    stamps = np.array([row[0] for row in rows])
    return ImageDatabase(
        stamps, pose_at(tracks, stamps), [row[1] for row in rows], [row[2] for row in rows]
    )
