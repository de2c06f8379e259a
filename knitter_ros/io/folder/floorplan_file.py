"""`floorplan.geojson`: spaces, walls and landmarks, in metres on the map."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping, shape

from knitter_ros.errors import KnitterError
from knitter_ros.model.building import Landmark, Space, VectorPlan, View
from knitter_ros.model.geometry import Pose

FLOORPLAN = "floorplan.geojson"
SPACES = ("hallway", "open", "room")


def write_floorplan(path: Path, plan: VectorPlan) -> None:
    features = [
        _feature(each.outline, kind=each.kind, name=each.name, door=each.door, named=each.named)
        for each in plan.spaces
    ]
    features += [
        _feature(shapely.LineString(row[:4].reshape(2, 2)), kind="wall", seen=bool(row[4]))
        for row in plan.walls
    ]
    features += [
        _feature(
            shapely.Point(each.pose[:2]),
            kind="landmark",
            name=each.name,
            named=each.named,
            former=each.former,
            yaw=round(each.pose.yaw, 5),
            covariance=each.covariance.round(6).ravel().tolist(),
            photos=list(each.stamps),
            walks=list(each.walks) or "",
            views=[[view.stamp, *(round(part, 3) for part in view[1:])] for view in each.views],
        )
        for each in plan.landmarks
    ]
    lines = ",\n".join(json.dumps(feature) for feature in features)
    unrecognised = json.dumps(list(plan.unrecognised))
    path.write_text(
        f'{{"type": "FeatureCollection", "unrecognised_photos": {unrecognised}, '
        f'"features": [\n{lines}\n]}}\n'
    )


def _feature(geometry: shapely.Geometry, **properties: Any) -> dict[str, Any]:
    rounded = shapely.transform(shapely.normalize(geometry).reverse(), lambda xy: xy.round(3))
    kept = {key: value for key, value in properties.items() if value != ""}
    return {"type": "Feature", "properties": kept, "geometry": mapping(rounded)}


def read_floorplan(path: Path) -> VectorPlan:
    try:
        content = json.loads(path.read_bytes())
        spaces, walls, landmarks = [], [], []
        for feature in content["features"]:
            facts, geometry = feature["properties"], shape(feature["geometry"])
            name, points = str(facts.get("name") or ""), shapely.get_coordinates(geometry)
            if facts.get("kind") in SPACES:
                door = str(facts.get("door") or "")
                spaces.append(Space(facts["kind"], geometry, name, door, facts.get("named")))
            elif facts.get("kind") == "wall":
                pairs = np.column_stack([points[:-1], points[1:]]).tolist()
                walls += [(*pair, bool(facts.get("seen"))) for pair in pairs]
            elif facts.get("kind") == "landmark":
                landmarks.append(_landmark(name, points[0].tolist(), facts))
        unrecognised = tuple(map(float, content.get("unrecognised_photos", ())))
    except (ValueError, LookupError, TypeError, AttributeError, shapely.errors.ShapelyError):
        raise KnitterError(f"{path}: is damaged; restore it, or make the map again") from None
    spaces = _with_origins(spaces, numbered=bool(walls) and not landmarks)
    return VectorPlan(spaces, np.reshape(walls, (-1, 5)), landmarks, unrecognised)


def _with_origins(spaces: list[Space], numbered: bool) -> list[Space]:
    """Tell users' names from ours where `named` is missing, or a name was edited in the file.

    A plan from a grid is `numbered`: its rooms are "Room 1", "Room 2" and so on, in their order.
    """
    result, number = [], 0
    for each in spaces:
        number += each.kind == "room"
        ours = f"Room {number}" if each.named is None else r"Room \d+"
        theirs = numbered and each.name and not re.fullmatch(ours, each.name)
        result.append(replace(each, named=bool(each.named or theirs)))
    return result


def _landmark(name: str, place: list[float], facts: dict[str, Any]) -> Landmark:
    pose = Pose(place[0], place[1], float(facts.get("yaw", 0.0)))
    if not math.isfinite(sum(pose)):
        raise ValueError("not a place")
    stamps = tuple(map(float, facts.get("photos", ())))
    walks = tuple(map(str, facts.get("walks", ())))
    walks = walks if len(walks) == len(stamps) else ()
    covariance = np.reshape(np.array(facts.get("covariance", [0] * 9), float), (3, 3))
    views = tuple(View(*map(float, view)) for view in facts.get("views", ()))
    named, former = bool(facts.get("named")), str(facts.get("former") or "")
    return Landmark(name, pose, covariance, views, stamps, named, walks, former)
