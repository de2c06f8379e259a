"""An IMU that is used while it agrees with the laser, and else corrected or set aside."""

import itertools
import math
import statistics
from collections import deque

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.model.geometry import Array
from knitter_ros.model.sensors import ImuSample, PointCloud, Sweep
from knitter_ros.odometry.checks import imu_findings
from knitter_ros.odometry.checks.imu_fit import (
    PUSH_NOISE,
    Candidate,
    Comparison,
    Fit,
    faults_of,
)
from knitter_ros.odometry.checks.laser_path import (
    LARGEST_DELAY,
    RECENT,
    TURN_NOISE,
    LaserPath,
    Spans,
)
from knitter_ros.odometry.inertial.attitude import LATEST, LONGEST_GAP, Attitude, Conversion
from knitter_ros.odometry.inertial.units import GRAVITY
from knitter_ros.odometry.lidar.pace import Interval

KEPT = 24.0  # s of readings
REPLAYED = 6.0  # s of them from which the attitude is found again after a correction
LEAD_IN = 2.0  # s of them before a comparison, in which its attitude settles
SETTLING = 1.0  # s of them that are too early to compare
SHORTEST_SEARCH = 2.0  # s of motion from which a correction is looked for
SEARCH_PERIOD = 10.0  # s; the longest wait between searches for one
REFINING = 12.0  # s after a correction in which any better one replaces it
WILD = math.radians(3)  # of error over a span, which tells even if the laser has not turned
REVIEW_PERIODS = (0.5, 2.0)  # s between comparisons: at first, and while all is well
BETTER = math.log(1.4)  # by which a correction must lower the cost of a fit
CONVINCING = 4.0  # s of motion for which that holds; a longer comparison needs less
TIE = math.log(1.2)  # of that cost, within which two explanations cannot be told apart
USELESS = 0.6  # share of the laser's turns left unexplained, above which the gyro is set aside
QUICK_MEMORY = 1.0  # s in which a gyro that fails is noticed
QUICK_SWEEPS = 6  # and the fewest sweeps
QUICK_SHARE = 0.6  # of those, on which it must be wrong
DRIFT = math.radians(3)  # rad/s by which a sound gyro may be wrong
STEEPEST = math.radians(45)  # mean tilt at which a planar scanner could not be mapping
OVERTURNED = math.radians(120)  # the same for a 3D lidar
SLIGHT = math.radians(3)  # mean tilt that is too small to blame for beams under the floor
DEEPEST = 3.0  # m below the scanner; beams that seem to end lower refute the tilt
GRAVITY_TIME = 2.0  # s over which the mean tilt is taken
COHERENT = 0.75  # coherence from which the accelerometer shows the scale of the ranges
RIGHT_SCALE = (0.6, 1.22)  # of the ranges by it; noise in the IMU's motion makes them seem shorter
FEWEST_GAINS = 6  # comparisons whose median must say otherwise
MOST_GAINS = 100  # that are kept


