"""The files in the truth folder of a simulation."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shapely.errors import ShapelyError
from shapely.geometry import mapping

from knitter_ros.errors import KnitterError
from knitter_ros.io.folder.journey_files import read_floors
from knitter_ros.io.folder.tum import read_tum_with_heights, write_tum
from knitter_ros.model.building import Journey
from knitter_ros.model.geometry import Array
from knitter_ros.simulation.building import Building

if TYPE_CHECKING:
    from knitter_ros.simulation.photo_walk import PhotoWalk

TRAJECTORY = "trajectory.tum"
PLAN = "floorplan.geojson"
PHOTO_WALK = "photo_walk.json"
FLOORS = "trajectory.floors.csv"
TOWER = "tower.json"


def write_truth(folder: Path, building: Building, track: Array) -> None:
    folder.mkdir(parents=True)
    write_tum(folder / TRAJECTORY, track)
    write_plan(folder / PLAN, building)


def write_plan(path: Path, building: Building) -> None:
    """Walls and rooms as an architect has them: with no furniture."""
    shapes = [({"kind": "free"}, building.free), ({"kind": "hallway"}, building.hallways)]
    shapes += [({"kind": "room", "name": room.name}, room.outline) for room in building.rooms]
    features = [
        {"type": "Feature", "properties": properties, "geometry": mapping(area)}
        for properties, area in shapes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_photo_truth(folder: Path, walk: "PhotoWalk") -> None:
    content: dict[str, Any] = {
        "landmarks": [{"name": each.name, **each.pose._asdict()} for each in walk.landmarks],
        "photos": [
            {"stamp": stamp, "landmark": name, **pose._asdict(), "height": height, "spoilt": spoilt}
            for stamp, name, pose, height, spoilt in walk.photos
        ],
        "rooms_entered": [room.name for room in walk.rooms],
        "loops": [each._asdict() for each in walk.loops],
    }
    (folder / PHOTO_WALK).write_text(json.dumps(content, indent=1))


def read_true_journey(folder: Path) -> Journey:
    """Of a walk through the tower."""
    return Journey(*read_tum_with_heights(folder / TRAJECTORY), read_floors(folder / FLOORS))


@contextmanager
def reading(path: Path, command: str) -> Iterator[Any]:
    """The content of a JSON file that `command` wrote. Any fault in its use counts as damage."""
    try:
        yield json.loads(path.read_bytes())
    except (ValueError, LookupError, TypeError, AttributeError, ShapelyError):
        raise KnitterError(f"{path}: is damaged; run `knitter {command}` again") from None
