"""`floorplan.geojson`: spaces, walls and landmarks, in metres on the map."""

import json
import math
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
        _feature(space.outline, kind=space.kind, name=space.name, door=space.door)
        for space in plan.spaces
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
            yaw=round(each.pose.yaw, 5),
            covariance=each.covariance.round(6).ravel().tolist(),
            photos=list(each.stamps),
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
                spaces.append(Space(facts["kind"], geometry, name, str(facts.get("door") or "")))
            elif facts.get("kind") == "wall":
                pairs = np.column_stack([points[:-1], points[1:]]).tolist()
                walls += [(*pair, bool(facts.get("seen"))) for pair in pairs]
            elif facts.get("kind") == "landmark":
                landmarks.append(_landmark(name, points[0].tolist(), facts))
        unrecognised = tuple(map(float, content.get("unrecognised_photos", ())))
    except (ValueError, LookupError, TypeError, AttributeError, shapely.errors.ShapelyError):
        raise KnitterError(f"{path}: is damaged; restore it, or make the map again") from None
    return VectorPlan(spaces, np.reshape(walls, (-1, 5)), landmarks, unrecognised)


def _landmark(name: str, place: list[float], facts: dict[str, Any]) -> Landmark:
    pose = Pose(place[0], place[1], float(facts.get("yaw", 0.0)))
    if not math.isfinite(sum(pose)):
        raise ValueError("not a place")
    return Landmark(
        name,
        pose,
        np.reshape(np.array(facts.get("covariance", [0] * 9), float), (3, 3)),
        tuple(View(*map(float, view)) for view in facts.get("views", ())),
        tuple(map(float, facts.get("photos", ()))),
        bool(facts.get("named")),
    )


def with_names_of(plan: VectorPlan, earlier: VectorPlan) -> VectorPlan:
    """`plan`, whose unnamed landmarks take the names that users gave to the same photos."""
    given = {stamp: each.name for each in earlier.landmarks if each.named for stamp in each.stamps}
    names = {}
    for each in plan.landmarks:
        known = [given[stamp] for stamp in each.stamps if stamp in given]
        if known and not each.named:
            names[each.name] = max(known, key=known.count)
    return renamed(plan, names)


def renamed(plan: VectorPlan, names: dict[str, str]) -> VectorPlan:
    """A room that bears its door's name follows the door."""
    return replace(
        plan,
        landmarks=[
            replace(each, name=names[each.name], named=True) if each.name in names else each
            for each in plan.landmarks
        ],
        spaces=[
            replace(
                each, name=names.get(each.name, each.name), door=names.get(each.door, each.door)
            )
            for each in plan.spaces
        ],
    )