class CheckedImu:
    """It is believed until it is found wrong. `turns` says whether its heading may be used,
    and `levels` whether its tilt and its accelerations may. `attitude` is on the IMU's own clock.
    """

    def __init__(self, base_from_imu: Array | None, notices: Notices) -> None:
        self.attitude = self._as_stated = Attitude(base_from_imu, notices)
        self._is_placed = base_from_imu is not None
        self.turns = self.levels = True
        self.delay, self.in_doubt = 0.0, False  # in use, though its accelerations fit badly
        self.mirrored: bool | None = None  # whether it says that the scans are; None: cannot say
        self._notices, self._frame = notices, ""
        self._rows: deque[tuple[float, ...]] = deque()
        self._misses: deque[tuple[float, bool, bool]] = deque()  # time, in the turn, in the tilt
        self._refuted: Conversion | None = None  # whose tilt cannot be right
        self._due, self._period = 0.0, REVIEW_PERIODS[0]
        self._gains: deque[float] = deque(maxlen=MOST_GAINS)
        self._gravity_due = self._search_due = 0.0
        self._amiss_at = self._since = 0.0  # when it last agreed; from when a fit is sought
        self._refined_at = 0.0  # until then, any better fit replaces a correction
        self._proven_at = math.inf  # until then, a better fit is sought even if it agrees
        self._is_live = False  # whether a reading has come since the last review

    def add(self, sample: ImuSample) -> None:
        self.attitude.add(sample)
        self._frame = sample.frame
        row = (sample.stamp, *sample.angular_velocity, *sample.acceleration)
        if not math.isfinite(sum(row)):
            return
        if self._rows and not -LATEST < sample.stamp - self._rows[-1][0] < LONGEST_GAP:
            self._rows.clear()
        self._rows.append(row)
        self._is_live = True
        while sample.stamp - self._rows[0][0] > KEPT:
            self._rows.popleft()

    def check_gravity(self, end: float, time: float, sweep: Sweep) -> None:
        """`end` is the sweep's last stamp, and `time` the seconds since the walk began."""
        if time < self._gravity_due or not self.attitude.is_started:
            return
        self._gravity_due = time + REVIEW_PERIODS[0]
        limit = STEEPEST
        if isinstance(sweep, PointCloud) and sweep.points[:, 2].any():
            limit = math.pi if sweep.frame == self._frame else OVERTURNED  # it may be built in
        if self.levels and (tilt := self._tilt(end)) > limit:
            cause = f"gravity lay {math.degrees(tilt):.0f} degrees from where its mounting says"
            self._refute_tilt(time, cause if tilt < math.inf else "it showed no gravity")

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

    def review(self, path: LaserPath, scanner: Array | None, end: float, time: float) -> None:
        """Compare it with the path of the `scanner`, whose place on the base may be known, and look
        for a correction if it falls short."""
        self._due, used = time + self._period, self.attitude.conversion
        if not self._is_live:
            return
        lever = self.attitude.lever - scanner if self._is_placed and scanner is not None else None
        self._is_live, fit = False, None
        if recent := self._comparison(path.spans(), lever, end, self.delay, 0.0):
            fit = recent.fit(used)
            if not (fit.turned or fit.turn_error > WILD):
                self._amiss_at = max(self._amiss_at, time - RECENT)
                return
            self._period = min(1.3 * self._period, REVIEW_PERIODS[1])
            self._proven_at = min(self._proven_at, time + REFINING)
            self._use(fit, used, time)
        on_trial = used.is_like(self._refuted) or time < max(self._refined_at, self._proven_at)
        if fit and fit.is_close and not on_trial:
            self._amiss_at = time
        elif time >= self._search_due:
            spans, lag = (
                path.spans(time - max(self._since, self._amiss_at)),
                self._rows[-1][0] - end,
            )
            elsewhere = not self.turns and abs(lag - self.delay) > LARGEST_DELAY / 2
            for centre in (self.delay, round(lag, 2)) if elsewhere else (self.delay,):
                compared = self._comparison(spans, lever, end, centre, LARGEST_DELAY)
                if compared and compared.spans.duration > SHORTEST_SEARCH:
                    self._search_due = time + min((time - self._amiss_at) / 3, SEARCH_PERIOD)
                    if self._search(compared, used, centre, end, time):
                        return

    def miss(self) -> None:
        """Its readings do not reach the sweeps, so it must prove itself before it is used again."""
        if self.turns:
            self.turns = self.levels = False
            self._period = REVIEW_PERIODS[0]

    def _comparison(
        self, spans: Spans, lever: Array | None, end: float, centre: float, margin: float
    ) -> Comparison | None:
        """For delays within `margin` of `centre`. Readings after the sweep stay unseen, so it does
        not matter how far ahead the IMU is."""
        first = spans.stamps[0, 0] + centre - margin - LEAD_IN if spans.duration else end
        rows = self._between(first, end + centre)
        if len(rows) < 2:
            return None
        covered = spans.within(rows[0, 0] - centre + SETTLING, rows[-1, 0] - centre - margin)
        return Comparison(covered, rows, lever) if covered.duration else None

    def _search(
        self, compared: Comparison, used: Conversion, centre: float, end: float, time: float
    ) -> bool:
        """Returns whether a correction was taken up."""
        stated = self._as_stated.conversion
        found = compared.candidates(stated, centre, self._refuted)
        if not (found := [each for each in found if each.fit.turns_agree]):
            self._since = (self._since + time) / 2  # the fault may have begun since
            return False
        own = Candidate(used, compared.fit(used), faults_of(used, stated))
        margin = BETTER * min(CONVINCING / compared.spans.duration, 1) * (time >= self._refined_at)
        if used.is_like(self._refuted) or found[0].cost < own.cost - margin:
            if margin:
                self._refined_at = time + REFINING
                self._gains.clear()
            self._adopt(found, end)
            return True
        if own.fit.turns_agree:
            self._weigh_mirror([own, *found])
        return False

    def _use(self, fit: Fit, used: Conversion, time: float) -> None:
        if self.turns and fit.turn_error > USELESS * fit.turn + 2 * TURN_NOISE:
            self._set_aside(time, "its gyro disagreed with the laser's turns")
        elif fit.turns_agree and not self._fails(1):
            if not self.turns:
                self._notices.inform(
                    "imu back", f"{time:.0f} s into the walk the IMU's gyro was taken back."
                )
            if self.attitude is self._as_stated:
                self.mirrored = False
            self.in_doubt = fit.pushed and not fit.pushes_agree
            harmful = used.has_gravity and fit.push_error > fit.push + 2 * PUSH_NOISE
            proven = fit.pushes_agree or (self.levels and not harmful)
            self.turns, self.levels = True, proven and not used.is_like(self._refuted)
            if harmful:
                self._notices.warn(
                    "imu pushes",
                    f"{time:.0f} s into the walk the IMU's accelerometer disagreed with the laser, "
                    "so only its turns were used until it agreed. Check the IMU's mounting.",
                )
            self._check_ranges(fit)

    def _adopt(self, found: list[Candidate], end: float) -> None:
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
        if lines := imu_findings.findings(faults, stated.rotation, lever):
            for topic in ("aside", "pushes", *imu_findings.TOPICS):
                self._notices.withdraw(f"imu {topic}")
            self._notices.withdraw("imu back")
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
        if fit.pushed and fit.coherence > COHERENT:
            self._gains.append(abs(fit.gain))
        ratio = statistics.median(self._gains) if len(self._gains) >= FEWEST_GAINS else 1.0
        if RIGHT_SCALE[0] < ratio < RIGHT_SCALE[1]:
            self._notices.withdraw("range scale")
            return
        self._notices.doubt(
            "range scale",
            f"The scanner's distances are about {ratio:.2g} times the accelerometer's, so the map "
            "may have the wrong scale. Make its driver give ranges in metres.",
        )

    def _fails(self, column: int) -> bool:
        count = sum(each[column] for each in self._misses)
        return count > QUICK_SHARE * max(len(self._misses), QUICK_SWEEPS)

    def _between(self, first: float, last: float) -> Array:
        recent = itertools.takewhile(lambda row: row[0] > first - LONGEST_GAP, reversed(self._rows))
        rows = np.fromiter(itertools.chain.from_iterable(recent), float).reshape(-1, 7)
        rows = rows[(first <= rows[:, 0]) & (rows[:, 0] <= last)]
        return rows[np.argsort(rows[:, 0], kind="stable")]

    def _tilt(self, end: float) -> float:
        rows = self._between(end + self.delay - GRAVITY_TIME, end + self.delay)
        if not (len(rows) and self.attitude.is_started and self.attitude.has_gravity):
            return 0.0
        x, y, z = self.attitude.conversion.force @ rows[:, 4:].mean(axis=0)
        return math.atan2(math.hypot(x, y), z) if math.hypot(x, y, z) > GRAVITY / 2 else math.inf

    def _refute_tilt(self, time: float, cause: str) -> None:
        self._refuted = self.attitude.conversion
        self._set_aside(time, cause)

    def _set_aside(self, time: float, cause: str) -> None:
        if self.turns:  # what went before says nothing of this fault
            self._amiss_at, self._search_due = max(self._amiss_at, time - QUICK_MEMORY), 0.0
        self.miss()
        self._due = min(self._due, time + self._period)
        self._notices.warn(
            "imu aside",
            f"{time:.0f} s into the walk the IMU was set aside, as {cause}. Check its driver and "
            "its mounting, and that it is fixed to the scanner.",
        )
