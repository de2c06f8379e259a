"""A survey walk with a phone held out in front."""

from collections.abc import Iterator

import numpy as np

from knitter_ros.model.sensors import Mark, Mounting, SensorRecord
from knitter_ros.simulation.body import START, Carriage, Motion, carried, in_order
from knitter_ros.simulation.building import Building
from knitter_ros.simulation.imu import imu_samples
from knitter_ros.simulation.magnetism import magnetic_readings
from knitter_ros.simulation.walker import VISIT_SHARE, tour, walk
from knitter_ros.simulation.wifi import wifi_scans

FRAME = "phone"
MOUNTING = Mounting(START, FRAME, "base_link", (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))
IN_HAND = Carriage(
    height=1.2,
    bounce=0.02,
    surge=0.01,
    side_sway=0.02,
    lean=(0.0, 2.0, 0.0),
    swing=(2.5, 2.0, 3.0),
    wander=(3.0, 4.0, 2.5),
    tilt=(0.0, -30.0, 0.0),
)
IMU_TICKS = 2  # between readings, for 100 Hz
MARK_ERROR = 0.2  # m; the walker marks the start on the plan


class PhoneWalk:
    """`base` is the true motion of the phone. The records can be read once."""

    def __init__(self, building: Building, duration: float, random: np.random.Generator) -> None:
        self._building, self._random = building, random
        route = walk(tour(building, random, VISIT_SHARE), duration, random)
        self.base = carried(route, IN_HAND, random)
        self.mountings = [MOUNTING]

    def timed_records(self) -> Iterator[tuple[float, SensorRecord]]:
        sensors = phone_streams(self._building, self.base, *self._random.spawn(5))
        x, y = self._random.normal(self.base.positions[0, :2], MARK_ERROR).tolist()
        return in_order(iter([Mark(START, "map", x, y)]), *sensors)


def phone_streams(
    building: Building,
    motion: Motion,
    inertial: np.random.Generator,
    steel: np.random.Generator,
    compass: np.random.Generator,
    siting: np.random.Generator,
    radio: np.random.Generator,
) -> list[Iterator[SensorRecord]]:
    """`steel` and `siting` decide the building's field and access points; the rest, faults."""
    return [
        magnetic_readings(motion, FRAME, steel, compass),
        imu_samples(motion, FRAME, inertial, IMU_TICKS),
        wifi_scans(building, motion, FRAME, siting, radio),
    ]
