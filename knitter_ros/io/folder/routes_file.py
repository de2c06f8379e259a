"""`routes.geojson`: the map's route graph, as nav2_route loads it."""

import json
from pathlib import Path
from typing import Any

from knitter_ros.maps.routes.route_graph import route_graph
from knitter_ros.model.building import Floor


def write_routes(path: Path, built: Floor) -> None:
    """Nav2's edges are one-way and straight, and share one series of ids with its nodes."""
    nodes, edges = route_graph(built)
    places = [[round(node.x, 3), round(node.y, 3)] for node in nodes]
    features = []
    for index, (node, place) in enumerate(zip(nodes, places, strict=True)):
        metadata: dict[str, Any] = {"kind": node.kind}
        metadata |= {"name": node.name} if node.name else {}
        metadata |= {"floors": list(node.floors)} if node.floors else {}
        features.append(_feature("Point", place, id=index, frame="map", metadata=metadata))
    for pair in edges:
        for start, end in (pair, pair[::-1]):
            line = [[places[start], places[end]]]
            features.append(
                _feature("MultiLineString", line, id=len(features), startid=start, endid=end)
            )
    lines = ",\n".join(map(json.dumps, features))
    path.write_text(f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n')


def _feature(kind: str, coordinates: Any, **properties: Any) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}
