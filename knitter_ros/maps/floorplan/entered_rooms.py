"""Rooms from the rounds that a walker made behind a landmark's door."""

import itertools
from collections.abc import Sequence

import numpy as np
import shapely

from knitter_ros.model.building import Landmark
from knitter_ros.model.geometry import Array, walked_along

AT_THE_DOOR = 3.0  # m along the wall from the landmark within which a round starts and ends
SHALLOWEST = 1.6  # m behind the wall that a round must reach
LONGEST_ROUND = 90.0  # m; a longer walk behind the wall is no round of a room
FROM_THE_WALLS = 0.7  # m at which people walk round a room; it counts as much as their rounds
GAPS = (0.3, 1.5)  # m; the least and the most that a round can show
BESIDE_THE_DOOR = 0.5  # m along the wall, from which a round has turned out of the doorway
DOOR_WALL = 0.15  # m thick
OUTLYING = 8  # per cent of a round that drift takes beyond the line walked along a wall
PAST_THE_DOOR = 0.5  # m by which an outline reaches out, for the hallway to trim
RECTANGULAR = 0.7  # share of its bounding box that the round of a rectangular room fills


def find_rooms(
    paths: Sequence[Array], landmarks: Sequence[Landmark]
) -> tuple[dict[int, shapely.Polygon], list[Array]]:
    """Outlines by the index of their door, and for each path which of its points are in none."""
    entered: dict[int, list[Array]] = {}
    outside = [np.ones(len(path), bool) for path in paths]
    for index, door in enumerate(landmarks):
        rounds = []
        for path, free in zip(paths, outside, strict=True):
            local = door.pose.inverse().apply(path)
            for span in _rounds(local):
                if free[span].all():
                    free[span] = False
                    # It went in and came out by the door; what it seems to miss that by is drift.
                    points = local[span].copy()
                    points[:, 1] -= np.linspace(points[0, 1], points[-1, 1], len(points)) / 2
                    rounds.append(points)
        if rounds:
            entered[index] = rounds
    gap = _from_the_walls([each for rounds in entered.values() for each in rounds])
    outlines = {
        index: shapely.transform(_outline(rounds, gap), landmarks[index].pose.apply)
        for index, rounds in entered.items()
    }
    return outlines, outside


def _rounds(local: Array) -> list[slice]:
    """`local` is a path in the door's frame, where the room is at negative x."""
    behind = local[:, 0] < 0
    crossings = np.flatnonzero(np.diff(behind)) + 1
    spans = []
    for first, end in itertools.pairwise(crossings):
        points = local[first:end]
        if (
            behind[first]
            and abs(points[[0, -1], 1]).max() < AT_THE_DOOR
            and points[:, 0].min() < -SHALLOWEST
            and walked_along(points)[-1] < LONGEST_ROUND
        ):
            spans.append(slice(first, end))
    return spans


def _from_the_walls(rounds: list[Array]) -> float:
    """The door's wall is known, and a walker keeps about as far from the others as from that."""
    depths = [-each[abs(each[:, 1]) > BESIDE_THE_DOOR, 0] for each in rounds]
    gaps = [np.percentile(each, OUTLYING) - DOOR_WALL for each in depths if len(each)]
    return (FROM_THE_WALLS + float(np.mean(np.clip(gaps or FROM_THE_WALLS, *GAPS)))) / 2


def _outline(rounds: list[Array], gap: float) -> shapely.Polygon:
    walked = shapely.union_all([shapely.LineString([(0, 0), *each, (0, 0)]) for each in rounds])
    widened = walked.buffer(gap, join_style="mitre", mitre_limit=1.5)
    room, points = shapely.Polygon(widened.exterior), np.concatenate(rounds)
    low, high = np.percentile(points, (OUTLYING, 100 - OUTLYING), axis=0)
    box = shapely.box(*(low - gap), PAST_THE_DOOR, high[1] + gap)
    return box if room.area > RECTANGULAR * box.area else room.intersection(box).simplify(0.4)
