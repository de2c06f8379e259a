"""A backpack's further sensors: WiFi, a camera that looks ahead, and a scanner across the way."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from knitter_ros.model.sensors import Mounting, Photo, SensorRecord, TiltedScan
from knitter_ros.simulation import camera
from knitter_ros.simulation.body import START, Motion, in_order
from knitter_ros.simulation.building import Building
from knitter_ros.simulation.decor import decorate
from knitter_ros.simulation.photographer import LEVEL_FROM_OPTICAL
from knitter_ros.simulation.rays import Scene
from knitter_ros.simulation.scanner import laser_scans
from knitter_ros.simulation.scenery import make_scenery
from knitter_ros.simulation.seeds import Purpose, generator
from knitter_ros.simulation.walker import TICK
from knitter_ros.simulation.wifi import wifi_scans

PLACES = {
    camera.FRAME: ((0.0, -0.2, 0.2), LEVEL_FROM_OPTICAL),
    "tilted": ((-0.3, 0.0, 0.1), Rotation.from_euler("y", -90, degrees=True)),
}
MOUNTINGS = [
    Mounting(START, frame, "base_link", place, tuple(turn.as_quat().tolist()))
    for frame, (place, turn) in PLACES.items()
]
PHOTO_PERIOD = 1.0  # s between photos
KEPT_SCANS = 4  # the tilted scanner makes one sweep in so many, for 10 Hz
SHUTTER_SHARE = 0.2  # of a phone's exposure time; a mapping camera is set to a short one


def extra_records(
    building: Building, base: Motion, seed: int
) -> Iterator[tuple[float, SensorRecord]]:
    """The decoration and the access points are those of the same seed's phone walks."""
    siting = np.random.default_rng(seed).spawn(5)[3]
    radio, laser, lens = generator(seed, Purpose.EXTRAS).spawn(3)
    lens_motion, tilted = (base.mounted(np.array(place), turn) for place, turn in PLACES.values())
    nobody = np.empty((len(base.times), 0, 3))
    scans = laser_scans(Scene(building), tilted, nobody, "tilted", laser, KEPT_SCANS)
    return in_order(
        wifi_scans(building, base, "base_link", siting, radio),
        (TiltedScan(each.stamp, each.frame, each) for each in scans),
        _photos(building, lens_motion, seed, lens),
    )


def _photos(
    building: Building, motion: Motion, seed: int, random: np.random.Generator
) -> Iterator[SensorRecord]:
    decor = decorate(building, generator(seed, Purpose.DECOR))
    scenery = make_scenery(building, decor, generator(seed, Purpose.LIGHTING))
    lens = camera.Camera(random)
    every = round(PHOTO_PERIOD / TICK)
    for tick in range(every, len(motion.times) - 1, every):
        stamp, turns = START + float(motion.times[tick]), motion.rotations[tick - 1 : tick + 2]
        rates = (turns[0].inv() * turns[2]).as_rotvec() / (2 * TICK) * SHUTTER_SHARE
        jpeg = lens.shoot(scenery, motion.positions[tick], turns[1], random, rates)
        yield lens.info(stamp)
        yield Photo(stamp, camera.FRAME, jpeg)
