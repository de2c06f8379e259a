"""GeoJSON plans, in metres or degrees, with or without a `kind` for each feature."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import Geometry, Polygon
from shapely.errors import ShapelyError
from shapely.geometry import shape

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.plans.degrees import georeference, in_degrees
from knitter_ros.io.plans.raster import Canvas, parts
from knitter_ros.io.plans.rooms import by_name
from knitter_ros.maps.floorplan.plan import Plan
from knitter_ros.model.geometry import Array

WALKABLE = ("free", "hallway", "room")
WALLS = ("wall", "obstacle")
DOOR = "door"
KINDS = (*WALKABLE, *WALLS, DOOR)
DOOR_WIDTH = 0.9  # m, of a door that is only a point
DOOR_DEPTH = 0.3  # m that a door opens on each side of its line
ENCLOSED_SHARE = 0.8  # of the other shapes; real plans have a few outside their outline
LARGEST_NUMBER = 1e12  # in the file's unit; a larger coordinate is damage
MALFORMED = (ShapelyError, ValueError, TypeError, LookupError, AttributeError, OverflowError)


class Feature(NamedTuple):
    kind: str
    name: str
    shape: Geometry


def read_geojson(path: Path, text: str, notices: Notices, scale: float) -> Plan:
    features = _features(path, text)
    if not any(feature.kind in KINDS for feature in features):
        features = _with_guessed_kinds(path, features, notices)
    floor = _shapes(features, "free") or _shapes(features, *WALKABLE)
    outline = parts(floor, 2) or _shapes(features, *KINDS)
    bounds = tuple(shapely.total_bounds(outline).tolist())
    reference = georeference(path, bounds, notices) if not scale and in_degrees(bounds) else None
    to_metres = reference.to_metres if reference else lambda points: points * (scale or 1.0)
    features = [item._replace(shape=shapely.transform(item.shape, to_metres)) for item in features]
    canvas = Canvas(path, _shapes(features, *KINDS))
    try:
        features = [item._replace(shape=shapely.make_valid(item.shape)) for item in features]
        walls = _walls(canvas, features)
    except ShapelyError as error:
        raise KnitterError(
            f"{path}: has shapes that cannot be joined ({error}); repair them in a GIS program"
        ) from error
    rooms = by_name((item.name, area) for item in features for area in parts(item.shape, 2))
    return Plan(canvas.grid(walls), rooms, reference, north_up=reference is not None)


def _features(path: Path, text: str) -> list[Feature]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise KnitterError(f"{path}: is not whole JSON ({error}); export it again") from error
    entries = document.get("features", [document])
    features = []
    for number, entry in enumerate(entries if isinstance(entries, list) else [], 1):
        try:
            features += _feature(entry)
        except MALFORMED as error:
            raise KnitterError(
                f"{path}: feature {number} has no valid geometry; mend or remove it"
            ) from error
    shapes = [feature.shape for feature in features]
    if not parts(shapes, 1) + parts(shapes, 2):
        raise KnitterError(f"{path}: holds no GeoJSON polygons or lines; give a floor plan")
    return features


def _feature(entry: Any) -> list[Feature]:
    geometry = entry if "coordinates" in entry or "geometries" in entry else entry.get("geometry")
    if geometry is None:
        return []
    with np.errstate(invalid="ignore"):
        drawn = shapely.force_2d(shape(geometry))
    if not (np.abs(shapely.get_coordinates(drawn)) < LARGEST_NUMBER).all():
        raise ValueError("not a coordinate")
    properties = {key.lower(): value for key, value in (entry.get("properties") or {}).items()}
    kind, name = (str(properties.get(key) or "") for key in ("kind", "name"))
    return [] if drawn.is_empty else [Feature(kind.strip().lower(), name, drawn)]


def _with_guessed_kinds(path: Path, features: list[Feature], notices: Notices) -> list[Feature]:
    """The shape that encloses the others is the floor, and they are obstacles on it."""
    drawn = [item for item in features if parts(item.shape, 1) or parts(item.shape, 2)]
    filled = [
        shapely.MultiPolygon([Polygon(area.exterior) for area in parts(item.shape, 2)])
        for item in drawn
    ]
    largest = int(np.argmax(shapely.area(filled)))
    others = [item._replace(kind="obstacle") for item in drawn]
    outline = others.pop(largest)
    centres = shapely.get_coordinates(shapely.centroid([item.shape for item in others]))
    enclosed = shapely.intersects_xy(filled[largest], centres).sum()
    if filled[largest].area and enclosed >= ENCLOSED_SHARE * len(others):
        notices.inform(
            "plan kinds",
            f"{path.name}: the outline is taken as the floor, and the {len(others)} other shapes "
            "as obstacles.",
        )
        return [Feature("free", "", outline.shape), *others]
    if not parts([item.shape for item in drawn], 1):
        raise KnitterError(
            f"{path}: no polygon encloses the others, so the floor is not known; add an outline, "
            'or give each feature a "kind" of "room", "hallway" or "wall"'
        )
    return [outline, *others]


def _shapes(features: list[Feature], *kinds: str) -> list[Geometry]:
    return [feature.shape for feature in features if feature.kind in kinds]


def _walls(canvas: Canvas, features: list[Feature]) -> Array:
    solids = _shapes(features, *WALLS)
    doors = _doorways(_shapes(features, DOOR))
    walls = canvas.solid(shapely.union_all(parts(solids, 2))) | canvas.along(parts(solids, 1))
    walls &= ~canvas.inside(doors)
    if free := parts(_shapes(features, "free"), 2):
        return walls | canvas.outside(shapely.union_all(free))
    if areas := parts(_shapes(features, *WALKABLE), 2):
        floor = shapely.union_all(areas)
        # A door bridges the gap between two rooms, but adds no floor outside the building.
        bridged = floor.buffer(DOOR_DEPTH, join_style="mitre")
        bridged = bridged.buffer(-DOOR_DEPTH, join_style="mitre")
        floor = shapely.union_all([floor, *parts(doors.intersection(bridged), 2)])
        return walls | canvas.outside(floor)
    return walls


def _doorways(doors: list[Geometry]) -> Geometry:
    points = [point.buffer(DOOR_WIDTH / 2) for point in parts(doors, 0)]
    lines = [line.buffer(DOOR_DEPTH, cap_style="flat") for line in parts(doors, 1)]
    return shapely.union_all([*points, *lines, *parts(doors, 2)])
