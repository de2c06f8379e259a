"""What pieces of wall say of a step that touches none of them.

A particle that slips through a gap meets nothing further, and would outlive those that keep to
the corridor. But a cloud shows what people saw, and they walk between its walls and along them.
"""

import math

import cv2
import numpy as np
from scipy import ndimage

from knitter_ros.maps.distance_field import skew_from
from knitter_ros.model.geometry import Array

STRAY = 2  # cells in a piece that is no wall
BRIDGE = 3  # cells by which pieces are grown, to see them as whole
SPAN = 6.0  # m to a wall on either side, within which a step is between walls
OPEN_GROUND = 0.7  # likelihood of a step that is not
EDGE_BLUR = 2  # cells over which the edge of a piece is found
PIECE_BLUR = 4  # cells over which the direction of a piece is found
NEIGHBOURHOOD = 20  # cells over which the pieces' directions are pooled
STRAIGHT = math.radians(6)  # of turn in one straight step, at most
SKEW_SIGMA = math.radians(6)  # between such a step and the walls
ALONG_WALLS = 0.4  # by which a straight step along square walls is likelier than another


class WallPieces:
    def __init__(self, occupied: Array, cell: float) -> None:
        pieces, count = ndimage.label(ndimage.binary_dilation(occupied), np.ones((3, 3)))
        solid = occupied & (np.bincount(pieces[occupied], minlength=count + 1) > STRAY)[pieces]
        self._between = _between_walls(solid, round(SPAN / cell))
        self._directions = _square_directions(solid)

    def likelihoods(self, cells: Array, headings: Array, turn: float) -> Array:
        """Of steps that end at these rows of (column, row)."""
        inside = np.floor(cells).clip(0, np.array(self._between.shape[::-1]) - 1)
        columns, rows = inside.astype(int).T
        on_map = (inside == np.floor(cells)).all(axis=1)
        result = np.where(self._between[rows, columns] & on_map, 1.0, OPEN_GROUND)
        if abs(turn) < STRAIGHT:
            walls = self._directions[rows // PIECE_BLUR, columns // PIECE_BLUR]
            skew = skew_from(walls, headings)
            result *= 1 + ALONG_WALLS * abs(walls) * np.exp(-((skew / SKEW_SIGMA) ** 2) / 2)
        return result


def _between_walls(solid: Array, reach: int) -> Array:
    """The cells that have obstacles to both sides, along a row, a column or a diagonal."""
    walls = ndimage.binary_dilation(solid, iterations=BRIDGE).astype(np.uint8)
    between = np.zeros(solid.shape, bool)
    for up, right in ((0, 1), (1, 0), (1, 1), (1, -1)):
        steps = np.arange(BRIDGE + 1, round(reach / math.hypot(up, right)))
        ray = np.zeros((2 * reach + 1,) * 2, np.uint8)
        ray[reach + up * steps, reach + right * steps] = 1
        between |= (cv2.dilate(walls, ray) & cv2.dilate(walls, ray[::-1, ::-1].copy())) > 0
    return between


def _square_directions(solid: Array) -> Array:
    """As `DistanceField.direction_at` has them, for every `PIECE_BLUR` cells.

    A piece's two faces agree at twice the bearing, and its ends mostly cancel there. Only then is
    the bearing doubled again, so that square walls agree.
    """
    right, up = (
        ndimage.gaussian_filter(solid.astype(np.float32), EDGE_BLUR, order=order)
        for order in ((0, 1), (1, 0))
    )
    axes = ndimage.gaussian_filter((right + 1j * up) ** 2, PIECE_BLUR)[::PIECE_BLUR, ::PIECE_BLUR]
    votes = axes**2 / (abs(axes) + 1e-12)
    total, size = (
        ndimage.gaussian_filter(each, NEIGHBOURHOOD / PIECE_BLUR) for each in (votes, abs(votes))
    )
    return total / (size + 1e-5)
