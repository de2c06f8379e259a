"""Walls with gaps: density-based collisions and regeneration by history (Dong et al.)."""

import math

import numpy as np

from knitter_ros.compiled import kernel
from knitter_ros.localization.models.wall_pieces import WallPieces
from knitter_ros.localization.motion_model import BIAS, SCALE, YAW
from knitter_ros.localization.particle_filter import ParticleFilter
from knitter_ros.maps.distance_field import DistanceField
from knitter_ros.model.estimates import Increment
from knitter_ros.model.geometry import Array

NONE, TOO_CLOSE, GLANCING, HEAD_ON = range(4)
CELL = 0.15  # m
REACH = 0.3  # m around a step, within which cells count
SPARSE = 1  # occupied cells that are no obstacle
ONE_SIDED = 0.8  # share of those cells on one side, from which the step only passes them
REMEMBERED = 3  # steps whose collisions count against a particle, as in the paper
LONG_LIVED = 0.15  # share of the particles that are copied: those longest without a collision
CANDIDATES = 6  # of those that are drawn; the nearest is copied
TURNING = math.radians(15)  # in one step
PLACE_JITTER = 0.12  # m by which a copy differs
YAW_JITTER = math.radians(1.5)  # and in its heading
SCALE_JITTER = 0.02  # in its stride scale
BIAS_JITTER = math.radians(0.02)  # a second, in its gyro bias


@kernel("i8[::1](b1[:, ::1], f8[:, ::1], f8[:, ::1])")
def _classify(occupied: Array, before: Array, after: Array) -> Array:
    """For steps in cells. The zones are left and right of a step, by its first and second half."""
    kinds, reach, zones = np.zeros(len(before), np.int64), REACH / CELL, np.zeros((2, 2))
    for index in range(len(before)):
        x, y = before[index]
        dx, dy = after[index, 0] - x, after[index, 1] - y
        square = dx * dx + dy * dy + 1e-9
        zones[:] = 0
        bottom, top = int(min(y, y + dy) - reach), int(max(y, y + dy) + reach) + 1
        left, right = int(min(x, x + dx) - reach), int(max(x, x + dx) + reach) + 1
        for row in range(max(bottom, 0), min(top, occupied.shape[0])):
            for column in range(max(left, 0), min(right, occupied.shape[1])):
                if occupied[row, column]:
                    px, py = column + 0.5 - x, row + 0.5 - y
                    along = min(max((px * dx + py * dy) / square, 0.0), 1.0)
                    if math.hypot(px - along * dx, py - along * dy) <= reach:
                        zones[int(dx * py - dy * px > 0), int(along > 0.5)] += 1
        total = zones.sum()
        if total <= SPARSE:
            continue
        kinds[index] = GLANCING
        if max(zones[0].sum(), zones[1].sum()) >= ONE_SIDED * total:
            kinds[index] = TOO_CLOSE
            continue
        for half in range(2):
            if max(zones[0, half], zones[1, half]) < ONE_SIDED * (zones[0, half] + zones[1, half]):
                kinds[index] = HEAD_ON
    return kinds


@kernel("i8[::1](b1[:, ::1], f8[:, ::1], f8[:, ::1])")
def _crossings(occupied: Array, before: Array, after: Array) -> Array:
    kinds = np.zeros(len(before), np.int64)
    for index in range(len(before)):
        x, y = before[index]
        dx, dy = after[index, 0] - x, after[index, 1] - y
        samples = int(3 * math.hypot(dx, dy)) + 1
        for sample in range(1, samples + 1):
            column, row = x + dx * sample / samples, y + dy * sample / samples
            inside = 0 <= row < occupied.shape[0] and 0 <= column < occupied.shape[1]
            if inside and occupied[int(row), int(column)]:
                kinds[index] = HEAD_ON
    return kinds


class Collisions:
    """The paper's two filters. The conventional one sees only steps that touch an obstacle, and
    copies any live particle nearby."""

    def __init__(self, field: DistanceField, enhanced: bool) -> None:
        self._enhanced, self._origin = enhanced, field.origin
        self._occupied = field.occupied_in(CELL)
        self._pieces = WallPieces(self._occupied, CELL)

    def kinds(self, before: Array, after: Array) -> Array:
        ends = ((each[:, :2] - self._origin) / CELL for each in (before, after))
        return (_classify if self._enhanced else _crossings)(self._occupied, *ends)

    def __call__(self, particles: ParticleFilter, step: Increment) -> float:
        """Regenerate the particles whose last step collided, and return the share that did not.

        `particles.notes` holds each particle's steps since a collision, then its last kinds.
        """
        kinds = self.kinds(particles.before, particles.states)
        turn, random = step.turn, particles.random
        if not particles.notes.size:
            particles.notes = np.zeros((len(kinds), 1 + REMEMBERED), int)
        if self._enhanced:
            cells = (particles.states[:, :2] - self._origin) / CELL
            particles.weigh(self._pieces.likelihoods(cells, particles.states[:, YAW], turn))
        notes, live = particles.notes, kinds == NONE
        notes[:, 0] = (notes[:, 0] + 1) * live
        notes[:, 1:] = np.column_stack([notes[:, 2:], kinds])
        share = float(particles.weights @ live)
        dead = np.flatnonzero(~live)
        donors = np.flatnonzero(live)
        if not (len(dead) and len(donors)):
            return share
        if self._enhanced:
            count = min(math.ceil(LONG_LIVED * len(kinds)), len(donors))
            ages = notes[donors, 0] + random.random(len(donors))
            donors = donors[np.argpartition(-ages, count - 1)[:count]]
        tried = random.choice(donors, (len(dead), CANDIDATES))
        places = particles.states[:, 0] + 1j * particles.states[:, 1]
        parents = np.arange(len(kinds))
        nearest = abs(places[tried] - places[dead, None]).argmin(axis=1)
        parents[dead] = tried[np.arange(len(dead)), nearest]

        own = particles.states[dead]
        particles.regenerate(parents)
        particles.notes, states = notes, particles.states
        strode_badly = (kinds[dead] == HEAD_ON) & (abs(turn) > TURNING)
        states[dead, :2] += random.normal(0, PLACE_JITTER, (len(dead), 2))
        states[dead, YAW] += random.normal(0, YAW_JITTER, len(dead))
        states[dead, SCALE] += random.normal(0, SCALE_JITTER, len(dead))
        states[dead[strode_badly], YAW] = own[strode_badly, YAW]
        if not self._enhanced:
            states[dead[~strode_badly], SCALE] = own[~strode_badly, SCALE]
        states[dead, BIAS] += random.normal(0, BIAS_JITTER, len(dead))
        return share

    def trust(self, particles: ParticleFilter) -> Array:
        """Each particle's say in the reported position, which recent collisions halve."""
        return 0.5 ** (particles.notes[:, 1:].sum(axis=1) * self._enhanced)
