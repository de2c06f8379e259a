"""An IMU that is used while it agrees with the laser, corrected if it can be, and else set aside."""

import itertools
import math
from collections import deque

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import ImuSample
from knitter_ros.odometry.checks import imu_findings
from knitter_ros.odometry.checks.imu_fit import PUSH_NOISE, Candidate, Comparison, Fit, faults_of
from knitter_ros.odometry.checks.laser_path import FEWEST_SPANS, LARGEST_DELAY, TURN_NOISE, Spans
from knitter_ros.odometry.inertial.attitude import LONGEST_GAP, Attitude, Conversion
from knitter_ros.odometry.lidar.pace import Interval

KEPT = 20.0  # s of readings
REPLAYED = 6.0  # s of them from which the attitude is found again after a correction
LEAD_IN = 2.0  # s of them before a comparison, in which its attitude settles
REVIEW_PERIODS = (0.5, 3.0)  # s between comparisons: at first, and while all is well
BETTER = math.log(1.6)  # by which a correction must lower the cost of a fit
TIE = math.log(1.25)  # of that cost, within which two explanations cannot be told apart
CLOSE = 0.07  # share of the laser's turns left unexplained, below which no better fit is sought
USELESS = 0.6  # share of them, above which the gyro is set aside
HARMFUL = 1.5  # the same for the changes of velocity and the accelerometer
QUICK_MEMORY = 1.0  # s in which a gyro that fails is noticed
QUICK_SWEEPS = 6  # and the fewest sweeps
QUICK_SHARE = 0.6  # of those, on which it must be wrong
DRIFT = math.radians(3)  # rad/s by which a sound gyro may be wrong
STEEPEST = math.radians(45)  # mean tilt at which a planar scanner could not be mapping
OVERTURNED = math.radians(120)  # the same for a 3D lidar
SLIGHT = math.radians(3)  # mean tilt that is too small to blame for beams under the floor
DEEPEST = 3.5  # m below the scanner; beams that seem to end lower refute the tilt
GRAVITY_TIME = 2.0  # s over which the mean tilt is taken
COHERENT = 0.85  # coherence from which the accelerometer shows the scale of the ranges
WRONG_SCALE = 1.7  # times by which they must differ
SCALE_VOTES = 3  # comparisons in a row that must say so


