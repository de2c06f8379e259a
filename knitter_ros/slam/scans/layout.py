"""Where the parts of a laser's graph go that nothing joins to the map."""

from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Array, Pose, compose_rows
from knitter_ros.slam.scans.keyframes import RUN, Keyframes
from knitter_ros.slam.scans.uncertainty import RelativeUncertainty

BESIDE = 5.0  # m between the map and a part that could not be joined to it


class Parts(NamedTuple):
    """For each keyframe, the number of its part; and the number of the part that is the map."""

    numbers: Array
    main: int

    @property
    def on_map(self) -> Array:
        return self.numbers == self.main


def find_parts(keyframes: Keyframes, uncertainty: RelativeUncertainty) -> Parts:
    """The map is the first walk's first part that is more than a scrap, or else its largest."""
    numbers = uncertainty.parts(len(keyframes)) if keyframes else np.empty(0, int)
    starts = [each for each in keyframes.piece_starts if keyframes[each].walk == keyframes[0].walk]
    sizes = np.bincount(numbers)
    return Parts(
        numbers,
        max(numbers[starts].tolist(), key=lambda part: min(sizes[part], 2 * RUN), default=0),
    )


def lay_out(keyframes: Keyframes, poses: Array, parts: Parts) -> tuple[Array, Array]:
    """The poses with each other part beside the map, and which keyframes are to be drawn.

    A scrap of a walk is not drawn, and stays where the odometry's guess put it.
    """
    poses, placed = poses.copy(), parts.on_map
    walks, drawn = np.array([each.walk for each in keyframes]), np.ones(len(poses), bool)
    extents = None
    for start in keyframes.piece_starts:
        if placed[start]:
            continue
        part = parts.numbers == parts.numbers[start]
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
