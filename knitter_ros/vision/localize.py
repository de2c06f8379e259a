"""Single-photo localization: from a picture to up to three hypotheses of a wall and a landmark."""

import math
from dataclasses import dataclass

from knitter_ros.model.estimates import WallHypothesis
from knitter_ros.model.geometry import Array
from knitter_ros.vision.hypotheses import wall_hypotheses
from knitter_ros.vision.picture import Intrinsics, Picture
from knitter_ros.vision.quality import edge_widths
from knitter_ros.vision.scene import build_scene
from knitter_ros.vision.segments import find_segments, side_contrasts
from knitter_ros.vision.vanishing import UPRIGHT, find_frame

BLURRED = 1.6  # pixels; sharp photos, real or simulated, measure up to 1.2
STEEPEST = math.radians(70)  # pitch beyond which a photo shows the floor or the ceiling
LOOSEST_FOCAL = 0.25  # largest relative sigma of an estimated focal length
BLANK = "it is blank; aim at a door or a sign, with the floor in view"
NO_FOCAL = "its focal length is unknown; give --intrinsics or camera_info, or stand at a slant"


@dataclass(frozen=True, slots=True)
class Reading:
    """`axes` has two level directions and up, as rows in the camera frame. `refusal` says why there
    are no hypotheses, and what to do. `focal_assumed` says that nothing gave a focal length."""

    intrinsics: Intrinsics
    axes: Array | None = None
    up: Array | None = None
    hypotheses: tuple[WallHypothesis, ...] = ()
    refusal: str = ""
    focal_assumed: bool = False


def read_photo(picture: Picture, height: float, up: Array | None = None) -> Reading:
    """`height` is the camera's above the floor. `up` is against gravity, in the camera frame."""
    if edge_widths(picture.grey).max(initial=0.0) > BLURRED:
        return Reading(picture.intrinsics, refusal="it is blurred; hold still and take it again")
    segments = find_segments(picture.grey)
    contrasts = side_contrasts(picture.grey, segments)
    frame = find_frame(segments, picture.intrinsics, picture.focal_known, up, contrasts)
    if frame is None:
        return Reading(picture.intrinsics, refusal=BLANK)
    found: tuple[WallHypothesis, ...] = ()
    if not (picture.focal_known or frame.focal_assumed) and frame.focal_noise > LOOSEST_FOCAL:
        refusal = NO_FOCAL
    elif abs(frame.axes[UPRIGHT, 2]) > math.sin(STEEPEST):
        refusal = "it faces the floor or the ceiling; aim at a wall"
    else:
        found = wall_hypotheses(build_scene(picture, segments, frame), height)
        refusal = "" if found else "no wall meets the floor in it; step back or aim lower"
    up = frame.axes[UPRIGHT]
    return Reading(frame.intrinsics, frame.axes, up, found, refusal, frame.focal_assumed)
