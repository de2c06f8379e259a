"""Scores a map's trajectories against the true one."""

import numpy as np
import shapely
from scipy import ndimage

from knitter_ros.model.geometry import Array

SHORTEST_VISIT = 2.0  # s in a room that count as a visit


def trajectory_scores(track: Array, truth: Array, rooms: list[shapely.Polygon]) -> dict[str, float]:
    """Errors after the best rotation and shift onto the truth."""
    estimated, true = _aligned(track, truth)
    errors = abs(estimated - true)
    figures = {
        "trajectory_p90_m": float(np.percentile(errors, 90)),
        "trajectory_mean_m": float(errors.mean()),
        "trajectory_max_m": float(errors.max()),
    }
    if visits := _visits_found(rooms, track[:, 0], estimated, true):
        figures["room_share"] = float(np.mean(visits))
    return figures


def position_errors(track: Array, truth: Array) -> Array:
    """For rows that start with (stamp, x, y), the distances left after a rigid alignment."""
    return abs(np.subtract(*_aligned(track, truth)))


def trajectory_fit(track: Array, truth: Array) -> tuple[complex, complex]:
    return rigid_fit(*_paired(track, truth))


def rigid_fit(estimated: Array, true: Array) -> tuple[complex, complex]:
    """For complex points, the `turn` and `shift` that bring turn * estimated + shift nearest."""
    turn = np.exp(1j * np.angle(np.vdot(estimated - estimated.mean(), true - true.mean())))
    return complex(turn), complex(true.mean() - turn * estimated.mean())


def _paired(track: Array, truth: Array) -> tuple[Array, Array]:
    return track[:, 1:3] @ (1, 1j), np.interp(track[:, 0], truth[:, 0], truth[:, 1:3] @ (1, 1j))


def _aligned(track: Array, truth: Array) -> tuple[Array, Array]:
    estimated, true = _paired(track, truth)
    turn, shift = rigid_fit(estimated, true)
    return turn * estimated + shift, true


def _visits_found(
    rooms: list[shapely.Polygon], stamps: Array, estimated: Array, true: Array
) -> list[bool]:
    """For each true visit to a room, whether most of it was estimated in that room."""
    found = []
    for room in rooms:
        inside = shapely.contains_xy(room, estimated.real, estimated.imag)
        visits = ndimage.label(shapely.contains_xy(room, true.real, true.imag))[0]
        for (visit,) in ndimage.find_objects(visits):
            if np.ptp(stamps[visit]) >= SHORTEST_VISIT:
                found.append(bool(inside[visit].mean() > 0.5))
    return found
