"""A map's archives of arrays, which hold no code: its images, and its laser's keyframes."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from knitter_ros.errors import KnitterError
from knitter_ros.model.building import ImageDatabase
from knitter_ros.model.estimates import KeyframeScan, Odometry
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.model.laser_state import Closure, Edge, Keyframe, LaserState, WalkState

SCAN_PARTS = ("surfels", "hits", "clear")
ATTACHMENTS = ("image_keyframes", "cloud_keyframes")


@contextlib.contextmanager
def reading_arrays(path: Path) -> Iterator[dict[str, Array]]:
    """Whatever goes wrong in making sense of them is put down to the file."""
    file = path.open("rb")
    try:
        with file:
            arrays = dict(np.load(file, allow_pickle=False))
        yield arrays
    except Exception:  # zipfile and NumPy meet damage with errors of every class
        raise KnitterError(f"{path}: is damaged; restore it, or make the map again") from None


def ragged(name: str, parts: Sequence[Array]) -> dict[str, Array]:
    """Arrays of different lengths as two: their rows, and how many each has."""
    return {name: np.concatenate(parts), f"{name}_sizes": np.array([len(each) for each in parts])}


def parts_of(arrays: dict[str, Array], name: str) -> list[Array]:
    return np.split(arrays[name], arrays[f"{name}_sizes"].cumsum()[:-1])


def write_images(path: Path, images: ImageDatabase) -> None:
    arrays: dict[str, Any] = {"walks": np.array(images.walks, str)}
    arrays |= ragged("points", images.points) | ragged("descriptors", images.descriptors)
    np.savez(path, stamps=images.stamps, poses=images.poses, **arrays)


def read_images(path: Path) -> ImageDatabase:
    with reading_arrays(path) as arrays:
        features = parts_of(arrays, "points"), parts_of(arrays, "descriptors")
        walks = tuple(map(str, arrays.get("walks", ())))
        return ImageDatabase(arrays["stamps"], arrays["poses"], *features, walks)


def write_laser_state(path: Path, state: LaserState) -> None:
    keyframes = [
        (scan.stamp, walk, *scan.origin, *odometry.pose, *odometry.covariance.ravel())
        for scan, odometry, walk in state.keyframes
    ]
    closures = [
        (*edge[:2], firm, *edge.step, *edge.information.ravel()) for edge, firm in state.closures
    ]
    arrays: dict[str, Any] = {
        "names": np.array([walk.name for walk in state.walks]),
        "keyframes": np.array(keyframes),
        "poses": state.poses,
        "closures": np.reshape(closures, (-1, 15)),
        **ragged("tracks", [walk.track for walk in state.walks]),
        **ragged("rows", [np.array(walk.rows, int) for walk in state.walks]),
    }
    for name in SCAN_PARTS:
        arrays |= ragged(name, [getattr(each.scan, name) for each in state.keyframes])
    arrays |= {name: part for name in ATTACHMENTS if (part := getattr(state, name)) is not None}
    np.savez(path, **arrays)


def read_laser_state(path: Path) -> LaserState:
    with reading_arrays(path) as arrays:
        walked = arrays["names"].tolist(), parts_of(arrays, "tracks"), parts_of(arrays, "rows")
        walks = [
            WalkState(name, track, rows.tolist()) for name, track, rows in zip(*walked, strict=True)
        ]
        keyframes = []
        scans = zip(*(parts_of(arrays, name) for name in SCAN_PARTS), strict=True)
        for row, parts in zip(arrays["keyframes"], scans, strict=True):
            stamp, walk, x, y, *pose = row[:7].tolist()
            odometry = Odometry(stamp, Pose(*pose), Pose(), row[7:].reshape(3, 3))
            keyframes.append(Keyframe(KeyframeScan(stamp, (x, y), *parts), odometry, int(walk)))
        closures = []
        for row in arrays["closures"]:
            edge = Edge(int(row[0]), int(row[1]), Pose(*row[3:6].tolist()), row[6:].reshape(3, 3))
            closures.append(Closure(edge, bool(row[2])))
        nodes = np.arange(len(keyframes), dtype=np.int32)  # a number that is none of them raises
        owners = {name: nodes[arrays[name]] for name in ATTACHMENTS if name in arrays}
        poses = arrays["poses"].reshape(len(keyframes), 3)
        return LaserState(walks, keyframes, poses, closures, **owners)
