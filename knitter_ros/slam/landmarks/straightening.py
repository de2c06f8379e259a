"""What a corridor says of a map: its passes run along one line, and its doors lie in two walls."""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from knitter_ros.maps.floorplan.corridors import (
    ASIDE,
    FACING,
    HALF_WIDTHS,
    SAME_LINE,
    Corridor,
    fit_corridors,
)
from knitter_ros.model.building import Landmark
from knitter_ros.model.geometry import Array, Pose, off_square
from knitter_ros.slam.walks.least_squares import Jacobian, Linearised, cauchy
from knitter_ros.slam.walks.walk_graph import Term, WalkGraph

ALONG = math.radians(15)  # between a step and its corridor
SHORTEST = 10.0  # m of corridor
PASS_SIGMA = 1.3  # m of one step; wide, as a walker keeps to a side for many
WALL_SIGMA = 0.12  # m between a landmark and the wall of its corridor
PARALLEL_SIGMA = math.radians(0.4)  # between a landmark's piece of wall and its corridor
SAME_WALL = 1.2  # m from that wall, beyond which it is in another


class Line(NamedTuple):
    """Nodes or landmarks that lie on one straight line, whose direction is about `along`.

    Lines of one `corridor` are parallel. Corridors are numbered from 0, with no gaps.
    """

    along: complex
    members: Array
    of_landmarks: bool
    corridor: int = 0


def find_lines(
    graph: WalkGraph, landmarks: Array, stops: Array | None = None, floors: Array | None = None
) -> list[Line]:
    """`landmarks` has rows of (x, y, yaw), and `floors` their floors' numbers. `stops` are the
    nodes at which photos were taken."""
    floors = np.zeros(len(landmarks), int) if floors is None else floors
    places, spots = graph.poses[:, :2] @ (1, 1j), landmarks[:, :2] @ (1, 1j)
    headings = graph.poses[:, 2] + np.angle(graph.moves)
    lines: list[Line] = []
    free, walked = graph.inflation < 2, graph.lengths.cumsum()
    for stop in () if stops is None else stops:
        free &= abs(walked - walked[stop]) > ASIDE
    for floor, corridor in _corridors(graph, landmarks, floors):
        (first, last), bearing = corridor.ends, cmath.phase(corridor.along)
        if last - first < SHORTEST:
            continue
        local, number = corridor.local(places), lines[-1].corridor + 1 if lines else 0
        inside = (first < local.real) & (local.real < last) & (abs(local.imag) < SAME_LINE)
        inside &= free & (abs(np.sin(headings - bearing)) < math.sin(ALONG))
        inside &= graph.floors == floor
        free &= ~inside
        if inside.any():
            lines.append(Line(corridor.along, np.flatnonzero(inside), False, number))
        local = corridor.local(spots)
        beside = (first < local.real) & (local.real < last) & (abs(local.imag) < HALF_WIDTHS[1])
        beside &= floors == floor
        for side in (-1, 1):
            wall = beside & (-side * np.sin(landmarks[:, 2] - bearing) > math.cos(FACING))
            if wall.any():
                wall &= abs(local.imag - np.median(local.imag[wall])) < SAME_WALL
            if wall.any():
                lines.append(Line(corridor.along, np.flatnonzero(wall), True, number))
    return lines


def _corridors(graph: WalkGraph, landmarks: Array, floors: Array) -> Iterator[tuple[int, Corridor]]:
    """Of each floor that has landmarks."""
    cuts = np.union1d(graph.firsts[1:-1], np.flatnonzero(np.diff(graph.floors)) + 1).astype(int)
    stays = list(zip(graph.floors[np.r_[0, cuts]], np.split(graph.poses[:, :2], cuts), strict=True))
    for floor in np.unique(floors).tolist() or [0]:
        rows = landmarks[floors == floor].tolist()
        bare = [Landmark("", Pose(*row), np.eye(3), (), ()) for row in rows]
        for corridor in fit_corridors([path for own, path in stays if own == floor], bare):
            yield floor, corridor


def on_lines(lines: Sequence[Line], first_offset: int) -> Term:
    """From `first_offset` on, `others` has each line's distance from the origin, and then each
    corridor's direction."""

    def term(graph: WalkGraph, problem: Linearised) -> None:
        for index, line in enumerate(lines, start=first_offset):
            direction = np.full(len(line.members), first_offset + len(lines) + line.corridor)
            along = cmath.exp(1j * graph.others[direction[0]])
            local = _places(graph.poses, graph.others, line) / along
            errors, normal = local.imag - graph.others[index], 1j * along
            columns = 3 * line.members + graph.first_other * line.of_landmarks
            jacobian: Jacobian = [
                (columns, normal.real),
                (columns + 1, normal.imag),
                (np.full(len(columns), graph.first_other + index), -1.0),
                (graph.first_other + direction, -local.real),
            ]
            if not line.of_landmarks:
                problem.add(errors, PASS_SIGMA, jacobian)
                continue
            problem.add(errors, cauchy(errors, WALL_SIGMA), jacobian)
            errors = off_square(graph.others[3 * line.members + 2] - graph.others[direction])
            jacobian = [(columns + 2, 1.0), (graph.first_other + direction, -1.0)]
            problem.add(errors, cauchy(errors, PARALLEL_SIGMA), jacobian)

    return term


def offsets(poses: Array, landmarks: Array, line: Line) -> Array:
    """Of the line's members, to the left of the origin."""
    return (_places(poses, landmarks, line) / line.along).imag


def _places(poses: Array, landmarks: Array, line: Line) -> Array:
    flat = (landmarks if line.of_landmarks else poses).ravel()
    return np.asarray(flat[3 * line.members] + 1j * flat[3 * line.members + 1])
