"""Finds the rotation, signs, scales and time offset that make an IMU agree with the laser.

Gravity gives the IMU's up. The laser's turns give the gyro's scale and the delay, and its changes
of velocity give the IMU's yaw. Each order and sign of the axes is tried in this way.
"""

import cmath
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from knitter_ros.model.geometry import Array, levelling, rotation_from_quaternion
from knitter_ros.odometry.checks.laser_path import (
    DELAYS,
    TURN_NOISE,
    Spans,
    fit_turns,
)
from knitter_ros.odometry.inertial.attitude import TICK, Conversion, integrate
from knitter_ros.odometry.inertial.units import GRAVITY

PUSH_NOISE = 0.015  # m/s; of the laser's change of velocity between two spans
TELLING = 3.0  # times its noise that a motion must be before anything is concluded from it
TURN_LEFT = 0.3  # share of the laser's turns that a gyro which agrees may leave unexplained
PUSH_LEFT = 0.6  # the same for an accelerometer and the changes of velocity
CLOSE = 0.07  # share of the turns left unexplained, below which no better fit is sought
INCOHERENT = 0.2  # share of their variance that a sound accelerometer leaves unexplained
LEAST_COHERENCE = 0.6  # from which the changes of velocity show the IMU's yaw
LEVER_SIGMA = 0.3  # m between a scanner and an IMU whose places are not known
SAME_GRAVITY = 0.25  # share by which gravity may differ between the halves of a comparison
SAME_TURN = math.radians(10)  # within it, a mounting is the stated one, or square to the base
SAME_SCALE = 0.08  # share within which a scale is a round one
SAME_DELAY = 0.035  # s within which a delay is none
ROUND_SCALES = (1.0, 0.5, 2.0, math.radians(1), math.degrees(1))
FAULT_COST = 0.12  # of the logarithm of the errors, which each supposed fault must gain
RIVAL_ERROR = 1.5  # times the least error in the turns, beyond which axes are not tried further
SIGNS = np.array([np.diag(each) for each in itertools.product((1.0, -1.0), repeat=3)])
AXES = np.array([SIGNS[:, each] for each in itertools.permutations(range(3))]).reshape(-1, 3, 3)


class Fit(NamedTuple):
    """The laser's mean turn and change of velocity over a span, and what the IMU leaves of each.

    `gain` is the complex factor that would take the IMU's changes to the laser's, and
    `coherence` is 1 if that is all that differs.
    """

    turn: float
    turn_error: float
    push: float = 0.0
    push_error: float = 0.0
    gain: complex = 1.0
    coherence: float = 0.0

    @property
    def turned(self) -> bool:
        return self.turn > TELLING * TURN_NOISE

    @property
    def pushed(self) -> bool:
        return self.push > TELLING * PUSH_NOISE

    @property
    def turns_agree(self) -> bool:
        return self.turned and self.turn_error < TURN_LEFT * self.turn + TURN_NOISE / 2

    @property
    def pushes_agree(self) -> bool:
        return self.pushed and self.push_error < PUSH_LEFT * self.push

    @property
    def is_close(self) -> bool:
        straight = self.pushes_agree and abs(cmath.phase(self.gain)) < 1.5 * SAME_TURN
        return self.turn_error < CLOSE * self.turn + 2 * TURN_NOISE and (
            straight or not self.pushed
        )

    @property
    def cost(self) -> float:
        incoherence = math.sqrt(1 + INCOHERENT - self.coherence**2) if self.pushed else 1.0
        errors = self.turn_error + 2 * TURN_NOISE, self.push_error + PUSH_NOISE, incoherence
        return math.log(math.prod(errors))


class Faults(NamedTuple):
    """A conversion as its user would put it right: the IMU's true rotation on the base, what
    takes each sensor's axes to the IMU's, and the factors on the stated units."""

    rotation: Array
    gyro_axes: Array
    force_axes: Array
    gyro_scale: float
    force_scale: float
    delay: float
    turned: bool
    mirrored: bool  # a scanner that is upside down would look just the same

    @property
    def number(self) -> float:
        axes = [3 - each.diagonal().tolist().count(1) for each in (self.gyro_axes, self.force_axes)]
        simple = self.turned, self.gyro_scale != 1, self.force_scale != 1, self.delay != 0
        return float(sum(simple) + sum(1 + each / 10 for each in axes if each))


