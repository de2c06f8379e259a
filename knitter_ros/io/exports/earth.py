"""The plan as GeoJSON in WGS 84, placed by two control points."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.exports.level import Level
from knitter_ros.io.report.plan_shapes import walls_of
from knitter_ros.maps.floorplan.plan import metres_in_degree
from knitter_ros.model.geometry import Array

FORM = "--control X,Y=LON,LAT"
NEAREST = 1.0  # m between the control points, below which they give no direction
NOTED_STRETCH = 0.05  # share by which the plan may be scaled with no warning
WORST_STRETCH = 1.3  # factor of scale, beyond which a control point is taken for a mistake
DECIMALS = 8  # places of a degree that are written; the last is a millimetre


def on_earth(levels: list[Level], controls: Sequence[str], notices: Notices) -> bytes:
    """The plan is turned, moved and scaled so that both points are met."""
    if len(controls) != 2:
        raise KnitterError(f"GeoJSON needs two places on the earth; give {FORM} twice")
    (first, origin), (second, other) = map(_control, controls)
    metres = np.array(metres_in_degree((origin[1] + other[1]) / 2))
    apart = (other - origin + 180) % 360 - 180
    on_map, on_ground = second - first, complex(*(apart * metres))
    if min(abs(on_map), abs(on_ground)) < NEAREST:
        raise KnitterError("the control points are in one place; choose two far corners")
    turn = on_ground / on_map
    found = f"{abs(on_map):.1f} m apart on the map and {abs(on_ground):.1f} m on the earth"
    if not 1 / WORST_STRETCH < abs(turn) < WORST_STRETCH:
        raise KnitterError(f"the control points are {found}; write each as {FORM}, longitude first")
    say = notices.warn if abs(abs(turn) - 1) > NOTED_STRETCH else notices.inform
    say("scale", f"The control points are {found}, so the plan is scaled by {abs(turn):.3f}.")

    def degrees(points: Array) -> Array:
        ground = (points @ (1, 1j) - first) * turn
        return (origin + np.column_stack([ground.real, ground.imag]) / metres).round(DECIMALS)

    features = []
    for number, level in enumerate(levels):
        floor = {"floor": level.name, "level": number, "elevation": level.elevation}
        for shape, properties in _shapes(level):
            wound = shapely.normalize(shape).reverse()  # as RFC 7946 asks
            placed = mapping(shapely.transform(wound, degrees))
            properties |= floor if level.name else {}
            features.append({"type": "Feature", "properties": properties, "geometry": placed})
    return json.dumps({"type": "FeatureCollection", "features": features}).encode() + b"\n"


def _shapes(level: Level) -> Iterator[tuple[shapely.Geometry, dict[str, Any]]]:
    for space in level.plan.spaces:
        yield space.outline, {"kind": space.kind, "name": space.name}
    for seen in (True, False):
        for line in walls_of(level.plan, seen):
            yield shapely.LineString(line), {"kind": "wall", "seen": seen}
    for each in level.plan.landmarks:
        yield shapely.Point(each.pose[:2]), {"kind": "landmark", "name": each.name}
    for way in level.landings:
        yield shapely.Point(way.place), {"kind": way.kind, "name": way.label, "to": way.leads_to}


def _control(text: str) -> tuple[complex, Array]:
    try:
        (x, y), (longitude, latitude) = (map(float, part.split(",")) for part in text.split("="))
    except ValueError:
        raise KnitterError(f"--control {text}: write it as {FORM}, with decimal points") from None
    if not (math.isfinite(x + y) and abs(longitude) <= 180 and abs(latitude) < 90):
        raise KnitterError(f"--control {text}: is not on the earth; give the longitude first")
    return complex(x, y), np.array([longitude, latitude])
