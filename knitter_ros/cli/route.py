"""`knitter route`."""

import argparse
import json

from knitter_ros.cli.common.console import tell
from knitter_ros.errors import KnitterError, Notices, printable
from knitter_ros.io.folder.saved_map import open_building
from knitter_ros.maps.routes.building_router import BuildingRouter


def run(options: argparse.Namespace) -> None:
    notices = Notices()
    router = BuildingRouter(open_building(options.map, options.scale, notices), options.step_free)
    tell(notices.summary())
    try:
        route = router.route(options.origin, options.goal)
    except KnitterError as error:
        raise KnitterError(f"{options.map}: {error}") from None
    spoken = [each.spoken() for each in route.instructions]
    if options.json:
        legs = [
            {"floor": leg.floor, "path": leg.route.places.round(2).tolist()}
            | ({"then": leg.connector.kind} if leg.connector else {})
            for leg in route.legs
        ]
        result = {"length_m": round(route.length, 1), "instructions": spoken}
        print(json.dumps(result | {"path": route.places.round(2).tolist(), "legs": legs}))
    else:
        print("\n".join(map(printable, [*spoken, f"{route.length:.0f} m in all."])))
