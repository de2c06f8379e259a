"""Fits laser hits to the walls of any grid, by their distance from them."""

import math

import numpy as np
from scipy import ndimage

from knitter_ros.compiled import kernel
from knitter_ros.maps.distance_field import DistanceField
from knitter_ros.model.geometry import Array, Pose, wrap

WIDTHS = (0.5, 0.3, 0.2, 0.1, 0.1, 0.07)  # m; of the robust kernel, round by round
HIT_SIGMA = 0.15  # m; wide, as hits err together
ON_WALL = 0.15  # m from a wall, within which a hit is on it
OFF_WALL = 0.3  # m from a wall, beyond which a hit speaks against the map
SEARCH_STEP = 0.3  # m between the places that a search tries
SEARCH_TURNS = 90  # headings that it tries at each
SEARCH_BLUR = 0.35  # m; the standard deviation of its likelihood
SEARCH_HITS = 48  # of a scan that it uses
DISTINCT = (1.0, math.radians(15))  # m or rad between two poses that are not the same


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
    def __init__(self, field: DistanceField) -> None:
        self._origin, self._cell, self._distances = field.origin, field.cell, field.to_faces
        self._known = (field.free | field.occupied).astype(np.uint8)
        self._every = max(round(SEARCH_STEP / 2 / self._cell), 1)
        coarse = self._distances[:: self._every, :: self._every]
        self._scores = np.ascontiguousarray(np.exp(-0.5 * (coarse / SEARCH_BLUR) ** 2))
        tried = field.free[:: 2 * self._every, :: 2 * self._every]
        self._free = np.ascontiguousarray(2 * np.argwhere(tried))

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
            jacobian = np.column_stack([dx, dy, dy * arms[:, 0] - dx * arms[:, 1]]).clip(-50, 50)
            weighted = (
                jacobian.T * (here < 3 * width) / (1 + (here / width) ** 2) ** 2 / HIT_SIGMA**2
            )
            information = weighted @ jacobian + prior
            pose -= np.linalg.solve(information, weighted @ here + prior @ (pose - guess))
        x, y, yaw = pose.tolist()
        return Pose(x, y, wrap(yaw)), np.linalg.inv(information)

    def agreement(self, hits: Array, pose: Pose) -> tuple[float, float]:
        """The shares of the hits that lie on walls, and that lie where the map knows of none."""
        points = pose.apply(hits)
        distances = self._at(self._distances, points, 1, 9.0)
        known = self._at(self._known, points, 0, 0)
        against = (distances > OFF_WALL) & (known > 0)
        return float(np.mean(distances < ON_WALL)), float(np.mean(against))

    def _at(self, cells: Array, points: Array, order: int, outside: float) -> Array:
        where = np.moveaxis((points - self._origin)[..., ::-1] / self._cell - 0.5, -1, 0)
        return ndimage.map_coordinates(cells, where, order=order, cval=outside)
