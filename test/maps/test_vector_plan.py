import math

import numpy as np
import pytest
import shapely
from photo_walks import CORNERS, DOORS
from scipy import ndimage
from walks import route

from knitter_ros.maps.floorplan.confidence import confidence
from knitter_ros.maps.floorplan.vector_plan import draw_plan
from knitter_ros.maps.occupancy import FREE, trinary
from knitter_ros.model.building import Landmark, View
from knitter_ros.model.geometry import Pose

RING = shapely.box(4, 4, 46, 26).difference(shapely.box(6, 6, 44, 24))


def landmark(pose, name="", ahead=1.5, length=3.0):
    x, y, _ = pose.compose(Pose(ahead, 2.0))
    return Landmark(name, pose, np.eye(3), (View(0.0, x, y, length, length),), (0.0,))


def drawn(corners, landmarks, random, turn=0.0):
    points = route(*corners)
    wander = ndimage.gaussian_filter1d(random.normal(0, 0.7, (len(points), 2)), 4, axis=0)
    path = Pose(yaw=turn).apply(np.column_stack([points.real, points.imag]) + wander)
    return draw_plan([path], [np.ones(len(path), bool)], landmarks, 0.1)


def overlap(first, second):
    return first.intersection(second).area / first.union(second).area


@pytest.mark.parametrize("turn", [0.0, 0.5])
def test_a_ring_of_corridors_is_drawn_with_clean_corners(random, turn):
    doors = [landmark(Pose(yaw=turn).compose(each)) for each in DOORS]
    plan, _ = drawn([*CORNERS * 3, CORNERS[0]], doors, random, turn)
    (space,) = plan.spaces
    assert overlap(space.outline, shapely.transform(RING, Pose(yaw=turn).apply)) > 0.9
    assert len(shapely.get_coordinates(space.outline)) == 10
    assert set(plan.walls[:, 4]) == {0, 1}


def test_a_round_behind_a_door_is_a_room_that_can_be_reached(random):
    inside = [(26, 5), (26, 3.3), (28, 3.3), (28, -0.5), (23, -0.5), (23, 3.3), (26, 3.3), (26, 5)]
    doors = [landmark(each, f"D{n}") for n, each in enumerate(DOORS)]
    plan, grid = drawn([CORNERS[0], *inside, *CORNERS[1:], *CORNERS, CORNERS[0]], doors, random)
    (room,) = (each for each in plan.spaces if each.kind == "room")
    assert room.door == "D1"
    assert overlap(room.outline, shapely.box(22.4, -1.1, 28.6, 3.85)) > 0.8
    assert ndimage.label(trinary(grid) == FREE)[1] == 1


def test_photos_across_a_lobby_fill_it(random):
    doors = [landmark(each) for each in DOORS]
    doors += [landmark(Pose(x, 14, -math.pi / 2), ahead=8.5, length=5) for x in (20, 28)]
    doors += [landmark(Pose(10, 6, -math.pi / 2))]
    plan, _ = drawn([*CORNERS * 2, CORNERS[0]], doors, random)
    (lobby,) = (each for each in plan.spaces if each.kind == "open")
    assert overlap(lobby.outline.union(RING), shapely.box(15, 6, 33, 14).union(RING)) > 0.85


def test_confidence_fades_from_a_trace_and_stops_at_a_wall():
    trace = np.array([[0.0, 0.0], [30.0, 0.0]])
    sure = confidence([trace], [landmark(Pose(15, -2.5, math.pi / 2), ahead=0.3)])
    beside = sure.at(np.array([[5, 0], [5, 0.7], [5, 1.4], [5, 4]]))
    assert (np.diff(beside) < 0).all()
    assert sure.at(np.array([[15, -2.1]])) > 0.4 > 0.05 > sure.at(np.array([[15, -3.0]]))


@pytest.mark.parametrize("steps", [1, 2, 5])
def test_the_first_steps_already_give_a_grid(steps):
    path = np.arange(steps)[:, None] * np.array([0.7, 0.0])
    _, grid = draw_plan([path], [np.ones(steps, bool)], [], 0.05)
    assert (trinary(grid) == FREE).any()
