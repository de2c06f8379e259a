"""The step detector stage: a phone's sensors in, steps and dead reckoning out."""

import cmath
import math
from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from knitter_ros.errors import Notices
from knitter_ros.model.estimates import Odometry, Step
from knitter_ros.model.geometry import Array, Pose, wrap
from knitter_ros.model.sensors import ImuSample, MagneticField, Pressure, SensorRecord
from knitter_ros.odometry.inertial.attitude import TICK, Attitude, Ticks
from knitter_ros.odometry.inertial.compass import HEADING_DRIFT, CompassFilter
from knitter_ros.odometry.inertial.floors import FloorWatch
from knitter_ros.odometry.inertial.footfalls import LONGEST_STEP, WEAKEST_STEP, Footfall, Footfalls
from knitter_ros.odometry.inertial.stride import PERIODS, USUAL_PERIOD, stride

BATCH = 0.4  # s of readings that are worked on at once
KEPT_TICKS = round(4.0 / TICK)  # 4 s of orientations, as a footfall is reported late
KEPT_FIELDS = 4000  # magnetometer readings; bounds the memory while no step uses them
WAVING_RATE = 3.5  # rad/s, root mean square within a step, above which the phone is being waved
WAVING_TILT = 0.4  # rad of tilting within a step, likewise
REGRIP = 0.45  # rad of tilt from two steps before that shows a change of grip
CALM = 0.45  # share of the limits of waving below which the phone is held steady
CALM_RUN = 3  # bounces in a row that make a walk, with a steady phone
LIVELY_RUN = 8  # the same with any other
AFTER_WAVING = (6, 24)  # those two counts, soon after the phone has been waved
WAVING_MEMORY = 10.0  # s after waving for which they apply
ONE_GESTURE = 2.0  # s; a wild bounce with no other this near is the phone being raised or lowered
RUN_SWING = 4.5  # m/s^2 that the swings of the last three must add up to
FIDGET = 0.15  # share of the last steps' swing below which a bounce is no step
STEP_COVARIANCE = np.diag([0.1, 0.1, HEADING_DRIFT]) ** 2  # m, m, rad that each step adds


class Bounce(NamedTuple):
    """What may be a step. `heading` is the gyro's; `field` is level, along that heading."""

    footfall: Footfall
    period: float
    heading: float
    up: Array
    calm: bool
    field: Array | None


