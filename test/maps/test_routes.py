import itertools
import json
import math

import numpy as np
import pytest
import shapely
from walks import plan_of

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.folder.map_folder import save_map
from knitter_ros.io.folder.saved_map import open_map
from knitter_ros.maps.floorplan.grid_plan import plan_from_grid
from knitter_ros.maps.routes.guide import Guide
from knitter_ros.maps.routes.router import Router
from knitter_ros.model.building import Floor, Landmark, Space, VectorPlan
from knitter_ros.model.geometry import Pose
from knitter_ros.settings import Settings

RING = [(4, 4, 56, 6), (4, 34, 56, 36), (4, 4, 6, 36), (54, 4, 56, 36), (29, 4, 31, 36)]
ROOM, DOOR, NICHE, ISLAND = (
    (10, 36.2, 15, 39.5),
    (12, 35, 13, 37),
    (40, 3.5, 41, 5),
    (15, 15, 20, 20),
)


@pytest.fixture(scope="module")
def built():
    doors = [("A203", Pose(25, 4, math.pi / 2)), ("Kitchen", Pose(31, 25, math.pi))]
    landmarks = [Landmark(name, pose, np.eye(3), (), ()) for name, pose in doors]
    plan = VectorPlan(
        [Space("room", shapely.box(*ROOM), "Store")], np.array([[4.0, 4, 56, 4, 1]]), landmarks
    )
    return Floor(
        plan_of(*RING, ROOM, DOOR, NICHE, ISLAND).grid, {}, np.empty((0, 2, 2)), {}, [], plan=plan
    )


def crosses(grid, places):
    points = np.concatenate([np.linspace(a, b, 4000) for a, b in itertools.pairwise(places)])
    columns, rows = ((points - grid.origin) / grid.resolution).astype(int).T
    return (grid.percent[rows, columns] == 100).any()


def test_the_graph_has_the_true_turns_and_edges_and_no_spurs(built):
    graph = Router(Floor(plan_of(*RING, NICHE).grid, {}, None, {}, [])).skeleton.topology()
    true = np.array(list(itertools.product((5, 30, 55), (5, 35))))
    assert (len(graph.places), len(graph.edges)) == (6, 7)
    assert np.linalg.norm(true[:, None] - graph.places, axis=2).min(axis=1).max() < 0.6


def test_a_route_is_short_and_spoken_by_its_landmarks(built):
    route = Router(built).route("8, 5", "kitchen")
    assert route.length == pytest.approx(42, abs=1.5)
    first, second = (each.spoken() for each in route.instructions)
    assert first.endswith("m, then turn left after A203.")
    assert second.endswith("m, then find Kitchen on your right.")


def test_random_routes_never_cross_a_wall(built, random):
    router = Router(built)
    floor = router.ground.places(np.argwhere(router.ground.parts == 1))
    for first, second in random.choice(floor, (20, 2)):
        assert not crosses(built.grid, router.route(tuple(first), tuple(second)).places)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ("Kitchin", "did you mean 'Kitchen'"),
        ("17,17", "no way leads"),
        ("45,20", "not within 2 m"),
        ("1e8,0", "not within 2 m"),
        ("1e300,0", "x,y in metres"),
        ("3,5,4,5", "x,y in metres"),
    ],
)
def test_a_goal_that_cannot_be_had_says_why(built, goal, message):
    with pytest.raises(KnitterError, match=message):
        Router(built).route("A203", goal)


def test_a_walker_who_strays_gets_a_new_route_and_arrives(built):
    guide = Guide(Router(built))
    guide.go_to("Kitchen")
    assert guide.text == "Waiting for a position."
    guide.update(0.0, Pose(8, 5), np.eye(3))
    first = guide.route
    guide.update(9.0, Pose(20, 8), 4 * np.eye(3))
    assert guide.route is first
    guide.update(20.0, Pose(45, 5), np.eye(3))
    assert guide.text.startswith("New route.")
    assert "turn right" in guide.text
    guide.update(60.0, Pose(30, 24), np.eye(3))
    assert (guide.route, guide.text) == (None, "Find Kitchen on your right.")


def test_a_saved_map_has_a_nav2_graph_a_model_and_routes(built, knitter, tmp_path):
    save_map(tmp_path / "map", built, Settings(), [], {})
    features = json.loads((tmp_path / "map/routes.geojson").read_text())["features"]
    facts = [each["properties"] for each in features]
    edges = {(each["startid"], each["endid"]) for each in facts if "startid" in each}
    named = {
        each["metadata"].get("name"): each["metadata"]["kind"] for each in facts if "frame" in each
    }
    assert len({each["id"] for each in facts}) == len(facts)
    assert edges == {(end, start) for start, end in edges}
    assert {end for _, end in edges} == {each["id"] for each in facts if "frame" in each}
    assert (named["A203"], named["Store"]) == ("landmark", "entrance")
    assert "null" not in json.dumps(features)
    assert (tmp_path / "map/walls.obj").read_text().endswith("v 4.000 4.000 2.7\nf 1 2 3 4\n")
    answer = json.loads(knitter("route", "--map", tmp_path / "map", "A203", "Store", "--json")[1])
    assert answer["instructions"][-1].endswith("you are at Store.")
    status, _, error = knitter("route", "--map", tmp_path / "map", "-9,-9", "Store")
    assert status == 1
    assert "'-9,-9' is not within" in error


def test_rooms_are_told_from_hallways():
    grid = plan_of(*RING, ROOM, DOOR).grid
    plan = plan_from_grid(grid)
    (room,) = (each for each in plan.spaces if each.kind == "room")
    assert room.name == "Room 1"
    assert room.outline.symmetric_difference(shapely.box(*ROOM)).area < 3
    assert np.linalg.norm(plan.walls[:, 2:4] - plan.walls[:, :2], axis=1).sum() > 380


def test_routes_on_a_real_map_never_cross_a_wall(data, random):
    real = open_map(data / "formats/maps/willow-2010-02-18-0.10.yaml", 0.0, Notices())
    router = Router(real)
    parts = router.ground.parts
    floor = router.ground.places(np.argwhere(parts == 1 + np.bincount(parts.ravel())[1:].argmax()))
    for first, second in random.choice(floor, (10, 2)):
        assert not crosses(real.grid, router.route(tuple(first), tuple(second)).places)
