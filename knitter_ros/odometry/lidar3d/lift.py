"""Follows a lift by the accelerometer. The lidar sees only the car, which moves with it."""

import math
from collections import deque

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.odometry.lidar3d.inertial_state import PLACE, VELOCITY, InertialState

LARGEST_CAR = 3.5  # m from the lidar to its furthest corner
OUTSIDE = 0.02  # share of the points that may lie further, in a mirror or through a gap
STANDING = 0.25  # m/s, below which the carrier stands
STARTING = 3.0  # s in which a lift gains its speed
SLOWEST = 0.3  # m/s that it must gain in that time
STOPPED = 0.2  # share of its top speed, below which it has stopped
SETTLING = 1.5  # s for which it must stay so
SHAKE = 1.0  # m/s in a second by which a lift may change its speed
BOUNCE = 0.03  # m by which a standing carrier's height changes


def _is_enclosed(arms: Array) -> bool:
    """Whether level `arms` from the lidar end on the walls of a room as small as a lift."""
    beyond = np.count_nonzero(arms[:, 0] ** 2 + arms[:, 1] ** 2 > LARGEST_CAR**2)
    return bool(beyond < OUTSIDE * len(arms))


class Lift:
    """`rise` is the sum of all rides. The car's speed is what the accelerometer gains on the
    lidar. It is zero at both ends of a ride, which takes the accelerometer's bias out."""

    def __init__(self) -> None:
        self.rise, self.is_moving = 0.0, False
        self._stands_at: float | None = None  # the lidar's height in the map, while it is shut in
        self._recent: deque[tuple[float, float]] = deque()  # times, and the speeds gained in them
        self._speed = self._top = self._time = self._stopped_for = 0.0

    @property
    def shake(self) -> float:
        """The noise that the car adds to the vertical velocity."""
        return 0.0 if self._stands_at is None else SHAKE

    def held(self, state: InertialState) -> InertialState:
        """At its height in the car, whose floor and ceiling the lidar may not see."""
        if self._stands_at is None:
            return state
        stiffness = np.diag([0.0, 0.0, BOUNCE**-2])
        return state.measured(PLACE, stiffness, stiffness @ (self._stands_at - state.place))

    def update(
        self, time: float, predicted: InertialState, state: InertialState, places: Array
    ) -> bool:
        """Take in a sweep's `places`, with the state by the IMU and by the lidar. Returns whether
        the carrier has just been shut in."""
        velocity, was_free = state.values[VELOCITY], self._stands_at is None
        stands = self.is_moving or math.hypot(*velocity[:2]) < STANDING
        enclosed = stands and _is_enclosed(places @ state.rotation.T)
        if state.has_force:
            self._feel(time, float((predicted.values[VELOCITY] - velocity) @ state.up), enclosed)
        if not (enclosed or self.is_moving):
            self._stands_at = None
        elif was_free:
            self._stands_at = float(state.place[2])
        return was_free and self._stands_at is not None

    def _feel(self, time: float, gained: float, enclosed: bool) -> None:
        if not self.is_moving:
            self._watch(time, gained, enclosed)
            return
        self._ride(time, gained)
        stopped = abs(self._speed) < STOPPED * self._top or not enclosed
        self._stopped_for = self._stopped_for + time if stopped else 0.0
        if self._stopped_for > SETTLING:
            self.rise -= self._speed * self._time / 2
            self.is_moving = False

    def _watch(self, time: float, gained: float, enclosed: bool) -> None:
        self._recent.append((time, gained))
        while self._recent and (not enclosed or sum(t for t, _ in self._recent) > STARTING):
            self._recent.popleft()
        if abs(sum(speed for _, speed in self._recent)) > SLOWEST:
            self.is_moving = True
            self._speed = self._top = self._time = self._stopped_for = 0.0
            while self._recent:
                self._ride(*self._recent.popleft())

    def _ride(self, time: float, gained: float) -> None:
        self.rise += (self._speed + gained / 2) * time
        self._speed, self._time = self._speed + gained, self._time + time
        self._top = max(self._top, abs(self._speed))
