"""The truth folder of a simulation, and the scores of a map against it."""

import json
from pathlib import Path

import numpy as np
from shapely.geometry import mapping

from knitter_ros.errors import KnitterError
from knitter_ros.geometry import Array
from knitter_ros.simulation.building import Building
from knitter_ros.storage.map_folder import read_trajectories
from knitter_ros.storage.tum import read_tum, write_tum

TRAJECTORY = "trajectory.tum"
PLAN = "floorplan.geojson"


def write_truth(folder: Path, building: Building, track: Array) -> None:
    folder.mkdir(parents=True)
    write_tum(folder / TRAJECTORY, track)
    shapes = [({"kind": "free"}, building.free), ({"kind": "hallway"}, building.hallways)]
    shapes += [({"kind": "room", "name": room.name}, room.outline) for room in building.rooms]
    features = [
        {"type": "Feature", "properties": properties, "geometry": mapping(shape)}
        for properties, shape in shapes
    ]
    (folder / PLAN).write_text(json.dumps({"type": "FeatureCollection", "features": features}))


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
    errors = position_errors(track, truth)
    return {
        "trajectory_p90_m": float(np.percentile(errors, 90)),
        "trajectory_mean_m": float(errors.mean()),
        "trajectory_max_m": float(errors.max()),
    }


def position_errors(track: Array, truth: Array) -> Array:
    """For rows that start with (stamp, x, y), the distances left after a rigid alignment."""
    estimated = track[:, 1:3] @ (1, 1j)
    true = np.interp(track[:, 0], truth[:, 0], truth[:, 1:3] @ (1, 1j))
    estimated, true = estimated - estimated.mean(), true - true.mean()
    return abs(estimated * np.exp(1j * np.angle(np.vdot(estimated, true))) - true)
