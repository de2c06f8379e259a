"""How a hand moves the phone away from its walking hold: up for a photo, or askew."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from knitter_ros.model.geometry import Array
from knitter_ros.simulation.body import Motion
from knitter_ros.simulation.itinerary import Stop
from knitter_ros.simulation.walker import TICK, smooth_noise

# In landscape with the phone's top to the left; the camera looks out of its back.
PHONE_FROM_OPTICAL = Rotation.from_matrix(np.diag([-1.0, 1.0, -1.0]))
REACH = (0.1, 0.22)  # m that the phone moves forwards as it rises
# Seconds over which the hand shakes, and by how much: in radians and in metres.
TREMORS = ((0.11, math.radians(0.08), 0.0003), (0.6, math.radians(0.3), 0.003))
MOVING_TREMOR = 3.0  # times as much again while the arm moves
JERK_TIME = 0.08  # s; sigma of the pulse with which a hand blurs a shot
SWIVEL_TIME = 1.5  # s in which the phone goes askew, or back


class Hand:
    """Changes `motion` smoothly, so that an IMU can be derived from the result."""

    def __init__(self, motion: Motion, random: np.random.Generator) -> None:
        self._times, self._random = motion.times, random
        self._positions, self._quaternions = motion.positions.copy(), motion.rotations.as_quat()

    @property
    def motion(self) -> Motion:
        return Motion(self._times, self._positions, Rotation.from_quat(self._quaternions))

    def hold_askew(self, start: float, end: float, yaw: float) -> None:
        ticks, weights = self._window((start, start + SWIVEL_TIME), (end - SWIVEL_TIME, end))
        swivel = Rotation.from_rotvec(np.outer(weights, (0, 0, yaw)))
        self._quaternions[ticks] = (swivel * Rotation.from_quat(self._quaternions[ticks])).as_quat()

    def photograph(self, stop: Stop, arrival: float) -> list[int]:
        """Raise, aim, shake and lower. Returns the tick of each shot."""
        raising = arrival + stop.raising[0], arrival + stop.raising[1]
        lowering = arrival + stop.lowering[0], arrival + stop.lowering[1]
        ticks, weights = self._window(raising, lowering)
        turns, shifts = self._tremor(weights)
        shot_ticks, reach = [], self._random.uniform(*REACH)
        for delay, shot in stop.shots:
            tick = round((arrival + delay) / TICK)
            place = self._positions[tick].copy()
            towards = stop.landmark.foot - place[:2]
            place[:2] += reach * towards / np.linalg.norm(towards)
            place[2] = shot.height
            aimed = shot.aim(place, stop.landmark) * PHONE_FROM_OPTICAL.inv()
            turn = (Rotation.from_quat(self._quaternions[tick]).inv() * aimed).as_rotvec()
            moved, shares = self._window(raising, lowering)
            shift = place - self._positions[tick]
            self._move(moved, np.outer(shares, turn), np.outer(shares, shift))
            since = self._times[ticks] - self._times[tick]
            pulse = since * np.exp(-((since / JERK_TIME) ** 2) / 2) * weights
            turns += np.outer(pulse, PHONE_FROM_OPTICAL.apply(shot.jerk))
            shot_ticks.append(tick)
            # A second shot only corrects the aim of the first.
            raising, reach = (arrival + delay, arrival + stop.shots[-1][0]), 0.0
        self._move(ticks, turns, shifts)
        return shot_ticks

    def _window(self, rise: tuple[float, float], fall: tuple[float, float]) -> tuple[slice, Array]:
        ticks = slice(*np.searchsorted(self._times, (rise[0], fall[1])).tolist())
        times = self._times[ticks]
        return ticks, _least_jerk(times, *rise) * (1 - _least_jerk(times, *fall))

    def _tremor(self, weights: Array) -> tuple[Array, Array]:
        strength = weights * (1 + MOVING_TREMOR * 4 * weights * (1 - weights))
        shake = np.zeros((len(weights), 6))
        for period, angle, distance in TREMORS:
            noise = [smooth_noise(len(weights), period / TICK, self._random) for _ in range(6)]
            shake += np.column_stack(noise) * np.repeat([angle, distance], 3)
        shake = gaussian_filter1d(shake, 2.0, axis=0) * strength[:, None]
        return shake[:, :3], shake[:, 3:]

    def _move(self, ticks: slice, turns: Array, shifts: Array) -> None:
        """`turns` are about the phone's axes; `shifts` are along the building's."""
        turned = Rotation.from_quat(self._quaternions[ticks]) * Rotation.from_rotvec(turns)
        self._quaternions[ticks] = turned.as_quat()
        self._positions[ticks] += shifts


def _least_jerk(times: Array, start: float, end: float) -> Array:
    """From 0 to 1 as an arm moves (Flash and Hogan's minimum-jerk profile)."""
    share: Array = np.clip((times - start) / (end - start), 0, 1)
    return share**3 * (10 - 15 * share + 6 * share**2)
