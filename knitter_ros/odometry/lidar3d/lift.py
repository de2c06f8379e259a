"""Follows a lift by the accelerometer. The lidar sees only the car, which moves with it."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Array
from knitter_ros.odometry.lidar3d.inertial_state import PLACE, VELOCITY, InertialState

LARGEST_CAR = 3.5  # m from the lidar to its furthest corner
OUTSIDE = 0.02  # share of the points that may lie further, in a mirror or through a gap
STANDING = 0.25  # m/s, below which the carrier stands
STARTING = 2.0  # s in which a lift gains enough speed to be noticed
SLOWEST = 0.3  # m/s that it must gain in that time
AT_REST = 0.5  # s at each end of a ride over which the speed is averaged
STOPPED = 0.2  # share of its top speed, below which it has stopped
SETTLING = 1.5  # s for which it must stay so
LONGEST_RIDE = 120.0  # s
LONGEST_STAND = 4.0  # s shut in a small room; a lift takes longer for one storey
SHAKE = 1.0  # m/s in a second by which a lift may change its speed
RELEASE_SIGMA = 0.02  # m/s; of the velocity with which the carrier leaves
BOUNCE = 0.03  # m by which a standing carrier's height changes


class _Felt(NamedTuple):
    """The upward speed by the accelerometer alone, and the lidar's height and speed in its map."""

    time: float
    speed: float
    height: float
    own_speed: float


class Lift:
    """The speed is zero at both ends of a ride, which takes the accelerometer's bias out."""

    def __init__(self) -> None:
        self._unfelt = 0.0  # s for which the carrier has been shut in with no accelerometer
        self._ridden, self._riding, self._is_moving = 0.0, 0.0, False
        self._stands_at: float | None = None  # the lidar's height in the map, while it is shut in
        self._felt = [_Felt(0.0, 0.0, 0.0, 0.0)]  # of the ride, or since one may have begun
        self._top = self._moved_at = self._stood = 0.0

    @property
    def rise(self) -> float:
        """Of all rides, beyond what the lidar's map shows."""
        return self._ridden + self._riding

    @property
    def is_shut(self) -> bool:
        return self._stands_at is not None

    @property
    def may_have_ridden(self) -> bool:
        """With no accelerometer to feel it."""
        return self._unfelt > LONGEST_STAND

    @property
    def shake(self) -> float:
        """The noise that the car adds to the vertical velocity."""
        return SHAKE * self.is_shut

    def held(self, state: InertialState) -> InertialState:
        """At its height in the car, whose floor and ceiling the lidar may not see."""
        if self._stands_at is None:
            return state
        stiffness = np.diag([0.0, 0.0, BOUNCE**-2])
        return state.measured(PLACE, stiffness, stiffness @ (self._stands_at - state.place))

    def update(self, time: float, gained: float, state: InertialState, places: Array) -> None:
        """Take in a sweep's `places`, and the upward speed that the accelerometer has `gained` in
        the `time` since the last."""
        x, y, z = state.values[VELOCITY].tolist()
        last, was_free = self._felt[-1], self._stands_at is None
        stands = self._is_moving or math.hypot(x, y) < STANDING
        self._stood = (self._stood + time) * stands
        enclosed = self._stood > AT_REST and _is_enclosed(places @ state.rotation.T)
        now = _Felt(last.time + time, last.speed + gained, state.place.item(2), z)
        self._felt.append(now)
        while not self._is_moving and now.time - self._felt[0].time > STARTING:
            del self._felt[0]
        if not state.has_force:  # a part of a ride is worth nothing
            self._riding, self._is_moving = 0.0, False
        elif self._is_moving or enclosed:
            self._ride(enclosed)
        self._unfelt = (self._unfelt + time) * (enclosed and not state.has_force)
        if not (enclosed or self._is_moving):
            self._stands_at = None
        elif was_free:
            self._stands_at = now.height

    def released(self, state: InertialState) -> InertialState:
        """With the upward speed that the accelerometer gives since the carrier last stood."""
        times, speeds = np.array(self._felt).T[:2]
        velocity = state.values[VELOCITY].copy()
        velocity[2] = speeds[-1] - speeds[_stillest(times, speeds, times[0], times[-1])].mean()
        return state.unsure(VELOCITY, RELEASE_SIGMA, velocity) if state.has_force else state

    def _ride(self, enclosed: bool) -> None:
        times, speeds, heights, own_speeds = np.array(self._felt).T
        first = _stillest(times, speeds, times[0], times[0] + STARTING - AT_REST)
        speeds = speeds - speeds[first].mean()
        if not self._is_moving:
            unseen = speeds[-1] - own_speeds[-1] + own_speeds[first].mean()
            self._is_moving, self._top = abs(unseen) > SLOWEST, 0.0
        if not self._is_moving:
            return
        self._top = max(self._top, abs(speeds[-1]))
        if enclosed and abs(speeds[-1]) > STOPPED * self._top:
            self._moved_at = times[-1]
        ends = times[-1] - self._moved_at > SETTLING or times[-1] - times[0] > LONGEST_RIDE
        if ends:
            stopped = min(max(self._moved_at, times[first][-1]), times[-1])
            began, last = times[first].mean(), _stillest(times, speeds, stopped, times[-1])
            speeds -= (
                speeds[last].mean() * (times - began) / max(times[last].mean() - began, AT_REST)
            )
        self._riding = np.diff(times) @ (speeds[1:] + speeds[:-1]) / 2 - heights[-1] + heights[0]
        if ends:
            self._ridden, self._riding, self._is_moving = self.rise, 0.0, False
            del self._felt[: last.argmax()]


def _stillest(times: Array, speeds: Array, start: float, end: float) -> Array:
    """Which rows make up the time of rest between `start` and `end`. Steps may come just before a
    ride, and just after it."""
    firsts = times[(times >= start) & (times <= max(end - AT_REST, start))]
    windows = (times >= firsts[:, None]) & (times <= firsts[:, None] + AT_REST)
    counts = windows.sum(axis=1)
    scatter = windows @ speeds**2 / counts - (windows @ speeds / counts) ** 2
    return windows[scatter.argmin()]


def _is_enclosed(arms: Array) -> bool:
    """Whether level `arms` from the lidar end on the walls of a room as small as a lift."""
    beyond = np.count_nonzero(arms[:, 0] ** 2 + arms[:, 1] ** 2 > LARGEST_CAR**2)
    return bool(beyond < OUTSIDE * len(arms))
