"""What a phone's steps may lack: holes in the data, a silent gyro, motion that was not counted."""

import math
import statistics
from collections import deque
from dataclasses import replace

from knitter_ros.errors import Notices, Span
from knitter_ros.model.sensors import ImuSample
from knitter_ros.odometry.inertial.attitude import LONGEST_GAP
from knitter_ros.odometry.inertial.bounces import Bounce
from knitter_ros.odometry.inertial.frozen import FrozenWatch

LONGEST_BRIDGED = 5.0  # s of a hole over which a walker is taken to keep the pace
WALKED_WITHIN = 2.0  # s between a hole and the steps beside it, if the walk went on through it
MOST_LOST = 0.05  # share of the time so far that may be holes
BLIND = 1.0  # s of holes in all that may pass with no compass to give the turn
BURST = 8  # uncounted bounces between two steps; fewer are the phone being raised
MOST_UNCOUNTED = 0.08  # share of the steps that such bounces may come to
TOO_GENTLE = 1.0  # m/s^2 of median swing, below which many steps are under the threshold
JUDGED_STEPS = 200  # over which that median is taken
SLOWEST_RATE = 12.0  # Hz; at 10, the direction of a swung or pocketed phone is lost
FEWEST_GYROLESS = 3  # steps; sensors start and stop a second or so apart
MOST_BY_COMPASS = 10  # steps that the compass may stand in for a gyro, with the trust kept
FEWEST_STEPS = 20  # before anything is judged by their shares


class Losses:
    """A doubt is withdrawn when the walk has gone on for so long that it no longer matters."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._start = self.newest = math.inf
        self._gyro, self._accelerometer = FrozenWatch(), FrozenWatch()
        self._holes: list[Span] = []
        self._bursts: list[Span] = []
        self._swings: deque[float] = deque(maxlen=JUDGED_STEPS)
        self._lost = self._unbridged = self._blind = 0.0  # s
        self._steps = self._uncounted = self._holes_passed = self._gyroless = 0
        self._gyro_until: float | None = None
        self._samples, self._sampled, self.has_gyro = 0, 0.0, True

    def checked(self, sample: ImuSample) -> ImuSample:
        """The sample, without its rates if the gyro has frozen."""
        stamp, gap = sample.stamp, sample.stamp - self.newest
        if self._gyro.frozen_for(stamp, sample.angular_velocity):
            sample = replace(sample, angular_velocity=(0.0, 0.0, 0.0), has_gyro=False)
        if (frozen := self._accelerometer.frozen_for(stamp, sample.acceleration)) > WALKED_WITHIN:
            self._notices.doubt(
                "frozen",
                f"The accelerometer freezes {stamp - frozen - self._start:.0f} s into the walk, so "
                "steps are missing. Restart the app, and walk again.",
                spans=[(stamp - frozen, math.inf)],
            )
        if math.isinf(gap):
            self._start = stamp
        elif gap > LONGEST_GAP:
            self._holes.append((self.newest, stamp))
            self._lost += gap
            self._unbridged += gap * (gap > LONGEST_BRIDGED)
        elif gap > 0:
            self._samples, self._sampled = self._samples + 1, self._sampled + gap
        if sample.has_gyro and not self._gyroless:
            self._gyro_until = stamp
        self.newest, self.has_gyro = stamp, sample.has_gyro
        return sample

    def bridge(self, last: Bounce, bounce: Bounce) -> tuple[float, int]:
        """The seconds of holes between two steps, and the steps that were taken in them."""
        before, after = last.footfall.stamp, bounce.footfall.stamp
        holes = [each for each in self._holes[self._holes_passed :] if each[0] < after]
        self._holes_passed += len(holes)
        if not (lost := sum(end - start for start, end in holes if end > before)):
            return 0.0, 0
        self._blind += lost * (last.field is None or bounce.field is None)
        walked = after - before - lost < 2 * WALKED_WITHIN and lost <= LONGEST_BRIDGED
        return lost, max(round((after - before) / last.period) - 1, 0) * walked

    def add_step(self, last: Bounce, bounce: Bounce, uncounted: int) -> None:
        """`uncounted` bounces came between the two."""
        self._steps += 1
        if not bounce.swung:
            self._swings.append(bounce.footfall.swing)
        if uncounted >= BURST and last is not bounce:
            self._uncounted += uncounted
            self._bursts.append((last.footfall.stamp, bounce.footfall.stamp))
        if not self.has_gyro:
            self._judge_gyro(bounce.field is not None)
        self._judge_holes()
        self._judge_steps()

    def _judge_gyro(self, has_compass: bool) -> None:
        self._gyroless += 1
        if self._gyroless < FEWEST_GYROLESS:
            return
        if self._gyro_until is not None:
            text = (
                f"The gyro stops or freezes {self._gyro_until - self._start:.0f} s into the walk, "
                "so turns are uncertain. Keep the app open and the screen on."
            )
            if has_compass and self._gyroless <= MOST_BY_COMPASS:
                self._notices.warn("no gyro", text)
            else:
                self._notices.withdraw("no gyro")
                self._notices.doubt("no gyro", text, spans=[(self._gyro_until, math.inf)])
        elif has_compass:
            self._notices.doubt(
                "no gyro",
                "There is no gyro, so turns come from the compass alone, which steel bends. "
                "Record the gyroscope.",
            )
        else:
            self._notices.doubt(
                "no gyro",
                "There is neither gyro nor compass, so steps are counted but turns are not seen. "
                "Record the gyroscope.",
            )

    def _judge_holes(self) -> None:
        if not self._holes:
            return
        self._notices.withdraw("holes")
        text = (
            f"The IMU's readings have holes of {self._lost:.1f} s in all, the first "
            f"{self._holes[0][0] - self._start:.0f} s into the walk. Steps in short ones are "
            "guessed. Keep the app open and the screen on."
        )
        too_many = self._lost > MOST_LOST * (self.newest - self._start)
        if too_many or self._unbridged or self._blind > BLIND:
            self._notices.doubt("holes", text, spans=self._holes)
        else:
            self._notices.warn("holes", text)

    def _judge_steps(self) -> None:
        self._notices.withdraw("uncounted")
        self._notices.withdraw("gentle")
        if self._steps == FEWEST_STEPS and self._samples < SLOWEST_RATE * self._sampled:
            self._notices.doubt(
                "slow imu",
                f"The IMU gives {self._samples / self._sampled:.0f} readings a second, which is "
                "too few to follow the gait. Record at 50 Hz or more.",
            )
        if self._uncounted > MOST_UNCOUNTED * max(self._steps, FEWEST_STEPS):
            self._notices.doubt(
                "uncounted",
                "The phone often moves too unevenly for steps to be counted, so the path may be "
                "too short. Hold it steadily in front of you.",
                spans=self._bursts,
            )
        if len(self._swings) >= FEWEST_STEPS and statistics.median(self._swings) < TOO_GENTLE:
            self._notices.doubt(
                "gentle",
                "The steps are so gentle that many may be missed. Walk at your usual pace, and "
                "do not steady the phone.",
            )
