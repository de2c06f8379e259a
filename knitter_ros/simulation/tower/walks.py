"""Walks through the tower with a backpack or a phone: raw sensor records, and the truth."""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from knitter_ros.model.building import Journey
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import Mark, Mounting, SensorRecord
from knitter_ros.simulation import backpack, phone
from knitter_ros.simulation.barometer import pressures
from knitter_ros.simulation.body import START, Carriage, in_order
from knitter_ros.simulation.imu import imu_samples
from knitter_ros.simulation.lidar import PATTERNS, POINTS, RATE, point_clouds
from knitter_ros.simulation.magnetism import magnetic_readings
from knitter_ros.simulation.scanner import PERIOD_TICKS, laser_scans
from knitter_ros.simulation.seeds import Purpose, generator
from knitter_ros.simulation.tower import truth_files
from knitter_ros.simulation.tower.journey import TrueJourney
from knitter_ros.simulation.tower.lift import any_drive
from knitter_ros.simulation.tower.radio import TowerRadio
from knitter_ros.simulation.tower.scene import TowerScene
from knitter_ros.simulation.tower.structure import make_tower
from knitter_ros.simulation.walker import TICK

MINUTES = 6.0  # for a lap of each floor with about two rooms
SHORTEST = 0.0  # minutes to ask for a few metres of each floor, which takes about 80 s
# A 3D lidar stands above the carrier's head. A Livox leans forward, or it would see no floor.
SEATS: dict[str, tuple[str, backpack.Seat]] = {
    "planar": ("laser", backpack.MOUNTINGS["laser"]),
    "spinning": ("lidar", ((-0.15, 0.0, 0.55), (0, 0, 180))),
    "livox": ("lidar", ((-0.15, 0.0, 0.55), (0, 20, 0))),
}
PEOPLE_EACH_FLOOR = 2  # who walk its corridors and block beams
IN_SIGHT = 1.0  # m below a floor from which its people are seen, and not those of the one below

Timed = Iterator[tuple[float, SensorRecord]]


class TowerWalk(ABC):
    """`seed` decides the building, and `walk` which walk through it this is.

    `base` is the true motion of `base_link`. The records can be read once.
    """

    mountings: list[Mounting]

    def __init__(
        self, seed: int, minutes: float, walk: int, start_floor: int, carriage: Carriage
    ) -> None:
        self.tower = make_tower(seed)
        self.radio = TowerRadio(self.tower, generator(seed, Purpose.TOWER_RADIO))
        self._random = generator(seed, Purpose.TOWER_WALK, walk, int(carriage is phone.IN_HAND))
        drive = any_drive(generator(seed, Purpose.TOWER_LIFT))
        self.journey = TrueJourney(self.tower, drive, start_floor, 60 * minutes, self._random)
        self.base = self.journey.carry(carriage, self._random)

    @abstractmethod
    def timed_records(self) -> Timed:
        """Records as a recorder would get them, each after the time of its arrival."""

    def poses(self) -> Array:
        """Rows of (stamp, x, y, z, qx, qy, qz, qw), with z above the lowest floor."""
        return truth_files.poses(self.base)

    def floor_changes(self) -> list[tuple[float, str]]:
        """A stamp and a floor's name for the start and each change; no name between floors."""
        return truth_files.floor_changes(self.journey)

    def truth(self) -> Journey:
        """In the form of an estimate, so with heights above the start."""
        heights = self.poses()[:, 3]
        return Journey(self.base.track(), heights - heights[0], tuple(self.floor_changes()))

    def write_truth(self, folder: Path) -> None:
        truth_files.write_tower_truth(folder, self.tower, self.journey, self.base)


class TowerBackpackWalk(TowerWalk):
    """`points` a sweep and `rate` in Hz are a 3D lidar's. The motion is the same for each lidar."""

    def __init__(
        self,
        seed: int,
        minutes: float = MINUTES,
        lidar: str = "spinning",
        *,
        walk: int = 0,
        start_floor: int = 0,
        points: int = POINTS,
        rate: float = RATE,
    ) -> None:
        super().__init__(seed, minutes, walk, start_floor, backpack.BACKPACK)
        self._lidar, self._points, self._rate = lidar, points, rate
        self.mountings = [
            backpack.mounting(*SEATS[lidar]),
            backpack.mounting("imu", backpack.MOUNTINGS["imu"]),
        ]

    def timed_records(self) -> Timed:
        inertial, air, radio, laser = self._random.spawn(4)
        imu = backpack.sensor_motion(self.base, backpack.MOUNTINGS["imu"], inertial)
        others = in_order(
            imu_samples(imu, "imu", inertial),
            pressures(imu, "imu", air),
            self.radio.scans(self.base, "base_link", radio),
        )
        return heapq.merge(others, self._sweeps(laser), key=lambda timed: timed[0])

    def _sweeps(self, random: np.random.Generator) -> Timed:
        """A sweep arrives when it is over."""
        frame, seat = SEATS[self._lidar]
        motion, people = backpack.sensor_motion(self.base, seat, random), self._people(random)
        scene = TowerScene(self.tower, self.journey.car, self.journey.doors)
        if self._lidar == "planar":
            scans = laser_scans(scene, motion, people, frame, random)
            return ((scan.stamp + PERIOD_TICKS * TICK, scan) for scan in scans)
        pattern = PATTERNS[self._lidar](self._points, random)
        clouds = point_clouds(scene, motion, people, frame, pattern, self._rate, random)
        return ((cloud.stamp + 1 / self._rate, cloud) for cloud in clouds)

    def _people(self, random: np.random.Generator) -> Array:
        """(x, y, height of the head) for each tick and each person on the walker's floor."""
        ticks = len(self.base.times)
        people = np.empty((ticks, PEOPLE_EACH_FLOOR, 3))
        for floor, level in zip(self.tower.floors, self.tower.elevations, strict=True):
            theirs = backpack.passers_by(floor, PEOPLE_EACH_FLOOR, (ticks + 1) * TICK, random)
            seen = self.journey.ground > level - IN_SIGHT
            people[seen] = theirs[:ticks][seen] + (0, 0, level)
        return people


class TowerPhoneWalk(TowerWalk):
    """A survey walk, with a mark at the start that has the floor's number."""

    def __init__(
        self, seed: int, minutes: float = MINUTES, *, walk: int = 0, start_floor: int = 0
    ) -> None:
        super().__init__(seed, minutes, walk, start_floor, phone.IN_HAND)
        self._seed, self._start_floor = seed, start_floor
        self.mountings = [phone.MOUNTING]

    def timed_records(self) -> Timed:
        inertial, air, radio, compass = self._random.spawn(4)
        steel = generator(self._seed, Purpose.TOWER_STEEL)
        x, y = self._random.normal(self.base.positions[0, :2], phone.MARK_ERROR).tolist()
        return in_order(
            iter([Mark(START, "map", x, y, self._start_floor)]),
            magnetic_readings(self.base, phone.FRAME, steel, compass, storeyed=True),
            imu_samples(self.base, phone.FRAME, inertial, phone.IMU_TICKS),
            pressures(self.base, phone.FRAME, air),
            self.radio.scans(self.base, phone.FRAME, radio),
        )
