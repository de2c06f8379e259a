"""Trajectories as TUM text: `t x y z qx qy qz qw`."""

import warnings
from pathlib import Path

import numpy as np

from knitter_ros.errors import KnitterError
from knitter_ros.model.geometry import Array


def write_tum(path: Path, track: Array, heights: Array | None = None) -> None:
    """Write rows of (stamp, x, y, yaw), each with its height, in the order of their stamps."""
    order, zero = np.argsort(track[:, 0], kind="stable"), np.zeros(len(track))
    stamps, x, y, yaw = track[order].T
    z = zero if heights is None else heights[order].round(3) + 0.0  # the sum makes -0 into 0
    rows = np.column_stack([stamps, x, y, z, zero, zero, np.sin(yaw / 2), np.cos(yaw / 2)])
    np.savetxt(path, rows, "%.6f %.4f %.4f %g %g %g %.7f %.7f")


def read_tum(path: Path) -> Array:
    """Rows of (stamp, x, y, yaw), in the order of their stamps."""
    return read_tum_with_heights(path)[0]


def read_tum_with_heights(path: Path) -> tuple[Array, Array]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an empty file is reported below
            rows = np.loadtxt(path, ndmin=2)
    except ValueError:
        rows = np.empty((0, 0))
    if rows.shape[1] != 8 or not np.isfinite(rows).all():
        raise KnitterError(f"{path}: is not a trajectory; each line needs `t x y z qx qy qz qw`")
    stamps, x, y, z, qx, qy, qz, qw = rows[np.argsort(rows[:, 0], kind="stable")].T
    yaw = np.arctan2(2 * (qw * qz + qx * qy), 1 - 2 * (qy**2 + qz**2))
    return np.column_stack([stamps, x, y, yaw]), z
