"""A walk with a laser backpack: its raw sensor records, and the truth beside them."""

import heapq
import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import Mounting, SensorRecord, Vector
from knitter_ros.simulation.body import START, Carriage, Motion, carried
from knitter_ros.simulation.building import Building
from knitter_ros.simulation.imu import imu_samples
from knitter_ros.simulation.rays import Scene
from knitter_ros.simulation.scanner import PERIOD_TICKS, laser_scans
from knitter_ros.simulation.walker import TICK, VISIT_SHARE, tour, walk

Seat = tuple[Vector, Vector]
BACKPACK = Carriage(
    height=1.3,
    bounce=0.022,
    surge=0.012,
    side_sway=0.025,
    lean=(0.0, 3.0, 0.0),
    swing=(4.0, 2.5, 4.0),
    wander=(1.5, 1.5, 2.0),
)
# Translation in metres, and roll, pitch and yaw in degrees. The scanner faces backwards.
MOUNTINGS: dict[str, Seat] = {
    "laser": ((-0.15, 0.0, 0.3), (0, 0, 180)),
    "imu": ((-0.1, 0.05, 0.0), (0, 0, 90)),
}
MOUNTING_ERROR = math.radians(0.2)  # by which a sensor sits otherwise than TF says
PASSERS_BY = 10  # people who walk the corridors and block beams
PERSON_HEIGHTS = (1.55, 1.95)  # m; the range of their heights


class BackpackWalk:
    """`base` is the true motion of `base_link`. The records can be read once."""

    def __init__(self, building: Building, duration: float, random: np.random.Generator) -> None:
        self._building, self._random = building, random
        route = walk(tour(building, random, VISIT_SHARE), duration, random)
        self.base = carried(route, BACKPACK, random)
        self._people = passers_by(building, PASSERS_BY, duration, random)
        self.mountings = [mounting(frame, seat) for frame, seat in MOUNTINGS.items()]

    def timed_records(self) -> Iterator[tuple[float, SensorRecord]]:
        """Records as a recorder would get them: a scan arrives when its sweep is over."""
        imu_random, laser_random = self._random.spawn(2)
        imu = imu_samples(self._sensor("imu"), "imu", imu_random)
        scene = Scene(self._building)
        scans = laser_scans(scene, self._sensor("laser"), self._people, "laser", laser_random)
        streams: list[Iterator[tuple[float, SensorRecord]]] = [
            ((sample.stamp, sample) for sample in imu),
            ((scan.stamp + PERIOD_TICKS * TICK, scan) for scan in scans),
        ]
        return heapq.merge(*streams, key=lambda timed: timed[0])

    def _sensor(self, frame: str) -> Motion:
        return sensor_motion(self.base, MOUNTINGS[frame], self._random)


def mounting(frame: str, seat: Seat) -> Mounting:
    """What TF says of a sensor."""
    return Mounting(START, frame, "base_link", seat[0], tuple(_turn(seat[1]).as_quat().tolist()))


def sensor_motion(base: Motion, seat: Seat, random: np.random.Generator) -> Motion:
    """How the sensor truly moves."""
    error = Rotation.from_rotvec(random.normal(0, MOUNTING_ERROR, 3))
    return base.mounted(np.array(seat[0]), _turn(seat[1]) * error)


def passers_by(
    building: Building, count: int, duration: float, random: np.random.Generator
) -> Array:
    """(x, y, height) for each tick and person."""
    people = []
    for _ in range(count):
        positions = walk(tour(building, random, 0.0), duration, random).positions
        height = random.uniform(*PERSON_HEIGHTS)
        people.append(np.column_stack([positions, np.full(len(positions), height)]))
    return np.stack(people, axis=1)


def _turn(degrees: tuple[float, float, float]) -> Rotation:
    return Rotation.from_euler("xyz", degrees, degrees=True)
