"""`knitter photo`."""

import argparse
import json
import math
import sys
from pathlib import Path
from typing import Any

from knitter_ros.errors import KnitterError, printable
from knitter_ros.model.estimates import WallHypothesis
from knitter_ros.model.sensors import CameraInfo
from knitter_ros.settings import finite_numbers
from knitter_ros.vision.annotate import annotate
from knitter_ros.vision.localize import Reading, read_photo
from knitter_ros.vision.picture import Picture, open_picture

CREDIBLE_HEIGHTS = 0.1, 10.0  # m
ASSUMED = (
    "  Its lines give no focal length, so a phone's main lens is assumed and the distances ahead "
    "may be off. Give --intrinsics, or stand at a slant."
)


def run(options: argparse.Namespace) -> int:
    """A file that cannot be read is named, and the rest are still read."""
    info = _camera_info(options)
    if not CREDIBLE_HEIGHTS[0] <= options.height <= CREDIBLE_HEIGHTS[1]:
        raise KnitterError(f"--height {options.height:g}: give metres above the floor, such as 1.4")
    if options.annotated:
        options.annotated.mkdir(parents=True, exist_ok=True)
    failed = False
    for path, name in zip(options.images, _annotated_names(options.images), strict=True):
        try:
            picture = open_picture(path.read_bytes(), info)
        except (OSError, ValueError) as error:
            cause = f"{error.strerror}; check the path" if isinstance(error, OSError) else error
            print(printable(f"knitter: {path}: {cause}"), file=sys.stderr)
            failed = True
            continue
        reading = read_photo(picture, options.height)
        print(
            json.dumps(_as_json(path, picture, reading)) if options.json else _text(path, reading)
        )
        if options.annotated:
            (options.annotated / name).write_bytes(annotate(picture, reading, options.height))
    return int(failed)


def _camera_info(options: argparse.Namespace) -> CameraInfo | None:
    if options.intrinsics is None:
        if options.distortion or options.fisheye:
            raise KnitterError("--distortion and --fisheye need --intrinsics; give that too")
        return None
    intrinsics = finite_numbers(options.intrinsics)
    if len(intrinsics) != 4 or min(intrinsics) <= 0:
        raise KnitterError(
            f"--intrinsics {options.intrinsics}: give fx,fy,cx,cy, in pixels above 0"
        )
    distortion = finite_numbers(options.distortion or "0")
    if not distortion:
        raise KnitterError(f"--distortion {options.distortion}: give numbers, as k1,k2,p1,p2,k3")
    fx, fy, cx, cy = intrinsics
    model = "equidistant" if options.fisheye else "plumb_bob"
    return CameraInfo(0.0, "", 0, 0, (fx, fy, cx, cy), model, distortion)


def _annotated_names(paths: list[Path]) -> list[str]:
    """Photos of one name in different folders are numbered."""
    names: dict[str, None] = {}
    for path in paths:
        name, count = f"{path.stem}.annotated.jpg", 1
        while name in names:
            count += 1
            name = f"{path.stem}.{count}.annotated.jpg"
        names[name] = None
    return list(names)


def _as_json(path: Path, picture: Picture, reading: Reading) -> dict[str, Any]:
    view = 2 * math.atan(picture.grey.shape[1] / 2 / reading.intrinsics[0])
    return {
        "image": str(path),
        "axes": None if reading.axes is None else reading.axes.round(6).tolist(),
        "hypotheses": [_wall_as_json(wall) for wall in reading.hypotheses],
        "reason": reading.refusal,
        "field_of_view_deg": round(math.degrees(view), 2),
        "focal_estimated": not picture.focal_known,
        "focal_assumed": reading.focal_assumed,
    }


def _wall_as_json(wall: WallHypothesis) -> dict[str, float]:
    fields = wall._asdict()
    fields["bearing_deg"] = math.degrees(fields.pop("bearing"))
    return {name: round(value, 4) for name, value in fields.items()}


def _text(path: Path, reading: Reading) -> str:
    if reading.refusal:
        return f"{printable(str(path))}: not usable: {reading.refusal}"
    walls = [
        f"  {wall.weight:4.0%}  wall {wall.distance:.2f} m away at "
        f"{math.degrees(wall.bearing):+.1f} deg; landmark at ({wall.x:.2f}, {wall.y:.2f}), with "
        f"{wall.left:.1f} m of wall to its left and {wall.right:.1f} m to its right"
        for wall in reading.hypotheses
    ]
    return "\n".join([f"{printable(str(path))}:", *walls, *[ASSUMED] * reading.focal_assumed])