class CheckedImu:
    """It is believed until it is found wrong. `turns` says whether its heading may be used,
    and `levels` whether its tilt and its accelerations may. `attitude` is on the IMU's own clock."""

    def __init__(self, base_from_imu: Array | None, notices: Notices) -> None:
        self.attitude = self._as_stated = Attitude(base_from_imu, notices)
        self.turns = self.levels = True
        self.delay = 0.0
        self.mirrored: bool | None = None  # whether it says that the scans are; None: cannot say
        self._notices = notices
        self._rows: deque[tuple[float, ...]] = deque()
        self._misses: deque[tuple[float, bool, bool]] = deque()  # time, in the turn, in the tilt
        self._wrong_up: Array | None = None
        self._due, self._period = 0.0, REVIEW_PERIODS[0]
        self._scale_votes, self._gravity_due = 0, 0.0

    def add(self, sample: ImuSample) -> None:
        self.attitude.add(sample)
        row = (sample.stamp, *sample.angular_velocity, *sample.acceleration)
        if self._rows and abs(sample.stamp - self._rows[-1][0]) > LONGEST_GAP:
            self._rows.clear()
        if math.isfinite(sum(row)):
            self._rows.append(row)
            while sample.stamp - self._rows[0][0] > KEPT:
                self._rows.popleft()

    def check_gravity(self, end: float, time: float, spatial: bool) -> None:
        """`end` is the sweep's last stamp, and `time` the seconds since the walk began."""
        if time < self._gravity_due or not self.attitude.is_started:
            return
        self._gravity_due = time + REVIEW_PERIODS[0]
        if self.levels and (tilt := self._tilt(end)) > (OVERTURNED if spatial else STEEPEST):
            cause = f"gravity lay {math.degrees(tilt):.0f} degrees from where its mounting says"
            self._refute_tilt(time, cause)

    def watch(
        self, end: float, interval: Interval, own: float | None, turn: float, depth: float
    ) -> None:
        """Take in a sweep: the gyro's turn if it can be compared, the laser's, and how far below
        the scanner its lowest beams ended."""
        time, allowed = interval.time, USELESS * abs(turn) + TURN_NOISE + DRIFT * interval.usual
        self._misses.append((time, own is not None and abs(own - turn) > allowed, depth > DEEPEST))
        while len(self._misses) > QUICK_SWEEPS and time - self._misses[0][0] > QUICK_MEMORY:
            self._misses.popleft()
        if self.turns and self._fails(1):
            self._set_aside(time, "its gyro disagreed with the laser's turns")
        elif self.levels and self._fails(2) and self._tilt(end) > SLIGHT:
            self._refute_tilt(time, "its tilt would have put the beams under the floor")

    def is_due(self, time: float) -> bool:
        return time >= self._due and self.attitude.is_started

    def review(self, spans: Spans, end: float, time: float) -> None:
        """Compare it with the laser, and look for a correction if it falls short."""
        self._due = time + self._period
        lag = self._rows[-1][0] - end if self._rows else 0.0
        elsewhere = not self.turns and abs(lag - self.delay) > LARGEST_DELAY / 2
        for centre in (self.delay, round(lag, 2)) if elsewhere else (self.delay,):
            if compared := self._comparison(spans, end, centre):
                self._judge(compared, centre, end, time)
            if self.turns:
                return

    def miss(self) -> None:
        """Its readings do not reach the sweeps, so it must prove itself before it is used again."""
        if self.turns:
            self.turns = self.levels = False
            self._period = REVIEW_PERIODS[0]

    def _comparison(self, spans: Spans, end: float, centre: float) -> Comparison | None:
        """Readings after the sweep stay unseen, so it does not matter how far ahead the IMU is."""
        first = spans.stamps[0, 0] + centre - LARGEST_DELAY - LEAD_IN if len(spans.stamps) else end
        rows = self._between(first, end + centre)
        if len(rows) < 2:
            return None
        covered = spans.within(rows[0, 0] - centre, rows[-1, 0] - centre - LARGEST_DELAY)
        enough = len(covered.stamps) >= FEWEST_SPANS
        return Comparison(covered, rows, self.attitude.lever) if enough else None

    def _judge(self, compared: Comparison, centre: float, end: float, time: float) -> None:
        used = self.attitude.conversion._replace(delay=self.delay)
        fit, refuted = compared.fit(used), self._is_refuted(used)
        if not (fit.turned or fit.turn_error > 1 / CLOSE * TURN_NOISE):
            return
        self._period = min(1.5 * self._period, REVIEW_PERIODS[1])
        close = fit.turn_error < CLOSE * fit.turn + TURN_NOISE / 2
        settled = self.mirrored is not None or self.attitude is self._as_stated
        if refuted or not (close and settled and (fit.pushes_agree or not fit.pushed)):
            stated = self._as_stated.conversion
            found = compared.candidates(stated, centre, self._wrong_up)
            found = [each for each in found if each.fit.turns_agree]
            own = Candidate(used, fit, faults_of(used, stated))
            if found and (refuted or found[0].cost < own.cost - BETTER):
                self._adopt(found, end, time)
                return
            if found and not settled:
                self._weigh_mirror([own, *found])
        self._use(fit, used, refuted, time)

    def _use(self, fit: Fit, used: Conversion, refuted: bool, time: float) -> None:
        if self.turns and fit.turn_error > USELESS * fit.turn + 2 * TURN_NOISE:
            self._set_aside(time, "its gyro disagreed with the laser's turns")
        elif fit.turns_agree and not self._fails(1):
            if not self.turns:
                self._say_taken_back(time)
            if self.attitude is self._as_stated:
                self.mirrored = False
            self.turns = True
            harmful = fit.push_error > HARMFUL * fit.push + 5 * PUSH_NOISE
            plain = self.attitude is self._as_stated and not harmful
            self.levels = not refuted and (
                fit.pushes_agree or plain or (self.levels and not harmful)
            )
            if harmful and used.has_gravity:
                self._notices.warn(
                    "imu pushes",
                    f"{time:.0f} s into the walk the IMU's accelerometer disagreed with the laser, "
                    "so only its turns were used until it agreed. Check that it is fixed firmly.",
                )
            self._check_ranges(fit)

    def _adopt(self, found: list[Candidate], end: float, time: float) -> None:
        (conversion, fit, faults), stated = found[0], self._as_stated.conversion
        self.delay, lever = conversion.delay, self.attitude.lever
        self.attitude = Attitude.converting(conversion, lever)
        for stamp, a, b, c, x, y, z in self._rows:
            if stamp > end + self.delay - REPLAYED:
                self.attitude.add(ImuSample(stamp, "", (a, b, c), (x, y, z)))
        plain = not faults.turned and np.allclose([faults.gyro_axes, faults.force_axes], np.eye(3))
        self.turns, self.levels = True, fit.pushes_agree or plain
        self._period = REVIEW_PERIODS[0]
        self._misses.clear()
        self._weigh_mirror(found)
        mounting = stated.gyro / np.linalg.norm(stated.gyro[0])
        if lines := imu_findings.findings(faults, mounting, lever):
            for topic in ("aside", "pushes", *imu_findings.TOPICS):
                self._notices.withdraw(f"imu {topic}")
        self._notices.withdraw("IMU absent")
        for topic, line in lines.items():
            if not (faults.mirrored and topic in ("mounting", "gyro axes", "accelerometer axes")):
                self._notices.warn(f"imu {topic}", line)

    def _weigh_mirror(self, found: list[Candidate]) -> None:
        best = found[0]
        flipped = not np.allclose([best.faults.gyro_axes, best.faults.force_axes], np.eye(3))
        tied = {each.faults.mirrored for each in found if each.fit.cost < best.fit.cost + TIE}
        self.mirrored = flipped and (None if len(tied) > 1 else best.faults.mirrored)

    @property
    def doubts_scans(self) -> bool:
        """Whether the scans are mirrored, or might be, by what it needed to agree with them."""
        return self.attitude is not self._as_stated and self.mirrored is not False

    def _check_ranges(self, fit: Fit) -> None:
        ratio = abs(fit.gain)
        wrong = fit.pushed and fit.coherence > COHERENT and max(ratio, 1 / ratio) > WRONG_SCALE
        self._scale_votes = self._scale_votes + 1 if wrong else 0
        if self._scale_votes >= SCALE_VOTES:
            self._notices.doubt(
                "range scale",
                f"The scanner's distances are {ratio:.2g} times the accelerometer's, so the map "
                "may have the wrong scale. Make its driver give ranges in metres.",
            )

    def _fails(self, column: int) -> bool:
        count = sum(each[column] for each in self._misses)
        return count > QUICK_SHARE * max(len(self._misses), QUICK_SWEEPS)

    def _between(self, first: float, last: float) -> Array:
        recent = itertools.takewhile(lambda row: row[0] > first - LONGEST_GAP, reversed(self._rows))
        rows = np.array([row for row in recent if first <= row[0] <= last]).reshape(-1, 7)
        return rows[np.argsort(rows[:, 0], kind="stable")]

    def _tilt(self, end: float) -> float:
        rows = self._between(end + self.delay - GRAVITY_TIME, end + self.delay)
        if not (len(rows) and self.attitude.is_started and self.attitude.has_gravity):
            return 0.0
        x, y, z = self.attitude.conversion.force @ rows[:, 4:].mean(axis=0)
        return math.atan2(math.hypot(x, y), z)

    def _up(self, conversion: Conversion) -> Array:
        return conversion.force[2] / np.linalg.norm(conversion.force[2])

    def _is_refuted(self, conversion: Conversion) -> bool:
        return self._wrong_up is not None and np.allclose(self._up(conversion), self._wrong_up)

    def _refute_tilt(self, time: float, cause: str) -> None:
        self._wrong_up = self._up(self.attitude.conversion)
        self._set_aside(time, cause)

    def _set_aside(self, time: float, cause: str) -> None:
        self.miss()
        self._due = min(self._due, time + self._period)
        self._notices.warn(
            "imu aside",
            f"{time:.0f} s into the walk the IMU was set aside, as {cause}. Check its driver and "
            "its mounting, and that it is fixed to the scanner.",
        )

    def _say_taken_back(self, time: float) -> None:
        self._notices.inform("imu back", f"{time:.0f} s into the walk the IMU was taken back.")