class Candidate(NamedTuple):
    conversion: Conversion
    fit: Fit
    faults: Faults

    @property
    def cost(self) -> float:
        return self.fit.cost + FAULT_COST * self.faults.number


class Comparison:
    """The laser's spans, and IMU rows of (stamp, rates, forces) that cover them at every delay.

    `lever` leads from the scanner to the IMU. If it is not known, it is fitted too.
    """

    def __init__(self, spans: Spans, rows: Array, lever: Array | None) -> None:
        self.spans, self._lever = spans, lever
        self._stamps = np.arange(rows[0, 0], rows[-1, 0], TICK)
        ticks = np.column_stack([np.interp(self._stamps, rows[:, 0], each) for each in rows.T[1:]])
        self._rates, self._forces = ticks[:, :3], ticks[:, 3:]
        across = spans.across * np.exp(-1j * spans.yaws[:, 1])  # along the base's axes
        self._rows = np.append(np.arange(len(across)), np.flatnonzero(spans.firm))
        self._directions = np.append(across, 1j * across[spans.firm])
        self._biases = np.column_stack([self._directions.real, self._directions.imag])
        self._to_bias = np.linalg.pinv(self._biases, rcond=0.1)
        self._pushes = self._measured(spans.places, spans.yaws)
        self._fits: dict[tuple[object, ...], Fit] = {}

    def fit(self, conversion: Conversion) -> Fit:
        """Each is worked out once, as many candidates come to the same."""
        key = conversion.gyro.tobytes(), conversion.force.tobytes(), *conversion[2:]
        if key not in self._fits:
            self._fits[key] = self._fit(conversion)
        return self._fits[key]

    def _fit(self, conversion: Conversion) -> Fit:
        lever = np.zeros(3) if self._lever is None else self._lever
        states = integrate(*conversion.apply(self._rates, self._forces), lever)
        x, y, z, w, east, north = states.T
        heading = np.unwrap(np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z))
        asked, turns = self.spans.stamps + conversion.delay, self.spans.turns
        yaws = np.interp(asked, self._stamps, heading)
        turning = float(abs(turns).mean()), float(abs(yaws[:, 1] - yaws[:, 0] - turns).mean())
        laser = self._pushes
        if not conversion.has_gravity:
            return Fit(*turning, *[float(abs(laser).mean())] * 2)
        places = np.interp(asked, self._stamps, (east + 1j * north).cumsum() * TICK)
        own = np.column_stack([self._measured(places, yaws), self._measured(1j * places, yaws)])
        if self._lever is None:
            laser = laser - self._swing(states, asked, yaws, own, laser)
        gain = np.linalg.lstsq(own, laser, rcond=None)[0]
        coherence = np.linalg.norm(own @ gain) / (np.linalg.norm(laser) + 1e-9)
        errors = float(abs(laser).mean()), float(abs(laser - own[:, 0]).mean())
        return Fit(*turning, *errors, complex(*gain), float(coherence))

    def _swing(self, states: Array, asked: Array, yaws: Array, own: Array, laser: Array) -> Array:
        """What the sway of a scanner at the likeliest place adds to its changes of velocity."""
        axes = Rotation.from_quat(states[:, :4]).as_matrix()[:, :2].transpose(2, 0, 1) @ (1, 1j)
        sways = np.column_stack(
            [self._measured(np.interp(asked, self._stamps, each), yaws) for each in axes]
        )
        both = np.column_stack([sways, own])
        prior = np.diag([(TELLING * PUSH_NOISE / LEVER_SIGMA) ** 2] * 3 + [1e-9] * 2)
        return sways @ np.linalg.solve(both.T @ both + prior, both.T @ laser)[:3]

    def _measured(self, places: Array, yaws: Array) -> Array:
        """Changes of velocity in the directions that the laser measured, less what a bias gives."""
        changes = np.diff(np.diff(places) / np.diff(self.spans.stamps))[:, 0] * np.exp(
            -1j * yaws[:, 1]
        )
        parts = (changes[self._rows] * self._directions.conj()).real
        return parts - self._biases @ (self._to_bias @ parts)

    def candidates(
        self, stated: Conversion, centre: float, refuted: Conversion | None
    ) -> list[Candidate]:
        """The conversions that explain the turns, the best first. Delays lie around `centre`."""
        found = []
        for own, up in self._unturned(stated, centre):
            rotations = [_upright(stated.rotation, up)]
            fit = self.fit(own.turned(rotations[0]))
            if fit.pushed and fit.coherence > LEAST_COHERENCE:
                half = np.angle(fit.gain) / 2
                yaw = rotation_from_quaternion((0, 0, np.sin(half), np.cos(half)))
                rotations.append(yaw @ rotations[0])
            for rotation in rotations:
                conversion = own.turned(_squared(rotation, stated.rotation))
                conversion = own.turned(rotation) if conversion.is_like(refuted) else conversion
                found.append(
                    Candidate(conversion, self.fit(conversion), faults_of(conversion, stated))
                )
        return sorted(found, key=lambda each: each.cost)

    def _unturned(self, stated: Conversion, centre: float) -> Iterator[tuple[Conversion, Array]]:
        """Each order and sign of the axes that explains the turns, and where it has its up."""
        early, late = (each.mean(axis=0) for each in np.array_split(self._forces, 2))
        gravity, units = (early + late) / 2, _scale(stated.force)
        size = float(np.linalg.norm(gravity))
        if np.linalg.norm(early - late) * units > SAME_GRAVITY * max(size * units, GRAVITY):
            return  # something changed meanwhile
        felt = stated.has_gravity and size * units > GRAVITY / 4
        units *= _rounded(GRAVITY / size / units) if felt else 1.0
        up = gravity / size if felt else stated.rotation[2]
        ups, angles = np.unique((up @ AXES).round(9), axis=0), self._rates.cumsum(axis=0) * TICK
        factors, delays, errors = fit_turns(
            self.spans, self._stamps, angles @ ups.T, centre + DELAYS
        )
        for axes, hand in itertools.product(AXES, (1.0, -1.0) if felt else (1.0,)):
            row = int(abs(ups - hand * up @ axes).sum(axis=1).argmin())
            if factors[row] > 0 and errors[row] < RIVAL_ERROR * errors.min() + TURN_NOISE / 2:
                gyro = _rounded(factors[row] / _scale(stated.gyro)) * _scale(stated.gyro) * axes
                delay = float(delays[row]) if abs(delays[row]) > SAME_DELAY else 0.0
                yield (
                    Conversion(gyro, hand * units * np.eye(3), delay, felt, stated.bias),
                    hand * up,
                )


