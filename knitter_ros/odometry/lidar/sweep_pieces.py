"""Joins a sweep that its driver sends in pieces."""

import math
from typing import NamedTuple

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import PointCloud, Sweep
from knitter_ros.odometry.lidar.beams import Beams, read_beams
from knitter_ros.settings import Settings

BINS = 360  # bearings in which a message's returns are counted
WHOLE = 0.55  # share of them; a message that covers more is no piece
OVERLAP = 0.4  # share of a message's bearings that are covered already, if it begins a new sweep
LONGEST_SWEEP = 0.3  # s from the first piece to the last
DECIDED = 5  # whole sweeps in a row after which pieces are no longer expected


class _Piece(NamedTuple):
    sweep: Sweep
    beams: Beams


class SweepPieces:
    """A message is a piece if it looks where those just before it did not. They make a cloud."""

    def __init__(self, settings: Settings, notices: Notices) -> None:
        self._settings, self._notices = settings, notices
        self._held: list[_Piece] = []
        self._covered = np.zeros(BINS, bool)
        self._whole = self._joined = 0
        self._size = 0  # of the last message

    def __len__(self) -> int:
        return len(self._held)

    def add(self, sweep: Sweep) -> list[Sweep]:
        """The sweeps that are now whole."""
        size = len(sweep.points if isinstance(sweep, PointCloud) else sweep.ranges)
        alike, self._size = self._size / 2 < size < 2 * self._size, size
        if self._whole >= DECIDED and alike and not self._held:
            return [sweep]
        beams = read_beams(sweep, self._settings)
        bearings = _bearings(beams.ends[beams.returned])
        if len(bearings) > WHOLE * BINS:
            done, self._whole = self.flush(), self._whole + 1
            return [*done, sweep]
        since = abs(sweep.stamp - self._held[0].sweep.stamp) if self._held else math.inf
        follows = since < LONGEST_SWEEP and self._covered[bearings].sum() <= OVERLAP * len(bearings)
        if self._whole or not self._joined:  # a whole sweep may have few returns, or none
            follows = follows and alike and len(bearings) > 0 and bool(self._covered.any())
        done = [] if follows else self.flush()
        if done and self._whole >= DECIDED and alike:
            return [*done, sweep]
        self._held.append(_Piece(sweep, beams))
        self._covered[bearings] = True
        return done

    def flush(self) -> list[Sweep]:
        held, self._held = self._held, []
        self._covered[:] = False
        if len(held) < 2:
            self._whole += len(held)
            return [piece.sweep for piece in held]
        self._whole, self._joined = 0, self._joined + 1
        if self._joined >= DECIDED:
            self._notices.warn(
                "pieces", f"The scanner sends each sweep in {len(held)} pieces; they are joined."
            )
        first = held[0].sweep
        points = [beams.ends[beams.returned] for _, beams in held]
        delays = [beams.delays[beams.returned] + (each.stamp - first.stamp) for each, beams in held]
        return [PointCloud(first.stamp, first.frame, *map(np.concatenate, (points, delays)))]


def _bearings(points: Array) -> Array:
    turns = np.arctan2(points[:, 1], points[:, 0]) / math.tau
    return np.unique((turns * BINS // 1).astype(int) % BINS)
