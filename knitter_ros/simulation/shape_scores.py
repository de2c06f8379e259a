"""Scores the shape of a floor plan: equation 14 of Gao, Zhou, Ye and Wang's Knitter paper."""

import numpy as np
import shapely
from scipy.optimize import minimize

from knitter_ros.model.geometry import Array

FIRST_MOVE = 0.5  # m by which the search for the greatest overlap first moves the map
LAST_MOVE = 0.01  # m; the move at which it stops


def shape_scores(
    mapped: shapely.Geometry, true: shapely.Geometry, fit: tuple[complex, complex]
) -> dict[str, float]:
    """At the rotation and shift of greatest overlap that is found near `fit`, a `rigid_fit`."""
    overlap = _greatest_overlap(_moved(mapped, *fit), true) if mapped.area else 0.0
    return {
        "shape_f_score": 2 * overlap / (mapped.area + true.area),
        "shape_precision": overlap / mapped.area if overlap else 0.0,
        "shape_recall": overlap / true.area,
    }


def _moved(area: shapely.Geometry, turn: complex, shift: complex) -> shapely.Geometry:
    matrix = np.array([[turn.real, turn.imag], [-turn.imag, turn.real]])
    moved = shapely.transform(area, lambda points: points @ matrix + (shift.real, shift.imag))
    return moved if moved.is_valid else moved.buffer(0)


def _greatest_overlap(mapped: shapely.Geometry, true: shapely.Geometry) -> float:
    middle = complex(mapped.centroid.x, mapped.centroid.y)
    radius = shapely.minimum_bounding_radius(mapped)

    def loss(move: Array) -> float:
        """`move` is a shift, and the arc through which the map's rim turns."""
        turn = complex(np.exp(1j * move[2] / radius))
        shift = middle * (1 - turn) + complex(*move[:2])
        return -float(_moved(mapped, turn, shift).intersection(true).area)

    best = np.zeros(3)
    for size in (FIRST_MOVE, -FIRST_MOVE):  # a simplex can stall on a ridge, so it starts twice
        simplex = best + size * np.vstack([np.zeros(3), np.eye(3)])
        options = {"initial_simplex": simplex, "xatol": LAST_MOVE, "fatol": np.inf}
        best = minimize(loss, best, method="Nelder-Mead", options=options).x
    return -loss(best)
