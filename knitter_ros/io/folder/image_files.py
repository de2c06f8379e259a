"""`images.npz`: a map's image database. It holds features, not pictures."""

from pathlib import Path
from typing import Any

import numpy as np

from knitter_ros.io.folder.arrays import parts_of, ragged, reading_arrays
from knitter_ros.model.building import ImageDatabase


def write_images(path: Path, images: ImageDatabase) -> None:
    arrays: dict[str, Any] = {"walks": np.array(images.walks, str)}
    arrays |= ragged("points", images.points) | ragged("descriptors", images.descriptors)
    np.savez(path, stamps=images.stamps, poses=images.poses, **arrays)


def read_images(path: Path) -> ImageDatabase:
    with reading_arrays(path) as arrays:
        features = parts_of(arrays, "points"), parts_of(arrays, "descriptors")
        walks = tuple(map(str, arrays.get("walks", ())))
        return ImageDatabase(arrays["stamps"], arrays["poses"], *features, walks)
