"""A picture resampled by azimuth and elevation, so that upright edges are columns.

Lengths here are in camera heights: the floor is at z = -1.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.vision.level import LevelCamera
from knitter_ros.vision.orientation import CELL, UNKNOWN, orientation_map
from knitter_ros.vision.picture import Picture
from knitter_ros.vision.segments import lengths
from knitter_ros.vision.vanishing import UPRIGHT, Frame

COLUMNS = 160  # azimuths at which the picture is resampled
ROWS = 200  # elevations, likewise
WIDEST = math.radians(75)  # azimuth to either side at which the resampling ends
STEEPEST = math.radians(70)  # angle below the horizon at which it ends
HIGHEST = math.radians(10)  # angle above the horizon at which it ends
LAYERS = "seen", "floor", "facing_0", "facing_1", "facing_up", "rough", "light", "red", "yellow"
COLOUR_BINS = 16, 32, 32  # of lightness and the two colour axes
FLOOR_SAMPLE = 0.12  # the share of the rows, at the bottom, that shows what floor looks like
WALL_SAMPLE = math.radians(-3)  # what lies higher shows what floor does not look like
ROUGH = 12.0  # levels from one row to the next that count as a whole edge


@dataclass(frozen=True, slots=True)
class Scene:
    """`ends` has the two unit rays of each segment in the level frame, and `labels` its axis.

    `bearings` gives, for each level axis, the bearing of walls that run along it, give or take
    half a turn. `sums` holds `LAYERS`, summed up each column from the bottom.
    """

    camera: LevelCamera
    ends: Array
    labels: Array
    lengths: Array
    bearings: tuple[float, ...]
    azimuths: Array
    elevations: Array
    sums: Array

    @property
    def pixel(self) -> float:
        """The angle that one pixel spans."""
        return 1 / self.camera.intrinsics[0]

    @property
    def uprights(self) -> Array:
        """Rows of azimuth and the slopes to the bottom and to the top, for upright segments."""
        ends = self.ends[self.labels == UPRIGHT]
        slopes = np.sort(ends[..., 2] / np.hypot(ends[..., 0], ends[..., 1]), axis=1)
        return np.column_stack([azimuth_of(ends.sum(1)), slopes])

    def between(self, low: Array, high: Array) -> Array:
        """Sums of `LAYERS` between two slopes in each column: (..., column, layer)."""
        step = self.elevations[1] - self.elevations[0]
        rows = [(np.arctan(slope) - self.elevations[0]) / step + 0.5 for slope in (low, high)]
        first, last = (row.round().clip(0, ROWS).astype(int) for row in rows)
        columns = np.arange(COLUMNS)
        return self.sums[np.maximum(last, first), columns] - self.sums[first, columns]


def azimuth_of(rays: Array) -> Array:
    return np.arctan2(rays[..., 1], rays[..., 0])


def build_scene(picture: Picture, segments: Array, frame: Frame) -> Scene:
    camera = LevelCamera.from_up(frame.axes[UPRIGHT], frame.intrinsics)
    ends = camera.rays(segments.reshape(-1, 2, 2))
    ends /= np.linalg.norm(ends, axis=2, keepdims=True)
    bearings = tuple(azimuth_of(frame.axes[1::-1] @ camera.level_from_camera.T).tolist())
    azimuths, elevations = _grid(camera, picture.grey.shape)
    azimuth, elevation = np.meshgrid(azimuths, elevations)
    rays = np.stack([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)], axis=-1)
    pixels = camera.pixels(rays).astype(np.float32)
    seen: Array = np.asarray(((pixels >= 0) & (pixels < picture.grey.shape[::-1])).all(-1))
    smooth = cv2.blur(picture.colour, (3, 3))
    colour = cv2.remap(smooth, pixels, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    colour = cv2.cvtColor(colour, cv2.COLOR_BGR2Lab)
    cells = (pixels * seen[..., None] / CELL).astype(int)
    facing = orientation_map(segments, frame, picture.grey.shape)[cells[..., 1], cells[..., 0]]
    facing[~seen] = UNKNOWN
    change = np.linalg.norm(np.gradient(colour.astype(np.float32), axis=0), axis=-1)
    floor, rough = _floor_likeness(colour, seen, elevation), np.minimum(change / ROUGH, 1)
    layers = np.dstack([seen, floor, facing[..., None] == np.arange(3), rough, colour])
    sums = np.zeros((ROWS + 1, COLUMNS, len(LAYERS)), np.float32)
    np.cumsum(layers * seen[..., None], axis=0, out=sums[1:])
    return Scene(
        camera, ends, frame.labels, lengths(segments), bearings, azimuths, elevations, sums
    )


def _grid(camera: LevelCamera, shape: tuple[int, ...]) -> tuple[Array, Array]:
    x, y = np.meshgrid(np.linspace(0, shape[1], 3), np.linspace(0, shape[0], 3))
    rays = camera.rays(np.stack([x, y], axis=-1))
    azimuths = azimuth_of(rays).clip(-WIDEST, WIDEST)
    lowest = np.arctan2(rays[..., 2], np.hypot(rays[..., 0], rays[..., 1])).min()
    elevations = np.linspace(np.clip(lowest, -STEEPEST, 0), HIGHEST, ROWS)
    return np.linspace(azimuths.min(), azimuths.max(), COLUMNS), elevations


def _floor_likeness(colour: Array, seen: Array, elevation: Array) -> Array:
    """From 0 to 1: how much commoner each colour is at the bottom than around the horizon."""
    bins = np.moveaxis(colour.astype(int) * COLOUR_BINS // 256, -1, 0)
    index = np.ravel_multi_index(tuple(bins), COLOUR_BINS)
    bottom = seen & (seen.cumsum(0) < FLOOR_SAMPLE * ROWS) & (elevation < WALL_SAMPLE)
    floor, wall = (
        np.bincount(index[sample], minlength=math.prod(COLOUR_BINS)) / max(sample.sum(), 1)
        for sample in (bottom, seen & (elevation > WALL_SAMPLE))
    )
    rare = 1e-3  # a colour in neither sample is not floor
    return (floor / (floor + wall + rare))[index]
