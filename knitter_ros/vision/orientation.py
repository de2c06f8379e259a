"""The orientation map: which way the surface at each pixel faces.

A segment along one axis is slid along a second until a segment along the third stops it. Where
segments along two axes sweep the same ground, the surface holds both and faces along the third.
"""

import cv2
import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array
from knitter_ros.vision.segments import lengths
from knitter_ros.vision.vanishing import Frame

CELL = 4  # pixels a side
SHORTEST = 0.025  # of the picture's diagonal; shorter segments neither sweep nor stop a sweep
UNKNOWN = -1  # in place of an axis


def orientation_map(segments: Array, frame: Frame, shape: tuple[int, ...]) -> Array:
    """For each `CELL` of the picture, the axis of its surface's normal, or `UNKNOWN`."""
    fx, fy, cx, cy = frame.intrinsics
    points = frame.axes @ np.array([[fx, 0, 0], [0, fy, 0], [cx, cy, CELL]]) / CELL
    long = lengths(segments) > SHORTEST * np.hypot(shape[0], shape[1])
    groups = [segments[long & (frame.labels == axis)] / CELL for axis in range(3)]
    size = shape[0] // CELL + 1, shape[1] // CELL + 1
    facing = np.zeros((3, *size), bool)
    for normal in range(3):
        stops = np.zeros(size, np.uint8)
        cv2.polylines(stops, list(groups[normal].reshape(-1, 2, 2).astype(np.int32)), False, 1)
        first, second = (normal + 1) % 3, (normal + 2) % 3
        facing[normal] = sweep(groups[first], points[second], stops)
        facing[normal] &= sweep(groups[second], points[first], stops)
    return np.where(facing.sum(0) == 1, facing.argmax(0), UNKNOWN).astype(np.int8)


@kernel("boolean[:, :](float64[:, :], float64[:], uint8[:, :])")
def sweep(segments: Array, point: Array, stops: Array) -> Array:
    """The cells that segments cover as they slide to and from a homogeneous vanishing point."""
    rows, columns = stops.shape
    covered = np.zeros((rows, columns), np.bool_)
    for index in range(len(segments)):
        x0, y0, x1, y1 = segments[index]
        speed = max(
            np.hypot(point[0] - x0 * point[2], point[1] - y0 * point[2]),
            np.hypot(point[0] - x1 * point[2], point[1] - y1 * point[2]),
        )
        for sign in (-1.0, 1.0):
            for step in range(1, 2 * (rows + columns)):
                slide = sign * step * 0.7 / speed  # under a cell, so that none is skipped
                scale = 1 - slide * point[2]
                ax, ay = x0 * scale + slide * point[0], y0 * scale + slide * point[1]
                dx, dy = (x1 - x0) * scale, (y1 - y0) * scale
                count = int(max(abs(dx), abs(dy))) + 2
                inside = stopped = False
                for along in range(count):
                    x, y = ax + dx * along / (count - 1), ay + dy * along / (count - 1)
                    if 0 <= x < columns and 0 <= y < rows:
                        inside = covered[int(y), int(x)] = True
                        # Lines that only touch an end, or the segment as it starts, are corners.
                        if step > 2 and 1 < along < count - 2 and stops[int(y), int(x)]:
                            stopped = True
                if stopped or not inside or scale <= 0:
                    break
    return covered
