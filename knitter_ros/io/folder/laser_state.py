"""`laser.npz`: the keyframes and closures from which a laser map is continued."""

from pathlib import Path
from typing import Any

import numpy as np

from knitter_ros.io.folder.arrays import parts_of, ragged, reading_arrays
from knitter_ros.model.estimates import KeyframeScan, Odometry
from knitter_ros.model.geometry import Pose
from knitter_ros.model.laser_state import Closure, Edge, Keyframe, LaserState, WalkState

SCAN_PARTS = ("surfels", "hits", "clear")
ATTACHMENTS = ("image_keyframes", "cloud_keyframes")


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
        walks = [
            WalkState(str(name), track, rows.tolist())
            for name, track, rows in zip(
                arrays["names"], parts_of(arrays, "tracks"), parts_of(arrays, "rows"), strict=True
            )
        ]
        keyframes = []
        scans = zip(*(parts_of(arrays, name) for name in SCAN_PARTS), strict=True)
        for row, parts in zip(arrays["keyframes"], scans, strict=True):
            stamp, walk, x, y, *pose = row[:7].tolist()
            odometry = Odometry(stamp, Pose(*pose), Pose(), row[7:].reshape(3, 3))
            keyframes.append(Keyframe(KeyframeScan(stamp, (x, y), *parts), odometry, int(walk)))
        closures = [
            Closure(
                Edge(int(row[0]), int(row[1]), Pose(*row[3:6].tolist()), row[6:].reshape(3, 3)),
                bool(row[2]),
            )
            for row in arrays["closures"]
        ]
        nodes = np.arange(len(keyframes), dtype=np.int32)  # a number that is none of them raises
        owners = {name: nodes[arrays[name]] for name in ATTACHMENTS if name in arrays}
        poses = arrays["poses"].reshape(len(keyframes), 3)
        return LaserState(walks, keyframes, poses, closures, **owners)
