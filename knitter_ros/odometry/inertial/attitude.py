"""The carrier's orientation over time, from gyro and accelerometer."""

import bisect
import math
from typing import NamedTuple

import numpy as np
from vqf import VQF

from knitter_ros.compiled import kernel
from knitter_ros.errors import Notices
from knitter_ros.model.geometry import Array, rotation_from_quaternion
from knitter_ros.model.sensors import ImuSample, Vector
from knitter_ros.odometry.inertial.units import GRAVITY, ImuUnits

TICK = 0.005  # s; readings are resampled to this period, whatever their own
JUDGING_TIME = 0.5  # s of readings from which units are judged
LONGEST_GAP = 0.5  # s between readings that is bridged
LATEST = 0.1  # s by which a rig's reading may be out of order; more is a step of its clock
SEAMLESS = (0.15, 0.8)  # rad/s, m/s^2 between two readings that no time lies between
AT_REST = 0.25  # m/s^2 of scatter below which the carrier starts at rest
SETTLING = 3.5  # s of gravity fed to the filter then; just over its time constant
MEMORY = 10.0  # s of orientations kept
STRANGE_TILT = math.radians(35)  # beyond it, an IMU with no known mounting is turned upright
LARGEST_READING = 1e6  # in any unit; beyond it a reading is corrupt


class Ticks(NamedTuple):
    """Evenly spaced output: stamps, `level_from_base` as (x, y, z, w), and the readings."""

    stamps: Array
    quaternions: Array
    accelerations: Array
    rates: Array


class Conversion(NamedTuple):
    """The matrices that take an IMU's readings to the base's axes and to SI units, and the seconds
    by which its stamps are late."""

    gyro: Array
    force: Array
    delay: float = 0.0
    has_gravity: bool = True
    bias: Vector = (0.0, 0.0, 0.0)  # of the gyro, as it reads

    @property
    def rotation(self) -> Array:
        """The gyro's matrix without its scale."""
        return self.gyro / np.linalg.norm(self.gyro[0])

    def is_like(self, other: "Conversion | None") -> bool:
        return other is not None and self[2:] == other[2:] and np.allclose(self[:2], other[:2])

    def turned(self, rotation: Array) -> "Conversion":
        return self._replace(gyro=rotation @ self.gyro, force=rotation @ self.force)

    def apply(self, rates: Array, forces: Array) -> tuple[Array, Array]:
        rates, forces = (rates - self.bias) @ self.gyro.T, forces @ self.force.T
        return rates, forces if self.has_gravity else forces + np.array((0.0, 0.0, GRAVITY))


@kernel("f8[:, ::1](f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:], f8[::1])")
def _with_velocities(
    quaternions: Array, rates: Array, accelerations: Array, lever: Array, imu_velocity: Array
) -> Array:
    """Integrate into `imu_velocity`; give each quaternion and the velocity of the base."""
    rows = np.empty((len(quaternions), 6))
    for tick in range(len(rows)):
        x, y, z, w = quaternions[tick]
        east = (1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w))
        north = (2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w))
        rows[tick, 0], rows[tick, 1], rows[tick, 2], rows[tick, 3] = x, y, z, w
        for column, level in enumerate((east, north)):
            swing = 0.0
            for axis in range(3):
                after, last = (axis + 1) % 3, (axis + 2) % 3
                imu_velocity[column] += level[axis] * accelerations[tick, axis] * TICK
                turning = rates[tick, after] * lever[last] - rates[tick, last] * lever[after]
                swing += level[axis] * turning
            rows[tick, 4 + column] = imu_velocity[column] - swing
    return rows


def integrate(rates: Array, accelerations: Array, lever: Array) -> Array:
    """The rows of `Attitude.at` for readings at each tick, from a filter of their own."""
    quaternions = VQF(TICK).updateBatch(rates, accelerations)["quat6D"][:, [1, 2, 3, 0]].copy()
    return _with_velocities(quaternions, rates, accelerations, lever, np.zeros(2))


