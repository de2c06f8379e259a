"""`knitter route`."""

import argparse
import json

from knitter_ros.cli.common.console import tell
from knitter_ros.errors import KnitterError, Notices, printable
from knitter_ros.io.folder.saved_map import open_map
from knitter_ros.maps.routes.router import Router


def run(options: argparse.Namespace) -> None:
    notices = Notices()
    router = Router(open_map(options.map, options.scale, notices))
    tell(notices.summary())
    try:
        route = router.route(options.origin, options.goal)
    except KnitterError as error:
        raise KnitterError(f"{options.map}: {error}") from None
    spoken = [each.spoken() for each in route.instructions]
    if options.json:
        path = route.places.round(2).tolist()
        print(
            json.dumps({"length_m": round(route.length, 1), "instructions": spoken, "path": path})
        )
    else:
        print("\n".join(map(printable, [*spoken, f"{route.length:.0f} m in all."])))
