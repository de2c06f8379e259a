"""Wheel odometry, corrected where its direction, signs, scale or clock differ from the laser's."""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.geometry import Array, Pose, wrap
from knitter_ros.model.pose_history import PoseHistory
from knitter_ros.odometry.checks.imu_findings import time_offset
from knitter_ros.odometry.checks.laser_path import (
    DELAYS,
    FEWEST_SPANS,
    LARGEST_DELAY,
    TURN_NOISE,
    Spans,
    fit_turns,
)

KEPT = 2000  # poses
REVIEW_SWEEPS = 20  # between comparisons
MOST_CREDIT = 8  # comparisons that agreed, which as many must outvote; wheels may slip for a while
ARM = 2.0  # m; weighs an error in angle against one in distance
LEAST_STEP = 0.03  # m of the laser's mean step over a span, below which nothing is concluded
TELLING_TURN = 5 * TURN_NOISE  # the same for its turn
LEFT = 0.2  # share of the laser's motion that wheels which agree may leave unexplained
BETTER = 0.4  # share of the present error that a correction may leave
SAME_SCALE = 0.15  # share by which ordinary wheels differ from the laser
SAME_DELAY = 0.1  # s by which they do


class Correction(NamedTuple):
    """Factors on a step, as a complex number, and on a turn; and how late the stamps are."""

    gain: complex = 1.0
    turn: float = 1.0
    delay: float = 0.0


class CheckedWheels:
    """Whether a corrected step is believed is up to the motion model, sweep by sweep."""

    def __init__(self, notices: Notices) -> None:
        self.correction = Correction()
        self.mirrored: bool | None = None  # whether they turn against the scans; None: not known
        self._notices, self._history = notices, PoseHistory()
        self._rows: deque[tuple[float, ...]] = deque(maxlen=KEPT)  # with the yaw unwrapped
        self._sweeps = self._credit = 0

    def add(self, stamp: float, pose: Pose) -> None:
        self._history.add(stamp, pose)
        last, _, _, yaw = self._rows[-1] if self._rows else (stamp, *pose)
        if stamp < last - LARGEST_DELAY:
            self._rows.clear()
        self._rows.append((stamp, pose.x, pose.y, yaw + wrap(pose.yaw - yaw)))

    def at(self, stamp: float) -> Pose | None:
        return self._history.at(stamp + self.correction.delay)

    def step(self, start: Pose, end: Pose) -> Pose:
        (x, y, yaw), (gain, turn, _) = start.between(end), self.correction
        moved = gain * complex(x, math.copysign(1, turn) * y)
        return Pose(moved.real, moved.imag, turn * yaw)

    def is_due(self) -> bool:
        """Asked once for each sweep."""
        self._sweeps += 1
        return bool(self._rows) and self._sweeps % REVIEW_SWEEPS == 0

    def review(self, spans: Spans, end: float) -> None:
        """Poses after the sweep stay unseen, so it does not matter how far ahead the wheels are."""
        centre, lag = self.correction.delay, self._rows[-1][0] - end
        centre = centre if abs(lag - centre) < LARGEST_DELAY else round(lag, 2)
        first = spans.stamps[0, 0] + centre - 2 * LARGEST_DELAY if len(spans.stamps) else end
        rows = np.array(sorted(row for row in self._rows if first <= row[0] <= end + centre))
        if len(rows) < 2:
            return
        spans = spans.within(rows[0, 0] - centre, end - LARGEST_DELAY)
        spans = Spans(*(part[spans.firm] for part in spans))
        if len(spans.stamps) < FEWEST_SPANS:
            return
        steps = _steps(spans.places, spans.yaws)
        size, turned = abs(steps).mean(), abs(spans.turns).mean() > TELLING_TURN

        def error(correction: Correction) -> float:
            own, turns = _motion(rows, spans.stamps, correction)
            return float((abs(own - steps) + ARM * abs(turns - spans.turns)).mean())

        now, allowed = error(self.correction), LEFT * (size + ARM * abs(spans.turns).mean())
        if size > LEAST_STEP and now > allowed:
            found = self.correction
            if turned:
                turn, delay, _ = fit_turns(spans, rows[:, 0], rows[:, 3:], centre + DELAYS)
                late = float(delay[0]) * (abs(delay[0]) > SAME_DELAY)
                found = Correction(1.0, _rounded(complex(turn[0])).real, late)
            own = _motion(rows, spans.stamps, found._replace(gain=1.0))[0]
            found = found._replace(gain=_rounded(np.vdot(own, steps) / (np.vdot(own, own) + 1e-9)))
            if error(found) < min(allowed, BETTER * now):
                self._credit -= 1
                if self._credit < 0:
                    self.correction, self._credit, now = found, 0, 0.0
                    self._tell()
        elif size > LEAST_STEP:
            self._credit = min(self._credit + 1, MOST_CREDIT)
        if turned and now < allowed:
            self.mirrored = self.correction.turn < 0

    def _tell(self) -> None:
        (gain, turn, delay), lines = self.correction, {}
        mended = "That is corrected here; put it right in its driver."
        if abs(abs(gain) - 1) > 1e-6:
            lines["scale"] = (
                f"The wheel odometry has the wrong scale: it reads {1 / abs(gain):.3g} times the "
                f"laser's distances. {mended}"
            )
        if angle := round(math.degrees(cmath.phase(gain))):
            lines["direction"] = (
                f"The wheel odometry and the laser move {abs(angle)} degrees apart. That is "
                f"corrected here; add {-angle} degrees to the yaw of the laser's mounting, or "
                "put the wheels' driver right."
            )
        if turn < 0:
            lines["sign"] = (
                "The wheel odometry turns the other way than the laser, and is reversed here."
            )
        if abs(turn) != 1:
            lines["turns"] = (
                f"The wheel odometry turns {1 / abs(turn):.3g} times as far as the laser. {mended}"
            )
        if delay:
            lines["delay"] = time_offset("wheel odometry", delay)
            self._notices.withdraw("wheel odometry absent")
        for topic, line in lines.items():
            self._notices.withdraw(f"wheels {topic}")
            self._notices.warn(f"wheels {topic}", line)


def _steps(places: Array, yaws: Array) -> Array:
    return (places[:, 1] - places[:, 0]) * np.exp(-1j * yaws[:, 0])


def _motion(rows: Array, stamps: Array, correction: Correction) -> tuple[Array, Array]:
    """The corrected steps and turns over the first span of each row of `stamps`."""
    x, y, yaws = (np.interp(stamps + correction.delay, rows[:, 0], each) for each in rows.T[1:])
    steps = _steps(x + 1j * y, yaws)
    steps = steps.conj() if correction.turn < 0 else steps
    return correction.gain * steps, correction.turn * (yaws[:, 1] - yaws[:, 0])


def _rounded(factor: complex) -> complex:
    """A size near 1 becomes 1, and a direction near a right angle becomes that."""
    size, direction = abs(factor), factor / (abs(factor) or 1)
    square = min((1, 1j, -1, -1j), key=lambda each: abs(each - direction))
    direction = square if abs(square - direction) < SAME_SCALE else direction
    return complex((1.0 if abs(size - 1) < SAME_SCALE else size) * direction)