class Attitude:
    """Runs the VQF filter (Laidig and Seel 2023) and remembers the last seconds of its output.

    Roll and pitch are absolute; heading starts anywhere and drifts. Readings may arrive slightly
    out of order. A jump in their stamps restarts the time line. The orientation is kept,
    unless a rig's readings show that it has moved meanwhile.
    """

    def __init__(
        self, base_from_imu: Array | None, notices: Notices, hand_held: bool = False
    ) -> None:
        self._notices, self._hand_held = notices, hand_held
        self._rotation = None if base_from_imu is None else base_from_imu[:3, :3]
        self.lever = np.zeros(3) if base_from_imu is None else base_from_imu[:3, 3]
        self._units = ImuUnits(notices, hand_held)
        self._filter = VQF(TICK, motionBiasEstEnabled=not hand_held)  # waving misleads it
        self._waiting: list[tuple[float, ...]] = []
        self._unjudged: list[tuple[float, ...]] = []
        self.begun_at = -math.inf  # when the filter began anew, after a loss of data
        self.clock_step = math.nan  # the last jump in the stamps, if the readings did not jump
        self._given: Conversion | None = None
        self.is_started = False
        self._origin, self._ticks_done = 0.0, 0
        self._stamps, self._history = np.empty(0), np.empty((0, 6))
        self._imu_velocity = np.zeros(2)

    @classmethod
    def converting(cls, conversion: Conversion, lever: Array) -> "Attitude":
        """One whose mounting and units are known, and are not judged."""
        attitude = cls(np.eye(4), Notices())
        attitude._given, attitude.lever = conversion, lever
        return attitude

    @property
    def conversion(self) -> Conversion:
        """Once it has started."""
        assert self._rotation is not None
        units, rotation = self._units, self._rotation
        scaled = rotation * units.rate_scale, rotation * units.acceleration_scale
        return self._given or Conversion(*scaled, 0.0, units.has_gravity, units.gyro_bias)

    @property
    def newest(self) -> float:
        """The latest time that `advance` can give an orientation for."""
        return self._waiting[-1][0] - TICK if self.is_started else -math.inf

    def add(self, sample: ImuSample) -> None:
        row = (sample.stamp, *sample.angular_velocity, *sample.acceleration)
        if not math.hypot(*row[1:]) < LARGEST_READING:
            self._notices.drop("IMU readings that are not finite")
            return
        if not self.is_started and not any(row[1:]):
            self._notices.drop("IMU readings of all zeros")
            return
        latest = LONGEST_GAP if self._hand_held else LATEST
        if self._waiting and not -latest <= sample.stamp - self._waiting[-1][0] <= LONGEST_GAP:
            if self.is_started and not self._hand_held:
                self._bridge(row)
            self._waiting.clear()
            self._stamps, self._history = np.empty(0), np.empty((0, 6))
        bisect.insort(self._waiting, row)
        self._unjudged.append(row)
        if abs(sample.stamp - self._unjudged[0][0]) >= JUDGING_TIME:
            self._judge(np.array(self._unjudged))
            self._unjudged.clear()

    @property
    def backlog(self) -> float:
        """Seconds of readings that `advance` has not taken yet."""
        return self._waiting[-1][0] - self._waiting[0][0] if self._waiting else 0.0

    def advance(self) -> Ticks | None:
        """Filter the readings that have come in, and return the new output."""
        if not self.is_started:
            return None
        if not len(self._stamps):
            self._origin, self._ticks_done = self._waiting[0][0], 0
        # Counted from one origin, so that the ticks do not depend on when this is called.
        due = math.floor((self._waiting[-1][0] - self._origin) / TICK) + 1
        stamps = self._origin + TICK * np.arange(self._ticks_done, due)
        self._ticks_done += len(stamps)
        if not len(stamps):
            return None
        rows = np.array(self._waiting)
        readings = np.column_stack([np.interp(stamps, rows[:, 0], part) for part in rows.T[1:]])
        del self._waiting[: max(bisect.bisect(self._waiting, (stamps[-1],)) - 1, 0)]
        rates, accelerations = self.conversion.apply(readings[:, :3], readings[:, 3:])
        scalar_first = self._filter.updateBatch(rates, accelerations)["quat6D"]
        quaternions = scalar_first[:, [1, 2, 3, 0]].copy()
        kept = -int(MEMORY / TICK)
        self._stamps = np.concatenate([self._stamps[kept:], stamps])
        new = _with_velocities(quaternions, rates, accelerations, self.lever, self._imu_velocity)
        self._history = np.concatenate([self._history[kept:], new])
        return Ticks(stamps, quaternions, accelerations, rates)

    def at(self, stamps: Array) -> Array | None:
        """The state at rising `stamps`, or None if they are not covered.

        A row has `level_from_base` as (x, y, z, w), then the base's level velocity (x, y) by the
        accelerometer alone. That drifts fast: only its changes over short times mean anything.
        """
        known, margin = self._stamps, 4 * TICK
        if len(known) < 2 or not known[0] - margin <= stamps[0] or stamps[-1] > known[-1] + margin:
            return None
        ticks = (stamps - known[0]) / TICK
        before = np.minimum(np.maximum(ticks.astype(int), 0), len(known) - 2)
        first, second = self._history[before], self._history[before + 1]
        return first + (second - first) * (ticks - before)[:, None]

    def is_unbroken(self, stamp: float, duration: float) -> bool:
        """Whether the time line has run for `duration` up to `stamp`."""
        return self._origin - 4 * TICK <= stamp - duration <= stamp

    @property
    def has_gravity(self) -> bool:
        return self._given.has_gravity if self._given else self._units.has_gravity

    @property
    def gyro_bias(self) -> list[float]:
        """In rad/s along the base's axes, and then its standard deviation."""
        bias, sigma = self._filter.getBiasEstimate()
        return [*bias.tolist(), sigma]

    @gyro_bias.setter
    def gyro_bias(self, known: list[float]) -> None:
        self._filter.setBiasEstimate(np.array(known[:3]), known[3])

    def _bridge(self, row: tuple[float, ...]) -> None:
        """If a reading follows on from the last, only the clock has jumped."""
        change, (gyro, force) = np.subtract(row, self._waiting[-1]), self.conversion[:2]
        if (np.linalg.norm([gyro @ change[1:4], force @ change[4:]], axis=1) < SEAMLESS).all():
            self.clock_step = float(change[0])
            return
        bias = self.gyro_bias
        self._filter.resetState()
        self.gyro_bias, self.begun_at, self.clock_step = bias, row[0], math.nan

    def _judge(self, rows: Array) -> None:
        if not self._given and self._units.judge(rows[:, 1:4], rows[:, 4:], JUDGING_TIME):
            self._filter.resetState()
        if self._rotation is None:
            self._rotation = self._guess_mounting(rows[:, 4:].mean(axis=0))
        if not (self.is_started or self._hand_held) and self.has_gravity:
            self._settle(rows[:, 4:] @ self.conversion.force.T)
        self.is_started = True

    def _settle(self, accelerations: Array) -> None:
        """Level a filter that starts at rest. On its own it averages its first seconds, and would
        take the push of setting off for a tilt."""
        if np.linalg.norm(accelerations.std(axis=0)) < AT_REST:
            gravity = accelerations.mean(axis=0)
            for _ in range(round(SETTLING / TICK)):
                self._filter.updateAcc(gravity)

    def _guess_mounting(self, gravity: Array) -> Array:
        if not self._units.has_gravity:
            return np.eye(3)
        x, y, z = gravity / np.linalg.norm(gravity)
        if z > math.cos(STRANGE_TILT):
            return np.eye(3)
        self._notices.warn(
            "imu tilt",
            f"The IMU is tilted {math.degrees(math.acos(z)):.0f} degrees and has no known "
            "mounting, so it is turned upright by gravity. Set imu_mounting for exact levelling.",
        )
        upside_down = z < -math.cos(STRANGE_TILT)
        return rotation_from_quaternion((1, 0, 0, 0) if upside_down else (y, -x, 0, 1 + z))
