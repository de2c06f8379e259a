"""The graph of a map's entrances, stairs, lifts, landmarks and turns."""

import itertools
from typing import NamedTuple

import shapely

from knitter_ros.maps.routes.ground import Ground
from knitter_ros.maps.routes.landings import kind_named, landings
from knitter_ros.maps.routes.skeleton import Skeleton
from knitter_ros.model.building import Floor

FURTHEST = 15.0  # m from an edge to what it serves


class Node(NamedTuple):
    """`kind` is "turn", "junction", "end", "landmark", "entrance" (a named room's), "exit" (the
    building's), "stairs", "lift" or "escalator". `floors` are those that it leads to."""

    x: float
    y: float
    kind: str
    name: str = ""
    floors: tuple[str, ...] = ()


def route_graph(built: Floor) -> tuple[list[Node], list[tuple[int, int]]]:
    """Nodes, and the pairs of them that a straight walk joins."""
    topology = Skeleton(Ground(built.grid, built.has_gaps)).topology()
    kinds = [{1: "end", 2: "turn"}.get(degree, "junction") for degree in topology.degrees.tolist()]
    nodes = [Node(x, y, kind) for (x, y), kind in zip(topology.places.tolist(), kinds, strict=True)]
    lines = shapely.linestrings(topology.places[topology.edges].reshape(-1, 2, 2))
    stops: list[list[tuple[float, int]]] = [[] for _ in lines]
    for kind, name, floors, shape in _served(built) if len(lines) else ():
        # Where a middle line leads into a room, its entrance is where the line crosses its edge.
        target = shape.boundary if shape.area else shape
        edge = int(shapely.distance(lines, target).argmin())
        if lines[edge].distance(target) < FURTHEST:
            x, y = shapely.get_coordinates(shapely.shortest_line(lines[edge], target))[0].tolist()
            stops[edge].append((lines[edge].project(shapely.Point(x, y)), len(nodes)))
            nodes.append(Node(x, y, kind, name, floors))
    edges: list[tuple[int, int]] = []
    for (first, last), between in zip(topology.edges.tolist(), stops, strict=True):
        chain = [first, *(node for _, node in sorted(between)), last]
        edges += itertools.pairwise(chain)
    return nodes, edges


def _served(built: Floor) -> list[tuple[str, str, tuple[str, ...], shapely.Geometry]]:
    """The kind, name, floors and shape of all that gets a node."""
    spaces, landmarks = (built.plan.spaces, built.plan.landmarks) if built.plan else ([], [])
    named = [
        ("entrance", each.name, each.outline) for each in spaces if each.name and not each.door
    ]
    named += [("landmark", each.name, shapely.Point(each.pose[:2])) for each in landmarks]
    return [(kind_named(name) or kind, name, (), shape) for kind, name, shape in named] + [
        (each.kind, each.label, each.leads_to, shapely.Point(each.place))
        for each in landings(built)
    ]
