"""The `navigator` node."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from nav_msgs.msg import Path as PathMessage
from nav_msgs.srv import GetPlan
from rclpy.serialization import deserialize_message

from knitter_ros.errors import KnitterError
from knitter_ros.io.folder.saved_map import open_building
from knitter_ros.io.messages import mapping
from knitter_ros.io.messages.types import make, serialize
from knitter_ros.maps.routes.building_router import BuildingRouter
from knitter_ros.maps.routes.guide import Guide
from knitter_ros.maps.routes.landings import landings
from knitter_ros.maps.routes.router import Route
from knitter_ros.nodes.common.base import StageNode, spin
from knitter_ros.nodes.common.markers import line_markers, place_markers

GRAPH_COLOUR = (0.1, 0.6, 0.25, 0.6)


class NavigatorNode(StageNode):
    def __init__(self) -> None:
        super().__init__("navigator")
        if not self.job["map"]:
            raise KnitterError("the navigator has no map; set its `map` parameter")
        saved = Path(self.job["map"]).expanduser()
        building = open_building(saved, self.settings.plan_scale, self.notices)
        self._router = BuildingRouter(building, self.settings.step_free)
        self._guide = Guide(self._router)
        self._poses, self._floors = self.listen("pose"), self.listen("floor")
        self._goals = self.listen("route_goal"), self.listen("route_goal_name")
        self._route = self.offer("route")
        self._instructions = self.offer("instructions")
        self._graph, self._places = self.offer("route_graph"), self.offer("places")
        self._show(self._guide.floor)
        self.create_service(GetPlan, "plan_route", self._on_plan)

    def work(self) -> None:
        guide = self._guide
        route, text, floor, asked = guide.route, guide.text, guide.floor, False
        for name in self._floors.take():
            guide.enter(name)
        if guide.floor != floor:
            self._show(guide.floor)
        for located in self._poses.take()[-1:]:
            guide.update(*located)
        for goal in [goal for source in self._goals for goal in source.take()][-1:]:
            guide.go_to(goal)
            asked = True
        if guide.route is not route:
            self._route.send(self._path(guide.route))
        if asked or guide.text != text:
            self._instructions.send(make("std_msgs/String", guide.text))

    def _show(self, floor: str) -> None:
        router, frame = self._router.on(floor), self.settings.map_frame
        graph = router.skeleton.topology()
        self._graph.send(line_markers(frame, "graph", graph.places[graph.edges], GRAPH_COLOUR))
        places = {
            name: shapely.get_coordinates(shape.point_on_surface())[0]
            for name, shape in router.signs.items()
        }
        places |= {each.label: np.array(each.place) for each in landings(router.built)}
        self._places.send(place_markers(frame, places))

    def _path(self, route: Route | None) -> Any:
        places = route.places if route else np.empty((0, 2))
        headings = np.angle(np.diff(places @ (1, 1j), append=0))
        headings[-1:] = headings[-2:][:1]
        track = np.column_stack([np.full(len(places), self.now()), places, headings])
        return mapping.path_message(self.now(), self.settings.map_frame, track)

    def _on_plan(self, request: Any, response: Any) -> Any:
        """On the present floor. An empty plan means that there is none; the log says why."""
        try:
            route = self._router.on(self._guide.floor).route(
                mapping.goal_place(request.start), mapping.goal_place(request.goal)
            )
            response.plan = deserialize_message(serialize(self._path(route)), PathMessage)
        except (KnitterError, ValueError) as error:
            self.get_logger().warning(f"No route: {error}")
        return response


def main() -> int:
    return spin(NavigatorNode)


if __name__ == "__main__":
    sys.exit(main())
