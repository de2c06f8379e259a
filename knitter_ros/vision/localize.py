"""Single-photo localization."""

import math
from dataclasses import dataclass

import numpy as np

from knitter_ros.geometry import Array, wrap
from knitter_ros.records import WallHypothesis
from knitter_ros.vision.level import LevelCamera, wall_axes
from knitter_ros.vision.picture import Intrinsics, Picture
from knitter_ros.vision.segments import find_segments, lengths
from knitter_ros.vision.vanishing import find_frame


@dataclass(frozen=True, slots=True)
class Reading:
    intrinsics: Intrinsics
    axes: Array | None = None
    up: Array | None = None
    hypotheses: tuple[WallHypothesis, ...] = ()
    refusal: str = ""


def read_photo(picture: Picture, height: float, up: Array | None = None) -> Reading:
    segments = find_segments(picture.grey)
    frame = find_frame(segments, picture.intrinsics, picture.focal_known, up)
    if frame is None:
        return Reading(picture.intrinsics, refusal="blank; aim at a door and its floor")
    camera = LevelCamera.from_up(frame.axes[2], frame.intrinsics)
    rays, found = camera.rays(segments.reshape(-1, 2, 2)).mean(1), []
    for axis in (0, 1):
        x, y, _ = camera.level_from_camera @ frame.axes[1 - axis]
        bearing = wrap(math.atan2(y, x) * 2) / 2
        toward, _, rise = wall_axes(bearing) @ rays.T
        for each in np.flatnonzero((frame.labels == axis) & (toward > 0) & (rise < -0.1)):
            distance = float(-height * toward[each] / rise[each])
            ahead = distance / math.cos(bearing)
            weight = lengths(segments)[each] * math.exp(-(math.log(ahead / 4.5) ** 2))
            found.append(WallHypothesis(float(weight), distance, bearing, ahead, 0.0, 1.0, 1.0))
    found = sorted(found, reverse=True)[:3]
    total = sum(each.weight for each in found)
    hypotheses = tuple(each._replace(weight=each.weight / total) for each in found)
    refusal = "" if found else "no wall's foot is seen; include the floor"
    return Reading(frame.intrinsics, frame.axes, frame.axes[2], hypotheses, refusal)
