"""Where the parts of a laser's graph go that nothing joins to the map."""

from typing import NamedTuple

import numpy as np

from knitter_ros.model.building import BETWEEN_FLOORS
from knitter_ros.model.geometry import Array, Pose, compose_rows
from knitter_ros.slam.scans.keyframes import RUN, Keyframes
from knitter_ros.slam.scans.uncertainty import RelativeUncertainty

BESIDE = 5.0  # m between the map and a part that could not be joined to it


class Parts(NamedTuple):
    """For each keyframe: the number of its part, and whether that part is the map of its floor."""

    numbers: Array
    on_map: Array


def find_parts(keyframes: Keyframes, uncertainty: RelativeUncertainty) -> Parts:
    """A floor's map is the first part of the first walk on it that is more than a scrap, or else
    that walk's largest."""
    numbers = uncertainty.parts(len(keyframes)) if keyframes else np.empty(0, int)
    floors, walks = np.array(keyframes.floors), np.array([each.walk for each in keyframes])
    on_map = floors == BETWEEN_FLOORS
    for floor in np.unique(floors[~on_map]).tolist():
        here = floors == floor
        sizes = np.bincount(numbers[here]).clip(max=2 * RUN)
        firsts = numbers[here & (walks == walks[here][0])]
        on_map |= here & (numbers == firsts[sizes[firsts].argmax()])
    return Parts(numbers, on_map)


def lay_out(keyframes: Keyframes, poses: Array, parts: Parts) -> tuple[Array, Array]:
    """The poses with each other part beside the map, and which keyframes are to be drawn.

    A scrap of a walk is not drawn, and stays where the odometry's guess put it.
    """
    poses, placed = poses.copy(), parts.on_map.copy()
    walks, drawn = np.array([each.walk for each in keyframes]), np.ones(len(poses), bool)
    extents = None
    for start in keyframes.piece_starts:
        if placed[part := parts.numbers == parts.numbers[start]].all():
            continue
        if part.sum() < min(RUN, (walks == walks[start]).sum()):
            drawn[part] = False
            if start and walks[start - 1] == walks[start]:
                guess = keyframes[start - 1].odometry.pose.between(keyframes[start].odometry.pose)
                shift = (
                    Pose(*poses[start - 1]).compose(guess).compose(Pose(*poses[start]).inverse())
                )
                poses[part] = compose_rows(np.array(shift), poses[part])
        else:
            extents = _x_extents(keyframes, poses) if extents is None else extents
            shift_x = extents[placed & drawn, 1].max() + BESIDE - extents[part, 0].min()
            poses[part, 0] += shift_x
            extents[part] += shift_x
        placed |= part
    return poses, drawn


def _x_extents(keyframes: Keyframes, poses: Array) -> Array:
    extents = []
    for keyframe, pose in zip(keyframes, poses.tolist(), strict=True):
        x = Pose(*pose).apply(keyframe.scan.hits)[:, 0]
        extents.append((x.min(initial=pose[0]), x.max(initial=pose[0])))
    return np.array(extents, float)
