"""The truth folder of a simulation, and the scores of a map against it."""

import json
from pathlib import Path

import numpy as np
import shapely
from scipy import ndimage
from shapely.geometry import mapping, shape

from knitter_ros.errors import KnitterError
from knitter_ros.geometry import Array
from knitter_ros.simulation.building import Building
from knitter_ros.storage.map_folder import read_trajectories
from knitter_ros.storage.tum import read_tum, write_tum

TRAJECTORY = "trajectory.tum"
SHORTEST_VISIT = 2.0  # s in a room
PLAN = "floorplan.geojson"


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


def evaluate(map_folder: Path, truth_folder: Path) -> dict[str, float]:
    """Errors of a map's trajectories, after the best rotation and shift onto the truth."""
    if (truth_folder / "truth").is_dir():
        truth_folder /= "truth"
    if not (truth_folder / TRAJECTORY).is_file():
        raise KnitterError(
            f"{truth_folder}: has no {TRAJECTORY}; give the `truth` folder of `knitter simulate`"
        )
    truth = read_tum(truth_folder / TRAJECTORY)
    track = np.concatenate([np.empty((0, 4)), *read_trajectories(map_folder).values()])
    track = track[(track[:, 0] >= truth[0, 0]) & (track[:, 0] <= truth[-1, 0])]
    if len(track) < 2:
        raise KnitterError(
            f"{map_folder}: has no poses from the time of {truth_folder}; map that simulation's bag"
        )
    estimated, true = _aligned(track, truth)
    errors = abs(estimated - true)
    figures = {
        "trajectory_p90_m": float(np.percentile(errors, 90)),
        "trajectory_mean_m": float(errors.mean()),
        "trajectory_max_m": float(errors.max()),
    }
    if visits := _visits_found(truth_folder / PLAN, track[:, 0], estimated, true):
        figures["room_share"] = float(np.mean(visits))
    return figures


def position_errors(track: Array, truth: Array) -> Array:
    """For rows that start with (stamp, x, y), the distances left after a rigid alignment."""
    return abs(np.subtract(*_aligned(track, truth)))


def _aligned(track: Array, truth: Array) -> tuple[Array, Array]:
    estimated = track[:, 1:3] @ (1, 1j)
    true = np.interp(track[:, 0], truth[:, 0], truth[:, 1:3] @ (1, 1j))
    centred = estimated - estimated.mean()
    return centred * np.exp(1j * np.angle(np.vdot(centred, true))) + true.mean(), true


def _visits_found(plan: Path, stamps: Array, estimated: Array, true: Array) -> list[bool]:
    """For each true visit to a room, whether most of it was estimated in that room."""
    try:
        features = json.loads(plan.read_bytes())["features"]
        rooms = [
            shape(each["geometry"]) for each in features if each["properties"]["kind"] == "room"
        ]
    except (ValueError, LookupError, TypeError):
        raise KnitterError(f"{plan}: is damaged; run `knitter simulate` again") from None
    found = []
    for room in rooms:
        inside = shapely.contains_xy(room, estimated.real, estimated.imag)
        visits = ndimage.label(shapely.contains_xy(room, true.real, true.imag))[0]
        for (visit,) in ndimage.find_objects(visits):
            if np.ptp(stamps[visit]) >= SHORTEST_VISIT:
                found.append(bool(inside[visit].mean() > 0.5))
    return found
