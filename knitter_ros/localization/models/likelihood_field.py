"""Fits laser hits to the walls of any grid, by their distance from them."""

import math

import numpy as np
from scipy import ndimage

from knitter_ros.compiled import kernel
from knitter_ros.maps.occupancy import FREE, OCCUPIED, UNKNOWN, trinary
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.geometry import Array, Pose, wrap

WIDTHS = (0.5, 0.3, 0.2, 0.1, 0.1, 0.07)  # m; of the robust kernel, round by round
HIT_SIGMA, ON_WALL, OFF_WALL = 0.15, 0.15, 0.3  # m; the first is wide, as hits err together
# m; in a circle; m; of a scan
SEARCH_STEP, SEARCH_TURNS, SEARCH_BLUR, SEARCH_HITS = 0.3, 90, 0.35, 48
DISTINCT = (1.0, math.radians(15))


@kernel("Tuple((f8[::1], i8[::1]))(f4[:, ::1], i8[:, ::1], i8[:, :, ::1])")
def _best_turns(scores: Array, cells: Array, offsets: Array) -> tuple[Array, Array]:
    """For each cell, the highest sum of `scores` under any of the turned scans, and which it is."""
    best, turns = np.full(len(cells), -1.0), np.zeros(len(cells), np.int64)
    for index in range(len(cells)):
        for turn in range(len(offsets)):
            total = 0.0
            for hit in range(offsets.shape[1]):
                row = cells[index, 0] + offsets[turn, hit, 0]
                column = cells[index, 1] + offsets[turn, hit, 1]
                if 0 <= row < scores.shape[0] and 0 <= column < scores.shape[1]:
                    total += scores[row, column]
            if total > best[index]:
                best[index], turns[index] = total, turn
    return best, turns


class LikelihoodField:
    def __init__(self, grid: OccupancyGrid) -> None:
        self._origin, self._cell, states = np.array(grid.origin), grid.resolution, trinary(grid)
        faces = (states == OCCUPIED) & ndimage.binary_dilation(states == FREE)
        self.has_walls = bool(faces.any())
        self._distances = (ndimage.distance_transform_edt(~faces) * self._cell).astype(np.float32)
        self._known = (states != UNKNOWN).astype(np.uint8)
        self._every = max(round(SEARCH_STEP / 2 / self._cell), 1)
        coarse = slice(None, None, self._every)
        self._scores = np.ascontiguousarray(
            np.exp(-0.5 * (self._distances[coarse, coarse] / SEARCH_BLUR) ** 2)
        )
        self._free = np.ascontiguousarray(2 * np.argwhere(states[coarse, coarse][::2, ::2] == FREE))

    def search(self, hits: Array, count: int) -> list[Pose]:
        """The best distinct poses of rows of (x, y), anywhere on the floor."""
        cell = self._cell * self._every
        chosen = hits[np.linspace(0, len(hits) - 1, SEARCH_HITS).astype(int)] @ (1, 1j) / cell
        yaws = np.arange(SEARCH_TURNS) * math.tau / SEARCH_TURNS
        turned = np.exp(1j * yaws)[:, None] * chosen
        offsets = np.stack([turned.imag, turned.real], axis=-1).round().astype(np.int64)
        scores, turns = _best_turns(self._scores, self._free, offsets)
        poses: list[Pose] = []
        for index in np.argsort(-scores)[: 20 * count]:
            x, y = (self._free[index, ::-1] * cell + self._cell / 2 + self._origin).tolist()
            pose = Pose(x, y, float(wrap(yaws[turns[index]])))
            if len(poses) < count and all(each.between(pose).exceeds(*DISTINCT) for each in poses):
                poses.append(pose)
        return poses

    def refine(self, hits: Array, guess: Pose, covariance: Array) -> tuple[Pose, Array]:
        """The pose and its covariance after matching, given those before."""
        pose, prior = np.array(guess), np.linalg.inv(covariance)
        nudges = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])[:, None] * self._cell
        for width in WIDTHS:
            points = Pose(*pose).apply(hits)
            here, east, west, north, south = self._at(self._distances, points + nudges, 1, 9.0)
            arms = points - pose[:2]
            dx = (east - west) / 2 / self._cell
            dy = (north - south) / 2 / self._cell
            slopes = np.column_stack([dx, dy, dy * arms[:, 0] - dx * arms[:, 1]]).clip(-50, 50)
            weighted = slopes.T * (here < 3 * width) / (1 + (here / width) ** 2) ** 2 / HIT_SIGMA**2
            information = weighted @ slopes + prior
            pose -= np.linalg.solve(information, weighted @ here + prior @ (pose - guess))
        return Pose(float(pose[0]), float(pose[1]), float(wrap(pose[2]))), np.linalg.inv(
            information
        )

    def verdict(self, hits: Array, pose: Pose) -> tuple[float, float]:
        """The shares of the hits that lie on walls, and that lie where the map knows of none."""
        points = pose.apply(hits)
        distances = self._at(self._distances, points, 1, 9.0)
        known = self._at(self._known, points, 0, 0)
        return float(np.mean(distances < ON_WALL)), float(
            np.mean((distances > OFF_WALL) & (known > 0))
        )

    def _at(self, cells: Array, points: Array, order: int, outside: float) -> Array:
        where = np.moveaxis((points - self._origin)[..., ::-1] / self._cell - 0.5, -1, 0)
        return ndimage.map_coordinates(cells, where, order=order, cval=outside)
