"""One way in for every kind of floor plan, told apart by content."""

import math
import re
from pathlib import Path

import numpy as np

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.clouds.pcd import read_pcd
from knitter_ros.io.clouds.ply import read_ply
from knitter_ros.io.clouds.table import NO_HEIGHTS, is_table, read_table
from knitter_ros.io.plans.dxf import read_dxf
from knitter_ros.io.plans.geojson import read_geojson
from knitter_ros.io.plans.nav2 import read_nav2
from knitter_ros.io.plans.picture import read_picture
from knitter_ros.io.recordings.text import decode
from knitter_ros.maps.cloud_grid import cloud_grid
from knitter_ros.maps.floorplan.plan import Plan
from knitter_ros.maps.occupancy import FREE
from knitter_ros.model.geometry import Array

HEAD = 8192  # bytes that are read to tell a file's format
LARGEST_TEXT = 256 << 20  # bytes of a plan in text, which is read into memory whole
UNICODE = ("utf-8", "utf-16-le", "utf-16-be")
IN_FOLDER = ("map.yaml", "floorplan.geojson", "geojson_map.json", "points3D.txt")
DXF_START = re.compile(r"AutoCAD Binary DXF|\s*(999\s*\n.*\n\s*)*0\s*\nSECTION")
NAV2_KEY = re.compile(r"^[\s{]*[\"']?(image|resolution)[\"']?\s*:", re.MULTILINE)


def read_plan(path: Path, notices: Notices, scale: float = 0.0) -> Plan:
    """`scale` is the metres in a pixel or a drawing unit; 0 takes it from the file."""
    if not 0 <= scale < math.inf:
        raise KnitterError(f"{path}: a scale of {scale} is not a length; give --scale above 0")
    try:
        plan = _read(_plan_in(path) if path.is_dir() else path, notices, scale)
    except OSError as error:
        raise KnitterError(
            f"{error.filename or path}: {error.strerror or error}; check the path of the plan"
        ) from error
    if not (plan.grid.percent == FREE).any():
        raise KnitterError(
            f"{path}: has no floor to walk on; give a plan with dark walls on a light ground, "
            "or with a walkable polygon"
        )
    return plan


def _plan_in(folder: Path) -> Path:
    for name in IN_FOLDER:
        if (folder / name).is_file():
            return folder / name
    raise KnitterError(f"{folder}: holds no map.yaml; give the plan's own file")


def _read(path: Path, notices: Notices, scale: float) -> Plan:
    with path.open("rb") as file:
        head = decode(file.read(HEAD))
    if not head.strip():
        raise KnitterError(f"{path}: is empty; export the plan again")
    if re.match(r"ply\s", head):
        return _from_cloud(path, read_ply(path), notices, scale)
    if re.search(r"^FIELDS .*\n(.*\n)*?DATA ", head, re.MULTILINE):
        return _from_cloud(path, read_pcd(path), notices, scale)
    if DXF_START.match(head):
        return read_dxf(path, notices, scale)
    if NAV2_KEY.search(head) and '"type"' not in head:
        return read_nav2(path, _text(path, notices), notices, scale)
    if head.lstrip().startswith("{"):
        return read_geojson(path, _text(path, notices), notices, scale)
    if head.startswith(("AC10", "%PDF")):
        raise KnitterError(f"{path}: DWG and PDF are not read; export the plan as DXF or PNG")
    if is_table(head) and not re.match(r"P[1-6]\s", head):
        return _from_cloud(path, read_table(path, _text(path, notices)), notices, scale)
    return read_picture(path, notices, scale)


def _from_cloud(path: Path, points: Array, notices: Notices, scale: float) -> Plan:
    heights = points[np.isfinite(points[:, 2]), 2]
    if np.isfinite(points[:, 0]).sum() > 1 and (heights == heights[:1]).all():
        raise KnitterError(f"{path}: {NO_HEIGHTS}")
    try:
        return Plan(cloud_grid(points.clip(-1e30, 1e30) * (scale or 1.0), notices), has_gaps=True)
    except ValueError as error:
        raise KnitterError(f"{path}: {error}") from None


def _text(path: Path, notices: Notices) -> str:
    if path.stat().st_size > LARGEST_TEXT:
        raise KnitterError(f"{path}: is over {LARGEST_TEXT >> 20} MB; export one floor only")
    data = path.read_bytes()
    text = decode(data)
    if not text.isascii() and all(text.encode(code, "replace") not in data for code in UNICODE):
        notices.warn(
            "plan encoding",
            f"{path.name} is not UTF-8, so names in it may be garbled; save it as UTF-8.",
        )
    return text
