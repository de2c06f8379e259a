"""The step detector stage: a phone's sensors in, steps and dead reckoning out."""

import cmath
import itertools
import math
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from knitter_ros.errors import Notices
from knitter_ros.model.estimates import Odometry, Step
from knitter_ros.model.geometry import Array, Pose, wrap
from knitter_ros.model.sensors import ImuSample, MagneticField, SensorRecord
from knitter_ros.odometry.inertial.attitude import LONGEST_GAP, TICK, Attitude, Ticks
from knitter_ros.odometry.inertial.bounces import Bounce
from knitter_ros.odometry.inertial.compass import CALM_SIGMA, HEADING_DRIFT, CompassFilter
from knitter_ros.odometry.inertial.direction import WalkingDirection
from knitter_ros.odometry.inertial.footfalls import LONGEST_STEP, Footfalls
from knitter_ros.odometry.inertial.hard_iron import HardIron
from knitter_ros.odometry.inertial.levelled import Levelled
from knitter_ros.odometry.inertial.losses import Losses
from knitter_ros.odometry.inertial.rhythm import Rhythm
from knitter_ros.odometry.inertial.stride import StrideFeatures, length_of, stride_scale
from knitter_ros.odometry.inertial.swings import Swings
from knitter_ros.settings import Settings

BATCH = 0.4  # s of readings that are worked on at once
KEPT_FIELDS = 4000  # magnetometer readings; bounds the memory while no IMU reading uses them
LEAST_PEAK = 0.15  # m/s^2 above the mean that the gentlest footfall reaches
COMPASS_DRIFT = math.radians(3)  # by which the field turns in one step, indoors
UNSEEN_TURNING = 0.3  # rad/s; root mean square of a walker's rate of turn
STEP_COVARIANCE = np.diag([0.1, 0.1, HEADING_DRIFT]) ** 2  # m, m, rad that each step adds


