"""Photos of landmarks with their truth, with no walk between them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from knitter_ros.model.geometry import Array, Pose
from knitter_ros.model.sensors import CameraInfo, Vector
from knitter_ros.simulation.body import START
from knitter_ros.simulation.building import make_building
from knitter_ros.simulation.camera import Camera
from knitter_ros.simulation.decor import decorate
from knitter_ros.simulation.photographer import Photographer
from knitter_ros.simulation.scenery import make_scenery
from knitter_ros.simulation.seeds import Purpose, generator


@dataclass(frozen=True)
class SamplePhoto:
    """`up` is a unit vector in the optical frame: x right, y down, z forward. `landmark` is in
    the camera's level frame: x forward, y left. `camera` is that frame's pose in the building.
    `spoilt` is "blur", "light" or empty."""

    jpeg: bytes
    info: CameraInfo
    height: float
    up: Vector
    landmark: Pose
    spoilt: str
    name: str
    camera: Pose


def sample_photos(
    building_name: str, seed: int, count: int, careless: bool = False
) -> Iterator[SamplePhoto]:
    """One walker's photos of each landmark in turn, each always approached from the same side."""
    building = make_building(building_name, np.random.default_rng(seed))
    decor = decorate(building, generator(seed, Purpose.DECOR))
    scenery = make_scenery(building, decor, generator(seed, Purpose.LIGHTING))
    random = generator(seed, Purpose.SAMPLES)
    camera, photographer = Camera(random), Photographer(building, careless, random)
    senses = random.choice([-1, 1], len(decor.landmarks))
    for number in range(count):
        landmark = decor.landmarks[number % len(senses)]
        spot = photographer.stance(landmark, landmark.corridor.along * senses[number % len(senses)])
        shot = photographer.shot()
        rotation, position = shot.aim(spot, landmark), np.append(spot, shot.height)
        pose = level_pose(position, rotation)
        x, y, z = rotation.inv().apply([0.0, 0.0, 1.0]).tolist()
        jpeg = camera.shoot(scenery, position, rotation, random, shot.jerk, shot.exposure)
        info, seen = camera.info(START + number), pose.between(landmark.pose)
        spoilt = "blur" if shot.blurred else "light" if shot.exposure != 1 else ""
        yield SamplePhoto(jpeg, info, shot.height, (x, y, z), seen, spoilt, landmark.name, pose)


def level_pose(position: Array, world_from_optical: Rotation) -> Pose:
    """A camera's place, and the bearing of its optical axis."""
    forward = world_from_optical.apply([0.0, 0.0, 1.0])
    return Pose(float(position[0]), float(position[1]), math.atan2(forward[1], forward[0]))
