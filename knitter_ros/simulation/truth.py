"""Evaluates a map folder against the truth folder of a simulation."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from knitter_ros.errors import KnitterError
from knitter_ros.io.folder.map_folder import read_trajectories
from knitter_ros.io.folder.tum import read_tum
from knitter_ros.model.geometry import Pose
from knitter_ros.simulation.landmark_scores import MapLandmark, landmark_scores
from knitter_ros.simulation.shape_scores import shape_scores
from knitter_ros.simulation.tower.scores import tower_scores
from knitter_ros.simulation.trajectory_scores import trajectory_fit, trajectory_scores
from knitter_ros.simulation.truth_files import PHOTO_WALK, PLAN, TOWER, TRAJECTORY, reading

SPACES = ("hallway", "open", "room")


def evaluate(map_folder: Path, truth_folder: Path) -> dict[str, float]:
    """The scores of a map's trajectories; for a photo walk, also of its landmarks and shape."""
    if (truth_folder / "truth").is_dir():
        truth_folder /= "truth"
    if not (truth_folder / TRAJECTORY).is_file():
        raise KnitterError(
            f"{truth_folder}: has no {TRAJECTORY}; give the `truth` folder of `knitter simulate`"
        )
    if (truth_folder / TOWER).is_file():
        return tower_scores(map_folder, truth_folder)
    truth = read_tum(truth_folder / TRAJECTORY)
    track = np.concatenate([np.empty((0, 4)), *read_trajectories(map_folder).values()])
    track = track[(track[:, 0] >= truth[0, 0]) & (track[:, 0] <= truth[-1, 0])]
    if len(track) < 2:
        raise KnitterError(
            f"{map_folder}: has no poses from the time of {truth_folder}; map that simulation's bag"
        )
    with reading(truth_folder / PLAN, "simulate") as plan:
        hallways = [shape(each["geometry"]) for each in _features(plan, "hallway")]
        named = {each["properties"]["name"]: each for each in _features(plan, "room")}
        rooms = {name: shape(each["geometry"]) for name, each in named.items()}
    figures = trajectory_scores(track, truth, list(rooms.values()))
    if not ((truth_folder / PHOTO_WALK).is_file() and (map_folder / PLAN).is_file()):
        return figures

    mapped, unrecognised, spaces = _read_map_plan(map_folder / PLAN)
    if not mapped:
        return figures
    with reading(truth_folder / PHOTO_WALK, "simulate") as walk:
        listed = walk["landmarks"]
        true = {each["name"]: _pose(each["x"], each["y"], each["yaw"]) for each in listed}
        photos = {float(each["stamp"]): each["landmark"] for each in walk["photos"]}
        floor = shapely.union_all(hallways + [rooms[name] for name in walk["rooms_entered"]])
        if not photos or not true.keys() >= set(photos.values()):
            raise ValueError
    scores, fit = landmark_scores(mapped, unrecognised, true, photos)
    return figures | scores | shape_scores(spaces, floor, fit or trajectory_fit(track, truth))


def _features(plan: Any, *kinds: str) -> list[Any]:
    return [each for each in plan["features"] if each["properties"].get("kind") in kinds]


def _pose(*numbers: float) -> Pose:
    return Pose(*np.asarray_chkfinite(numbers, float).tolist())


def _read_map_plan(path: Path) -> tuple[list[MapLandmark], list[float], shapely.Geometry]:
    """A map's landmarks, the stamps of its unrecognised photos, and the union of its spaces."""
    with reading(path, "map") as plan:
        landmarks = [
            MapLandmark(
                _pose(*each["geometry"]["coordinates"][:2], each["properties"]["yaw"]),
                [float(stamp) for stamp in each["properties"].get("photos", [])],
            )
            for each in _features(plan, "landmark")
        ]
        unrecognised = [float(stamp) for stamp in plan.get("unrecognised_photos", [])]
        spaces = [shapely.make_valid(shape(each["geometry"])) for each in _features(plan, *SPACES)]
        return landmarks, unrecognised, shapely.union_all(spaces).buffer(0)
