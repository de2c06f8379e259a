import json
from dataclasses import replace

import numpy as np
import pytest
from buildings import EAST, WEST, corridor_floor, three_floors

from knitter_ros.errors import KnitterError
from knitter_ros.io.folder.routes_file import write_routes
from knitter_ros.maps.routes.building_router import BuildingRouter
from knitter_ros.maps.routes.guide import Guide
from knitter_ros.maps.routes.route_graph import route_graph
from knitter_ros.model.building import ESCALATOR, LIFT, Connector
from knitter_ros.model.geometry import Pose


def spoken(route):
    return [each.spoken() for each in route.instructions]


def taken(route):
    return [(leg.connector.kind, leg.connector.goal) for leg in route.legs[:-1]]


def test_two_flights_of_one_stairwell_are_one_instruction():
    route = BuildingRouter(three_floors()).route("10,2@0", "office 2")
    assert spoken(route)[0] == "Walk 8 m, then take the stairs to floor Top 2."
    assert spoken(route)[-1].endswith("you are at Office 2.")
    assert [leg.floor for leg in route.legs] == ["0", "Top 2"]
    assert route.length == pytest.approx(8 + 23, abs=2)


def test_a_step_free_route_takes_the_lift_or_says_that_there_is_none():
    building = three_floors()
    assert taken(BuildingRouter(building).route("4,2@1", "4,2@top 2")) == [("stairs", "Top 2")]
    router = BuildingRouter(building, step_free=True)
    assert taken(router.route("4,2@1", "4,2@top 2")) == [("lift", "Top 2")]
    with pytest.raises(KnitterError, match="no step-free way"):
        router.route("Office 1", "Office 0")


def test_a_lift_serves_each_pair_of_the_floors_at_which_it_stopped():
    rides = Connector(LIFT, "0", EAST, "Top 2", EAST), Connector(LIFT, "Top 2", EAST, "1", EAST)
    router = BuildingRouter(replace(three_floors(), connectors=rides))
    assert taken(router.route("Office 0", "floor 1")) == [("lift", "1")]
    assert spoken(router.route("Office 0", "@1"))[-1] == "You are on floor 1."


def test_each_of_two_like_lifts_has_a_name_to_go_to():
    lifts = tuple(Connector(LIFT, "0", at, "1", at) for at in (WEST, EAST))
    router = BuildingRouter(replace(three_floors(), connectors=lifts))
    ends = [router.route("10,2@0", f"lift {each} to 1").places[-1] for each in "AB"]
    assert np.allclose(ends, [WEST, EAST], atol=0.3)


def test_an_escalator_goes_one_way():
    up = Connector(ESCALATOR, "0", WEST, "1", (12.0, 2.0))
    router = BuildingRouter(replace(three_floors(), connectors=(up,)))
    assert taken(router.route("Office 0", "Office 1")) == [("escalator", "1")]
    with pytest.raises(KnitterError, match="knitter stack"):
        router.route("Office 1", "Office 0")


def test_of_several_rooms_with_one_name_the_nearest_is_the_goal():
    router = BuildingRouter(three_floors())
    assert [leg.floor for leg in router.route("Office 0", "Kitchen").legs] == ["0"]
    assert router.route("Office 0", "Kitchen@1").legs[-1].floor == "1"
    with pytest.raises(KnitterError, match="as in 'Kitchen@0'"):
        router.route("Kitchen", "Office 0")
    with pytest.raises(KnitterError, match="no floor '7'"):
        router.route("Office 0", "Kitchen@7")


def test_the_guide_leads_on_when_the_floor_changes():
    guide, said = Guide(BuildingRouter(three_floors())), []
    guide.enter("0")
    guide.go_to("12,2@1")
    walk = [("0", 10, 2), ("0", 2.5, 2), ("0", 2, 7), ("", 2, 20), ("1", 2, 2), ("1", 11.5, 2)]
    for number, (floor, x, y) in enumerate(walk):
        guide.enter(floor)
        guide.update(10.0 * number, Pose(x, y), np.zeros((3, 3)))
        said.append(guide.text)
    assert said == [
        "Walk 8 m, then take the stairs to floor 1.",
        *["Take the stairs to floor 1."] * 3,
        "Walk 10 m, then you have arrived.",
        "You have arrived.",
    ]


def test_a_clicked_goal_stays_on_its_floor():
    guide = Guide(BuildingRouter(three_floors()))
    guide.update(0.0, Pose(10, 2), np.zeros((3, 3)))
    guide.go_to((20.0, 2.0))
    guide.enter("0")
    guide.update(1.0, Pose(2, 2), np.zeros((3, 3)))
    assert guide.text == "Take the stairs to floor 1."


def test_stairs_lifts_and_exits_are_nodes_of_the_graph(tmp_path):
    write_routes(tmp_path / "routes", three_floors().floor("1"))
    features = json.loads((tmp_path / "routes").read_text())["features"]
    nodes = [each["properties"].get("metadata", {}) for each in features]
    assert {each["kind"]: each["floors"] for each in nodes if "floors" in each} == {
        "stairs": ["0", "Top 2"],
        "lift": ["Top 2"],
    }
    nodes, _ = route_graph(corridor_floor(rooms=("Main entrance", "Liftoff Inc")))
    assert [each.kind for each in nodes if each.name] == ["exit", "entrance"]


def test_a_goal_outlasts_a_floor_that_is_only_passed():
    stairs = Connector("stairs", "0", WEST, "Top 2", WEST)
    guide = Guide(BuildingRouter(replace(three_floors(), connectors=(stairs,))))
    guide.go_to("Office 2")
    for stamp, floor in enumerate(("0", "1", "Top 2")):
        guide.enter(floor)
        guide.update(stamp, Pose(*WEST), np.zeros((3, 3)))
    assert guide.route.instructions[-1].action == "you are at Office 2"
