"""Wide scan matching: the best pose in a window, by branch and bound (Hess et al. 2016)."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.model.geometry import Array, Pose, wrap

CELL = 0.12  # m; the side of a raster cell, and so the search's step
BLUR = 0.13  # m; standard deviation of a surfel's footprint
BLUR_CELLS = 2  # cells on each side at which that footprint is cut off
FULL = 255  # a cell's value on a surface
MAX_POINTS = 160  # of a scan that are scored; the search's time grows with them
MAX_LEVELS = 6  # of the pyramid; the coarsest squares are then 32 cells a side
REACH = 30.0  # m; surfels further from the middle of a submap are left out of its raster
RIVAL_DISTANCE = 0.8  # m; a pose further than this from the best is another explanation
RIVAL_TURN = math.radians(10)  # and so is one that is turned further than this


class Window(NamedTuple):
    """Poses within `distance` along both axes and `turn` either way of `centre`."""

    centre: Pose
    distance: float
    turn: float


class Found(NamedTuple):
    """A pose and the mean likelihood of the points there, from 0 to 1."""

    pose: Pose
    score: float


@kernel("u1[:, :, ::1](f8[:, ::1], i8, i8, i8)")
def _pyramid(cells: Array, levels: int, height: int, width: int) -> Array:
    """Level k holds the highest likelihood in the square of 2**k cells that starts at each cell."""
    pyramid = np.zeros((levels, height, width), np.uint8)
    for index in range(len(cells)):
        x, y = cells[index, 0], cells[index, 1]
        for row in range(int(y) - BLUR_CELLS, int(y) + BLUR_CELLS + 1):
            for column in range(int(x) - BLUR_CELLS, int(x) + BLUR_CELLS + 1):
                squared = ((column + 0.5 - x) ** 2 + (row + 0.5 - y) ** 2) * (CELL / BLUR) ** 2
                value = int(FULL * math.exp(-0.5 * squared))
                pyramid[0, row, column] = max(pyramid[0, row, column], value)
    for level in range(1, levels):
        half = 1 << (level - 1)
        for row in range(height):
            near, far = pyramid[level - 1, row], pyramid[level - 1, min(row + half, height - 1)]
            out = pyramid[level, row]
            for column in range(width):
                out[column] = max(near[column], far[column])
            for column in range(width - half):
                out[column] = max(out[column], out[column + half])
    return pyramid


@kernel("i8(u1[:, ::1], i8[:, ::1], i8, i8)")
def _bound(layer: Array, cells: Array, right: int, up: int) -> int:
    total = 0
    for index in range(len(cells)):
        column, row = cells[index, 0] + right, cells[index, 1] + up
        if 0 <= row < layer.shape[0] and 0 <= column < layer.shape[1]:
            total += layer[row, column]
    return total


@kernel("UniTuple(i8, 4)(u1[:, :, ::1], i8[:, :, ::1], i8, i8, b1[:, ::1], i8[:, ::1], i8)")
def _branch_and_bound(
    pyramid: Array,
    cells: Array,
    reach: int,
    floor: int,
    barred_turns: Array,
    barred_cells: Array,
    barred_reach: int,
) -> tuple[int, int, int, int]:
    """The best (score, turn, right, up) above `floor` outside the barred boxes; turn -1 if none."""
    top = len(pyramid) - 1
    across = 2 * reach // (1 << top) + 1
    stack = np.empty((len(cells) * across * across + 4 * len(pyramid), 5), np.int64)
    size = 0
    for turn in range(len(cells)):
        for up in range(-reach, reach + 1, 1 << top):
            for right in range(-reach, reach + 1, 1 << top):
                score = _bound(pyramid[top], cells[turn], right, up)
                if score > floor:
                    for column, value in enumerate((score, turn, right, up, top)):
                        stack[size, column] = value
                    size += 1
    best = (floor, -1, 0, 0)
    for root in np.argsort(-stack[:size, 0]):
        for column in range(5):
            stack[size, column] = stack[root, column]
        end = size + 1
        while end > size:
            end -= 1
            score, turn, right, up = stack[end, 0], stack[end, 1], stack[end, 2], stack[end, 3]
            level = stack[end, 4]
            if score <= best[0]:
                continue
            if level == 0:
                barred = False
                for box in range(len(barred_cells)):
                    offset = max(abs(right - barred_cells[box, 0]), abs(up - barred_cells[box, 1]))
                    barred |= barred_turns[box, turn] and offset <= barred_reach
                if not barred:
                    best = (score, turn, right, up)
                continue
            half, first = 1 << (level - 1), end
            for child in range(4):
                x, y = right + half * (child % 2), up + half * (child // 2)
                if x > reach or y > reach:
                    continue
                score = _bound(pyramid[level - 1], cells[turn], x, y)
                place = end  # children are kept in rising order, so that the best is taken first
                while place > first and stack[place - 1, 0] > score:
                    for column in range(5):
                        stack[place, column] = stack[place - 1, column]
                    place -= 1
                for column, value in enumerate((score, turn, x, y, level - 1)):
                    stack[place, column] = value
                end += 1
    return best


class Search:
    """One scan, one submap and one window."""

    def __init__(self, submap_points: Array, scan_points: Array, window: Window) -> None:
        self._window = window
        self._reach = math.ceil(window.distance / CELL)
        levels = min(max(self._reach.bit_length(), 2), MAX_LEVELS)
        near = abs(submap_points - np.median(submap_points, axis=0)).max(axis=1) < REACH
        surface = submap_points[near] if near.any() else submap_points[:1]
        # The low margin lets a coarse square that starts outside the surface still cover it.
        corner = surface.min(axis=0) - CELL * (2 ** (levels - 1) + BLUR_CELLS)
        cells = np.ascontiguousarray((surface - corner) / CELL)
        width, height = cells.max(axis=0).astype(int) + BLUR_CELLS + 2
        self._pyramid = _pyramid(cells, levels, height, width)

        chosen = np.linspace(0, len(scan_points) - 1, min(len(scan_points), MAX_POINTS))
        points = scan_points[chosen.astype(int)] @ (1, 1j)
        turn_step = CELL / max(float(np.percentile(abs(points), 80)), 2.0)
        steps = math.ceil(min(window.turn, math.pi) / turn_step)
        self._yaws = window.centre.yaw + turn_step * np.arange(-steps, steps + 1)
        shift = complex(*(np.array(window.centre[:2]) - corner))
        placed = (np.exp(1j * self._yaws)[:, None] * points + shift) / CELL
        self._cells = np.floor(np.stack([placed.real, placed.imag], axis=-1)).astype(np.int64)

    def several(self, min_score: float, share: float, count: int) -> list[Pose]:
        """Up to `count` distinct poses, the best first, with at least `share` of its score."""
        poses: list[Pose] = []
        while len(poses) < count and (found := self.best(min_score, poses)):
            min_score = min_score if poses else max(min_score, share * found.score)
            poses.append(found.pose)
        return poses

    def best(self, min_score: float, apart_from: Pose | list[Pose] | None = None) -> Found | None:
        """The best pose that scores above `min_score`, leaving out those near `apart_from`."""
        centre = self._window.centre
        perfect = FULL * self._cells.shape[1]
        barred = np.reshape(apart_from or [], (-1, 3))
        turns = abs(wrap(self._yaws - barred[:, 2:])) < RIVAL_TURN
        boxes = np.round((barred[:, :2] - centre[:2]) / CELL).astype(np.int64)
        floor, side = int(min_score * perfect), round(RIVAL_DISTANCE / CELL)
        score, turn, right, up = _branch_and_bound(
            self._pyramid, self._cells, self._reach, floor, turns, boxes, side
        )
        if turn < 0:
            return None
        pose = Pose(centre.x + right * CELL, centre.y + up * CELL, float(wrap(self._yaws[turn])))
        return Found(pose, score / perfect)
