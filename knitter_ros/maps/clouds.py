"""Point clouds, as rows of (x, y, z)."""

import numpy as np

from knitter_ros.model.geometry import Array

VOXEL = 0.05  # m


def one_per_voxel(points: Array) -> Array:
    """The numbers of the points to keep."""
    keys = np.floor(points / VOXEL).astype(np.int64) @ (1 << 42, 1 << 21, 1)
    return np.unique(keys, return_index=True)[1]
