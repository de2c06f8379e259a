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
from knitter_ros.io.folder.saved_map import open_map
from knitter_ros.io.messages import mapping
from knitter_ros.io.messages.types import make, serialize
from knitter_ros.maps.routes.guide import Guide
from knitter_ros.maps.routes.router import Route, Router
from knitter_ros.nodes.common.base import StageNode, spin
from knitter_ros.nodes.common.markers import line_markers, place_markers

GRAPH_COLOUR = (0.1, 0.6, 0.25, 0.6)


class NavigatorNode(StageNode):
    def __init__(self) -> None:
        super().__init__("navigator")
        if not self.job["map"]:
            raise KnitterError("the navigator has no map; set its `map` parameter")
        saved, frame = Path(self.job["map"]).expanduser(), self.settings.map_frame
        self._router = Router(open_map(saved, self.settings.plan_scale, self.notices))
        self._guide = Guide(self._router)
        self._poses = self.listen("pose")
        self._goals = self.listen("route_goal"), self.listen("route_goal_name")
        self._route = self.offer("route")
        self._instructions = self.offer("instructions")
        graph = self._router.skeleton.topology()
        lines = line_markers(frame, "graph", graph.places[graph.edges], GRAPH_COLOUR)
        self.offer("route_graph").send(lines)
        places = {
            name: shapely.get_coordinates(shape.point_on_surface())[0]
            for name, shape in self._router.signs.items()
        }
        self.offer("places").send(place_markers(frame, places))
        self.create_service(GetPlan, "plan_route", self._on_plan)

    def work(self) -> None:
        guide = self._guide
        route, text, asked = guide.route, guide.text, False
        for located in self._poses.take()[-1:]:
            guide.update(*located)
        for goal in [goal for source in self._goals for goal in source.take()][-1:]:
            guide.go_to(goal)
            asked = True
        if guide.route is not route:
            self._route.send(self._path(guide.route))
        if asked or guide.text != text:
            self._instructions.send(make("std_msgs/String", guide.text))

    def _path(self, route: Route | None) -> Any:
        places = route.places if route else np.empty((0, 2))
        headings = np.angle(np.diff(places @ (1, 1j), append=0))
        headings[-1:] = headings[-2:][:1]
        track = np.column_stack([np.full(len(places), self.now()), places, headings])
        return mapping.path_message(self.now(), self.settings.map_frame, track)

    def _on_plan(self, request: Any, response: Any) -> Any:
        """An empty plan means that there is none; the log says why."""
        try:
            route = self._router.route(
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