class StepDetector:
    """Gives each `Step`, and an `Odometry` a few times a second, also while standing.

    Bounces count only in a steady run, so the first steps of a walk come late, with their own
    stamps. `listeners` are handed the phone's orientations as they are worked out. If
    `stride_features` is made a list, it gathers those of each step, to refit the stride from.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        settings = settings or Settings()
        self.listeners: list[Callable[[Ticks], None]] = []
        self.notices = Notices()
        self.counts: Counter[str] = Counter(steps=0)
        self.attitude = Attitude(np.eye(4), self.notices, hand_held=True)
        self.stride_features: list[Array] | None = None
        self._strides, self._stride_scale = StrideFeatures(), stride_scale(settings)
        self._losses = Losses(self.notices)
        self._footfalls, self._swings, self._rhythm = Footfalls(LEAST_PEAK), Swings(), Rhythm()
        self._direction, self._compass = WalkingDirection(), CompassFilter()
        self._hard_iron = HardIron(self.notices)
        self._recent: Levelled | None = None
        self._ticks_done = 0
        self._fields: deque[tuple[float, ...]] = deque(maxlen=KEPT_FIELDS)
        self._use_magnetometer = settings.use_magnetometer
        self._last: Bounce | None = None
        self._pose = self._odometry = self._velocity = Pose()

    @property
    def last_heading(self) -> tuple[float, float] | None:
        """The last step's stamp, and its heading in the frame of the orientations."""
        return self._last and (self._last.footfall.stamp, self._last.heading)

    def update(self, record: SensorRecord) -> list[Step | Odometry]:
        if isinstance(record, MagneticField):
            if self._use_magnetometer and math.isfinite(sum(record.field)):
                self._fields.append((record.stamp, *record.field))
        elif isinstance(record, ImuSample):
            # A hole restarts the attitude's time line, which would drop the readings that wait.
            results = self.flush() if record.stamp - self._losses.newest > LONGEST_GAP else []
            self.attitude.add(self._losses.checked(record))
            return results + self.flush() if self.attitude.backlog >= BATCH else results
        return []

    def flush(self) -> list[Step | Odometry]:
        """Work on the readings that wait for their batch to fill."""
        ticks = self.attitude.advance()
        if ticks is None:
            return []
        for listener in self.listeners:
            listener(ticks)
        results: list[Step | Odometry] = []
        if not self._ticks_done:
            results.append(self._reckoning(float(ticks.stamps[0])))
        rotations = Rotation.from_quat(ticks.quaternions).as_matrix()
        new = Levelled.of(ticks, rotations, self._ticks_done, self._raw_fields(ticks.stamps))
        self._ticks_done += len(ticks.stamps)
        if len(new.stamps):
            self._recent = self._recent.extended(new) if self._recent else new
            if self._losses.has_gyro and np.isfinite(field := new.fields.mean(axis=0)).all():
                self._hard_iron.add(new.stamps[0], new.rotations.mean(axis=0), field)
        up = rotations[:, 2] if self._losses.has_gyro else None
        found = [(each, self._rhythm.bounce) for each in self._footfalls.find(ticks, up)]
        found += [(each, self._rhythm.swing) for each in self._swings.find(new)]
        for footfall, confirm in sorted(found, key=lambda each: each[0]):
            if self._recent and footfall.stamp > self._recent.stamps[0]:
                for bounce in confirm(footfall, self._recent):
                    results += self._steps(bounce)
        return [*results, self._reckoning(float(ticks.stamps[-1]))]

    def _raw_fields(self, stamps: Array) -> Array:
        """At `stamps`; not a number where the magnetometer is silent.

        Later readings are not used, as whether they have come yet differs from run to run.
        """
        fields, start, end = self._fields, stamps[0], stamps[-1] - TICK / 2
        while len(fields) > 1 and (fields[1][0] < start or fields[0][0] < start - LONGEST_STEP):
            fields.popleft()
        rows = np.array(list(itertools.takewhile(lambda row: row[0] < end, fields)))
        if not len(rows) or rows[0, 0] < start - LONGEST_STEP:
            return np.full((len(stamps), 3), math.nan)
        return np.column_stack([np.interp(stamps, rows[:, 0], part) for part in rows.T[1:]])

    def _steps(self, bounce: Bounce) -> list[Step]:
        """The step of `bounce`, after any that were taken in a hole in the data."""
        heading, direction_sigma = self._direction.update(bounce)
        bounce = bounce._replace(heading=heading, field=self._field_along(heading, bounce))
        last, self._last = self._last or bounce, bounce
        since, stamp = last.footfall.stamp, bounce.footfall.stamp
        lost, guessed = self._losses.bridge(last, bounce)
        self._losses.add_step(last, bounce, self._rhythm.uncounted(since, stamp))
        turn, turn_sigma = self._turn(last, bounce, lost)
        swerve = turn if stamp - since < LONGEST_STEP else 0.0
        features = self._strides.of(
            bounce.footfall.swing, bounce.period, swerve, bounce.up[2], bounce.swung
        )
        if self.stride_features is not None:
            self.stride_features += [features] * (guessed + 1)
        sigmas = direction_sigma, turn_sigma / math.sqrt(guessed + 1)
        length, turn = self._stride_scale * length_of(features), turn / (guessed + 1)
        gap = (stamp - since) / (guessed + 1)
        field = None if bounce.field is None else tuple(bounce.field.tolist())
        steps = [
            Step(since + gap * number, gap, length, turn, Pose(), None, *sigmas)
            for number in range(1, guessed + 1)
        ]
        period = min(bounce.period, gap) if guessed else bounce.period
        steps.append(
            Step(stamp, period, length, turn, Pose(), field, *sigmas, self._hard_iron.size)
        )
        return [self._reckoned(each, max(gap, 0.0)) for each in steps]

    def _reckoned(self, step: Step, elapsed: float) -> Step:
        field, ahead = None if step.field is None else np.array(step.field), Pose(step.length)
        heading = self._compass.step(step.turn, elapsed, field, step.turn_sigma)
        self._pose = self._pose._replace(yaw=heading).compose(ahead)
        self._odometry = self._odometry.compose(Pose(yaw=step.turn)).compose(ahead)
        self._velocity = Pose(step.length, 0.0, step.turn).scaled(1 / step.duration)
        self.counts["steps"] += 1
        return replace(step, pose=self._pose)

    def _field_along(self, heading: float, bounce: Bounce) -> Array | None:
        """Forward, left and up, without the magnetometer's offset."""
        if bounce.field is None:
            return None
        if (field := self._hard_iron.corrected(bounce.rotation, bounce.field)) is None:
            return None
        level = complex(*field[:2]) * cmath.exp(-1j * heading)
        return np.array([level.real, level.imag, field[2]])

    def _turn(self, last: Bounce, bounce: Bounce, lost: float) -> tuple[float, float]:
        """And its sigma on top of the gyro's. The compass serves where the gyro saw nothing."""
        has_gyro = self._losses.has_gyro
        if (lost or not has_gyro) and last.field is not None and bounce.field is not None:
            turn = cmath.phase(complex(*last.field[:2]) * complex(*bounce.field[:2]).conjugate())
            return turn, CALM_SIGMA if lost else COMPASS_DRIFT
        turn = float(wrap(bounce.heading - last.heading)) if has_gyro else 0.0
        return turn, min(UNSEEN_TURNING * lost, math.pi / 2)

    def _reckoning(self, stamp: float) -> Odometry:
        """Without the compass, so that it never jumps."""
        moving = self._last and stamp - self._last.footfall.stamp < LONGEST_STEP
        covariance = self.counts["steps"] * STEP_COVARIANCE
        return Odometry(stamp, self._odometry, self._velocity if moving else Pose(), covariance)
