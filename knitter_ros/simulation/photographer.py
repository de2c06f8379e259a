"""The habits of someone who photographs landmarks: where they stand, how they aim and fail."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial.transform import Rotation

from knitter_ros.model.geometry import Array
from knitter_ros.simulation.building import Building
from knitter_ros.simulation.landmarks import TrueLandmark

HEIGHTS = (1.1, 1.7)  # m at which a walker holds the camera, from a short chest to tall eyes
HEIGHT_CHANGES = (0.02, 0.06)  # m; its sigma between one walker's photos
CLOSEST = (2.0, 4.0)  # m; a novice's least distance from a landmark
DISTANCE_SPAN = (1.5, 2.0)  # times that for their greatest
OFF_WALL = (0.45, 0.65)  # m kept from the wall behind
LOBBY_FACTOR = 2.0  # times as far from a poster in a lobby
ANGLES = (20.0, 80.0)  # degrees to the wall that anyone would choose
FLATTEST = (22.0, 32.0)  # degrees to the wall; a novice steps closer rather than look along it
NEAREST = 1.0  # m from the landmark's wall, and from the junction behind
FOOT_BELOW_MIDDLE = (7.0, 15.0)  # degrees from the optical axis down to the wall-floor boundary
JERK = (0.35, 0.9)  # rad/s of a hand that moves as it shoots
DARK = (0.12, 0.3)  # shares of the right exposure in a dark photo
GLARING = (1.9, 2.8)  # and in a glaring one
CLEARANCE = 0.7  # m from a pillar, for the way to a stance and the view from it
LEVEL_FROM_OPTICAL = Rotation.from_matrix([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])


@dataclass(frozen=True)
class Habits:
    """`distances` are in metres. `angle` is the mean and spread of the view's angle to the wall
    and `aim` the spread of roll, pitch and yaw, in degrees. `height` is the camera's mean, its
    sigma between people and that between photos, in metres. The rest are shares of the photos.
    """

    distances: tuple[float, float]
    angle: tuple[float, float]
    aim: tuple[float, float, float]
    skipped: float
    blurred: float
    retaken: float
    badly_lit: float
    on_the_move: float
    height: tuple[float, float, float] = (1.4, 0.07, 0.02)


NOVICE = Habits((3.0, 6.0), (45.0, 7.0), (2.0, 2.0, 3.0), 0.05, 0.05, 0.5, 0.0, 0.0)
CARELESS = Habits((1.5, 10.0), (45.0, 18.0), (6.0, 6.0, 8.0), 0.18, 0.08, 0.1, 0.1, 0.12)


def any_habits(careless: bool, random: np.random.Generator) -> Habits:
    """One person's own height of the camera and, for a novice, own distances."""
    height = random.uniform(*HEIGHTS), 0.0, random.uniform(*HEIGHT_CHANGES)
    if careless:
        return replace(CARELESS, height=height)
    closest = random.uniform(*CLOSEST)
    distances = closest, closest * random.uniform(*DISTANCE_SPAN)
    return replace(NOVICE, height=height, distances=distances)


class Shot(NamedTuple):
    """The chance part of one photo. `jerk` is in rad/s about the optical axes."""

    height: float
    errors: Array
    foot_below_middle: float
    jerk: Array
    exposure: float

    @property
    def blurred(self) -> bool:
        return bool(self.jerk.any())

    def aim(self, camera: Array, landmark: TrueLandmark) -> Rotation:
        """`world_from_optical` for a camera at the given (x, y)."""
        dx, dy = landmark.foot - camera[:2]
        pitch = max(math.atan2(self.height, math.hypot(dx, dy)) - self.foot_below_middle, 0.0)
        angles = self.errors + np.array([0.0, pitch, math.atan2(dy, dx)])
        return Rotation.from_euler("xyz", angles) * LEVEL_FROM_OPTICAL


class Photographer:
    def __init__(
        self,
        building: Building,
        careless: bool,
        random: np.random.Generator,
        habits: Habits | None = None,
    ) -> None:
        self.careless, self.habits = careless, habits or (CARELESS if careless else NOVICE)
        self.height = random.normal(*self.habits.height[:2])
        self._building, self._random = building, random

    def stance(self, landmark: TrueLandmark, heading: Array) -> Array:
        """Where to stand for `landmark`, when walking its corridor in the direction `heading`."""
        random, corridor = self._random, landmark.corridor
        junction = min((corridor.start, corridor.end), key=lambda end: float(end @ heading))
        behind = float((landmark.foot - junction) @ heading)
        for _ in range(100):  # a pillar is in the way of about every second try
            distance = random.uniform(*self.habits.distances)
            distance *= LOBBY_FACTOR if landmark.in_lobby else 1.0
            angle = math.radians(np.clip(random.normal(*self.habits.angle), *ANGLES))
            out = min(distance * math.sin(angle), landmark.width - random.uniform(*OFF_WALL))
            out = max(out, NEAREST)
            if not self.careless:
                furthest = out / math.sin(math.radians(random.uniform(*FLATTEST)))
                distance = min(distance, max(furthest, self.habits.distances[0]))
            back = min(math.sqrt(max(distance**2 - out**2, 0.0)), behind - NEAREST)
            spot: Array = landmark.foot + landmark.out * out - heading * back
            if not landmark.in_lobby or self._is_clear(spot, landmark):
                break
        return spot

    def shot(self, steady: bool = False) -> Shot:
        random, habits = self._random, self.habits
        jerk, exposure = np.zeros(3), 1.0
        if random.random() < habits.blurred and not steady:
            direction = random.uniform(0, math.tau)
            jerk = random.uniform(*JERK) * np.array([math.cos(direction), math.sin(direction), 0])
        if random.random() < habits.badly_lit:
            exposure = random.uniform(*(DARK if random.random() < 0.5 else GLARING))
        height = random.normal(self.height, habits.height[2])
        errors = np.radians(random.normal(0, habits.aim))
        foot_below_middle = math.radians(random.uniform(*FOOT_BELOW_MIDDLE))
        return Shot(height, errors, foot_below_middle, jerk, exposure)

    def _is_clear(self, spot: Array, landmark: TrueLandmark) -> bool:
        line = [landmark.corridor.abreast(spot), spot, landmark.foot + landmark.out * 2 * CLEARANCE]
        return bool(self._building.free.contains(shapely.LineString(line).buffer(CLEARANCE)))
