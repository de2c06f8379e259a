"""What a corridor says of a map: its passes run along one line, and its doors lie in two walls."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from knitter_ros.maps.floorplan.corridors import FACING, HALF_WIDTHS, SAME_LINE, fit_corridors
from knitter_ros.model.building import Landmark
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.slam.walks.least_squares import Linearised, cauchy
from knitter_ros.slam.walks.walk_graph import Term, WalkGraph

ALONG = math.radians(15)  # between a step and its corridor
SHORTEST = 10.0  # m of corridor
PASS_SIGMA = 1.3  # m of one step; wide, as a walker keeps to a side for many
WALL_SIGMA = 0.12  # m between a landmark and the wall of its corridor
SAME_WALL = 1.2  # m from that wall, beyond which it is in another


class Line(NamedTuple):
    """Nodes or landmarks that lie on one straight line, whose direction is `along`."""

    along: complex
    members: Array
    of_landmarks: bool


def find_lines(graph: WalkGraph, landmarks: Array) -> list[Line]:
    """`landmarks` has rows of (x, y, yaw)."""
    bare = [Landmark("", Pose(*row), np.eye(3), (), ()) for row in landmarks.tolist()]
    places, spots = graph.poses[:, :2] @ (1, 1j), landmarks[:, :2] @ (1, 1j)
    lines, free = [], graph.inflation < 2
    for corridor in fit_corridors(graph.split(graph.poses[:, :2]), bare):
        (first, last), bearing = corridor.ends, cmath.phase(corridor.along)
        if last - first < SHORTEST:
            continue
        local = corridor.local(places)
        inside = (first < local.real) & (local.real < last) & (abs(local.imag) < SAME_LINE)
        inside &= free & (abs(np.sin(graph.poses[:, 2] - bearing)) < math.sin(ALONG))
        free &= ~inside
        lines.append(Line(corridor.along, np.flatnonzero(inside), False))
        local = corridor.local(spots)
        beside = (first < local.real) & (local.real < last) & (abs(local.imag) < HALF_WIDTHS[1])
        for side in (-1, 1):
            wall = beside & (-side * np.sin(landmarks[:, 2] - bearing) > math.cos(FACING))
            if wall.sum() > 1:
                wall &= abs(local.imag - np.median(local.imag[wall])) < SAME_WALL
                lines.append(Line(corridor.along, np.flatnonzero(wall), True))
    return [line for line in lines if len(line.members) > 1]


def on_lines(lines: Sequence[Line], first_offset: int) -> Term:
    """Each line's distance from the origin is one of `others`, from `first_offset` on."""

    def term(graph: WalkGraph, problem: Linearised) -> None:
        for index, line in enumerate(lines, start=first_offset):
            normal = 1j * line.along
            errors = offsets(graph.poses, graph.others, line) - graph.others[index]
            columns = 3 * line.members + graph.first_other * line.of_landmarks
            jacobian = [(columns, normal.real), (columns + 1, normal.imag)]
            jacobian.append((np.full(len(columns), graph.first_other + index), -1.0))
            problem.add(
                errors, cauchy(errors, WALL_SIGMA) if line.of_landmarks else PASS_SIGMA, jacobian
            )

    return term


def offsets(poses: Array, landmarks: Array, line: Line) -> Array:
    """Of the line's members, to the left of the origin."""
    flat = (landmarks if line.of_landmarks else poses).ravel()
    return ((flat[3 * line.members] + 1j * flat[3 * line.members + 1]) / line.along).imag