class StepDetector:
    """Gives each `Step`, and an `Odometry` a few times a second, also while standing.

    Bounces count only in a steady run, so the first steps of a walk come late, with their own
    stamps. The walker is taken to go where the top of the phone points, or its back if upright.
    `listeners` are handed the phone's orientations as they are worked out.
    """

    def __init__(self) -> None:
        self.listeners: list[Callable[[Ticks], None]] = []
        self.notices = Notices()
        self.counts: Counter[str] = Counter(steps=0)
        self.attitude = Attitude(np.eye(4), self.notices, hand_held=True)
        self._footfalls = Footfalls()
        self._floors = FloorWatch(self.notices)
        self._compass = CompassFilter()
        self._ticks: Ticks | None = None
        self._fields: deque[tuple[float, ...]] = deque(maxlen=KEPT_FIELDS)
        self._has_gyro = True
        self._run: deque[Bounce] = deque(maxlen=AFTER_WAVING[1])
        self._walking, self._wild_at, self._waved_at = False, -math.inf, -math.inf
        self._last: Bounce | None = None
        self._pose = self._odometry = self._velocity = Pose()

    @property
    def last_heading(self) -> tuple[float, float] | None:
        """The last step's stamp, and its heading in the frame of the orientations."""
        return self._last and (self._last.footfall.stamp, self._last.heading)

    def update(self, record: SensorRecord) -> list[Step | Odometry]:
        if isinstance(record, MagneticField) and math.isfinite(sum(record.field)):
            self._fields.append((record.stamp, *record.field))
        elif isinstance(record, Pressure):
            self._floors.add(record)
        elif isinstance(record, ImuSample):
            self._has_gyro = record.has_gyro
            self.attitude.add(record)
            if self.attitude.backlog >= BATCH:
                return self.flush()
        return []

    def flush(self) -> list[Step | Odometry]:
        """Work on the readings that wait for their batch to fill."""
        ticks = self.attitude.advance()
        if ticks is None:
            return []
        for listener in self.listeners:
            listener(ticks)
        results: list[Step | Odometry] = []
        if self._ticks is None:
            results.append(self._reckoning(float(ticks.stamps[0])))
        pairs = zip(self._ticks or ticks, ticks, strict=True)
        joined = Ticks(*(np.concatenate([old[-KEPT_TICKS:], new]) for old, new in pairs))
        self._ticks = joined if self._ticks and self._ticks.stamps[-1] < ticks.stamps[0] else ticks
        for footfall in self._footfalls.find(ticks):
            bounce = self._bounce(footfall, self._ticks)
            results += map(self._step, self._confirmed(footfall.stamp, bounce))
        return [*results, self._reckoning(float(ticks.stamps[-1]))]

    def _bounce(self, footfall: Footfall, ticks: Ticks) -> Bounce | None:
        """Measure the phone over the step that ends at `footfall`; None if it is being waved."""
        since = footfall.stamp - self._run[-1].footfall.stamp if self._run else math.inf
        period = min(since, PERIODS[1]) if 0 < since < LONGEST_STEP else USUAL_PERIOD
        first, end = np.searchsorted(ticks.stamps, [footfall.stamp - period, footfall.stamp])
        during = slice(min(first, len(ticks.stamps) - 1), max(end, first + 1), 4)
        level_from_phone = Rotation.from_quat(ticks.quaternions[during]).as_matrix()
        ups = level_from_phone[:, 2]
        rate = math.sqrt((ticks.rates[during] ** 2).sum(axis=1).mean())
        unrest = max(rate / WAVING_RATE, float(np.linalg.norm(ups.std(axis=0))) / WAVING_TILT)
        if unrest > 1:
            return None
        mean = level_from_phone.mean(axis=0)
        sideways = abs(mean[2, 1]) > abs(mean[2, 0]) and abs(mean[2, 1]) > abs(mean[2, 2])
        left = -mean[:, 0] * np.sign(mean[2, 1]) if sideways else mean[:, 1]
        heading = math.atan2(-left[0], left[1])
        field = self._level_field(ticks.stamps[during], level_from_phone, heading)
        return Bounce(footfall, period, heading, mean[2], unrest < CALM, field)

    def _level_field(self, stamps: Array, level_from_phone: Array, heading: float) -> Array | None:
        while len(self._fields) > 1 and self._fields[1][0] < stamps[0]:
            self._fields.popleft()
        if not self._fields or abs(self._fields[0][0] - stamps[0]) > LONGEST_STEP:
            return None
        rows = np.array(self._fields)
        fields = np.column_stack([np.interp(stamps, rows[:, 0], part) for part in rows.T[1:]])
        x, y, z = np.einsum("nij,nj->i", level_from_phone, fields) / len(stamps)
        level = complex(x, y) * cmath.exp(-1j * heading)
        return np.array([level.real, level.imag, z])

    def _confirmed(self, stamp: float, bounce: Bounce | None) -> list[Bounce]:
        """The bounces that `bounce` shows to be steps."""
        run = self._run
        if bounce is None or not (run and 0 < stamp - run[-1].footfall.stamp < LONGEST_STEP):
            self._walking = False
            run.clear()
        if bounce is None:
            if stamp - self._wild_at < ONE_GESTURE:
                self._waved_at = stamp
            self._wild_at = stamp
            return []
        if self._walking:
            if bounce.footfall.swing < FIDGET * min(run[-1].footfall.swing, run[-2].footfall.swing):
                return []
            run.append(bounce)
            return [bounce]
        if len(run) > 1 and np.linalg.norm(bounce.up - run[-2].up) > REGRIP:
            last = run[-1]
            run.clear()
            if last.calm and np.linalg.norm(bounce.up - last.up) < REGRIP:
                run.append(last)
        run.append(bounce)
        waved = run[0].footfall.stamp - self._waved_at < WAVING_MEMORY
        calm_run, lively_run = AFTER_WAVING if waved else (CALM_RUN, LIVELY_RUN)
        bounces = list(run)
        calm = sum(each.calm for each in bounces[-calm_run:]) == calm_run
        swing = sum(each.footfall.swing for each in bounces[-CALM_RUN:])
        self._walking = (calm or len(run) >= lively_run) and swing >= RUN_SWING
        return [each for each in run if each.footfall.swing > WEAKEST_STEP] if self._walking else []

    def _step(self, bounce: Bounce) -> Step:
        last = self._last or bounce
        turn = float(wrap(bounce.heading - last.heading))
        if not self._has_gyro:
            turn = self._turn_without_gyro(last, bounce)
        elapsed = bounce.footfall.stamp - last.footfall.stamp
        length = stride(bounce.footfall.swing, bounce.period, turn if elapsed < LONGEST_STEP else 0)
        heading = self._compass.step(turn, max(elapsed, 0.0), bounce.field)
        self._pose = self._pose._replace(yaw=heading).compose(Pose(length, 0.0, 0.0))
        self._odometry = self._odometry.compose(Pose(yaw=turn)).compose(Pose(length, 0.0, 0.0))
        self._velocity = Pose(length, 0.0, turn).scaled(1 / bounce.period)
        self._last = bounce
        self.counts["steps"] += 1
        field = None if bounce.field is None else tuple(bounce.field.tolist())
        return Step(bounce.footfall.stamp, bounce.period, length, turn, self._pose, field)

    def _turn_without_gyro(self, last: Bounce, bounce: Bounce) -> float:
        if last.field is None or bounce.field is None:
            self.notices.doubt(
                "no heading",
                "There is neither gyro nor compass, so steps are counted but turns are not seen. "
                "Record the gyroscope.",
            )
            return 0.0
        self.notices.warn("no gyro", "There is no gyro, so turns come from the compass alone.")
        return cmath.phase(complex(*last.field[:2]) * complex(*bounce.field[:2]).conjugate())

    def _reckoning(self, stamp: float) -> Odometry:
        """By the gyro alone, so that it never jumps."""
        moving = self._last and stamp - self._last.footfall.stamp < LONGEST_STEP
        covariance = self.counts["steps"] * STEP_COVARIANCE
        return Odometry(stamp, self._odometry, self._velocity if moving else Pose(), covariance)
