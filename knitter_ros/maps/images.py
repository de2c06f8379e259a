"""A map's photos: their features, and where those are."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.maps.distance_field import DistanceField
from knitter_ros.model.building import ImageDatabase
from knitter_ros.model.estimates import Sighting
from knitter_ros.model.geometry import Array, Pose

FURTHEST = 15.0  # m to a wall that features are put on
ON_WALL = (-1.15, 1.3)  # m below and above the camera; beyond, a feature is on floor or ceiling
FEWEST_PLACED = 20  # features on walls, with fewer of which a photo is not kept


class PosedPhoto(NamedTuple):
    """`camera` and the unit `rays` are in the level frame of the carrier at `stamp`."""

    stamp: float
    camera: Array
    rays: Array
    descriptors: Array


def landmark_images(sightings: Mapping[str, Sequence[Sighting]]) -> ImageDatabase | None:
    """From the sightings of each walk."""
    rows = [
        (walk, each.stamp, each.features.descriptors)
        for walk, own in sightings.items()
        for each in own
        if each.features
    ]
    if not rows:
        return None
    walks, stamps, descriptors = zip(*rows, strict=True)
    poses, points = np.zeros((len(rows), 3)), [np.empty((0, 3), np.float32)] * len(rows)
    return ImageDatabase(np.array(stamps), poses, points, list(descriptors), walks)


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


def on_walls(photo: PosedPhoto, pose: Pose, field: DistanceField) -> tuple[Array, Array] | None:
    """The points at which a photo's rays meet walls, in the frame of `pose`, and their
    descriptors. None if too few do."""
    x, y = (pose.apply(photo.camera[:2]) - field.origin) / field.cell
    bearings = np.arctan2(photo.rays[:, 1], photo.rays[:, 0]) + pose.yaw
    ranges = wall_ranges(field.occupied, x, y, bearings, FURTHEST / field.cell) * field.cell
    hit = np.isfinite(ranges)
    offsets = photo.rays[hit] * (ranges[hit] / np.hypot(*photo.rays[hit, :2].T))[:, None]
    kept = (offsets[:, 2] > ON_WALL[0]) & (offsets[:, 2] < ON_WALL[1])
    points = (offsets[kept] + photo.camera).astype(np.float32)
    return (points, photo.descriptors[hit][kept]) if len(points) >= FEWEST_PLACED else None