def faults_of(conversion: Conversion, stated: Conversion) -> Faults:
    """The simplest of the explanations that come to the same."""
    gyro, force, mounting = (each / _scale(each) for each in (*conversion[:2], stated.gyro))
    scales = [
        round(_scale(a) / _scale(b), 6) for a, b in zip(conversion[:2], stated[:2], strict=True)
    ]
    mirrored = bool(np.linalg.det(force) < 0 and np.allclose(gyro, -force))
    mirrored &= not np.allclose(gyro, mounting)
    choices = AXES[np.linalg.det(AXES) * np.linalg.det(force) > 0]
    rotations = force @ choices.transpose(0, 2, 1)
    gyros = (rotations.transpose(0, 2, 1) @ gyro).round()
    turned = ~np.isclose(rotations, mounting).all(axis=(1, 2))
    ways = [
        Faults(
            rotation, own, axes, scales[0], scales[1], conversion.delay, bool(is_turned), mirrored
        )
        for rotation, own, axes, is_turned in zip(rotations, gyros, choices, turned, strict=True)
    ]
    return min(ways, key=lambda each: each.number)


def angle_between(first: Array, second: Array) -> float:
    """Of two rotations."""
    return math.acos(min(max((float(np.vdot(first, second)) - 1) / 2, -1.0), 1.0))


def _scale(matrix: Array) -> float:
    return float(np.linalg.norm(matrix[0]))


def _rounded(scale: float) -> float:
    return next((each for each in ROUND_SCALES if abs(scale / each - 1) < SAME_SCALE), float(scale))


def _upright(mounting: Array, up: Array) -> Array:
    """`mounting`, turned the shortest way that takes `up` to the base's z."""
    return levelling(mounting @ up) @ mounting


def _squared(rotation: Array, mounting: Array) -> Array:
    """A near rotation that is likelier, and that does not take the walker's lean for a tilt."""
    for base in (mounting, np.eye(3)):
        ways = base @ AXES[np.linalg.det(AXES) > 0]
        way = ways[np.einsum("nij,ij->n", ways, rotation).argmax()]
        if angle_between(way, rotation) < SAME_TURN:
            return way
    return rotation
