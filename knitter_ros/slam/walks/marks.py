"""Marks, by which a walker says where they are, as places and as constraints."""

import math
from collections.abc import Sequence

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.maps.floorplan.plan import Georeference, metres_in_degree
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import WGS84
from knitter_ros.odometry.walk import Walk, WalkLog
from knitter_ros.slam.walks.walk_graph import WalkGraph, anchored

MARK_SIGMA = 0.3  # m
WIDEST_SITE = 2000.0  # m from the middle of the marks


def mark_places(
    log: WalkLog, georeference: Georeference | None, notices: Notices
) -> list[tuple[float, Array]]:
    """The stamp of each usable mark, and its place in metres."""
    places = []
    for earlier, mark in zip([None, *log.marks], log.marks, strict=False):
        if earlier and earlier.floor != mark.floor and _stays_level(log, earlier.stamp, mark.stamp):
            notices.doubt(
                f"floor {log.name} {mark.stamp}",
                f"{log.name} goes from floor {earlier.floor} to {mark.floor} between "
                f"{earlier.stamp - log.start:.0f} s and {mark.stamp - log.start:.0f} s. The map "
                "mixes the floors: record the barometer, or each floor on its own.",
                [log.name],
                [(earlier.stamp, math.inf)],
            )
        place = np.array([mark.x, mark.y])
        if mark.frame == WGS84 and georeference is None:
            notices.warn(
                "degrees",
                "Marks are in degrees and the plan is not, so they are left out. Give a GeoJSON "
                "plan in degrees, or --start.",
            )
        elif np.isfinite(place).all():
            if georeference and mark.frame == WGS84:
                place = georeference.to_metres(place)
            places.append((mark.stamp, place))
    return places


def _stays_level(log: WalkLog, start: float, end: float) -> bool:
    return len(set(log.floors[log.node_at(start) : log.node_at(end) + 2])) == 1


def by_node(walk: Walk, marks: Sequence[tuple[float, Array]]) -> dict[int, Array]:
    """Each mark at the node nearest to it in time."""
    return {round(float(walk.nodes_at(np.array(stamp)))): place for stamp, place in marks}


def is_credible(place: Array, middle: Array, reach: float, notices: Notices) -> bool:
    """One wild mark would drag a walk off the site."""
    if wild := math.dist(place, middle) > reach:
        notices.warn(
            "wild marks",
            f"A mark lies over {reach:,.0f} m from the middle of the map, and is left out. Check "
            "that marks are in the map's own metres.",
        )
    return not wild


def add_marks(graph: WalkGraph, notices: Notices) -> tuple[Array, Array]:
    """Hold the graph to its walks' marks; return their places and their nodes.

    Degrees count from the first mark that has them.
    """
    first = next((mark for walk in graph.walks for mark in walk.marks if mark.frame == WGS84), None)
    georeference = None
    if first:
        georeference = Georeference(first.x, first.y, *metres_in_degree(first.y))
        notices.inform("origin", f"The map's origin is at longitude {first.x}, latitude {first.y}.")
    found = {
        start + node: place
        for start, walk in zip(graph.firsts, graph.walks, strict=False)
        for node, place in by_node(walk, mark_places(walk.log, georeference, notices)).items()
    }
    places, nodes = np.reshape(list(found.values()), (-1, 2)), np.array(list(found), int)
    if found:
        middle = places[abs(places - np.median(places, axis=0)).sum(axis=1).round().argmin()]
        kept = [is_credible(place, middle, WIDEST_SITE, notices) for place in places]
        places, nodes = places[kept], nodes[kept]
        graph.constraints["marks"] = anchored(nodes, places, MARK_SIGMA)
    return places, nodes
