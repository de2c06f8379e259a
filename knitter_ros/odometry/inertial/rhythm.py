"""Tells steps from waving, fidgeting and raising the phone: they come in a steady run."""

import bisect
import itertools
import math
from collections import deque

import numpy as np

from knitter_ros.odometry.inertial.bounces import Bounce, measure
from knitter_ros.odometry.inertial.footfalls import (
    LONGEST_STEP,
    SHORTEST_STEP,
    WEAKEST_STEP,
    Footfall,
)
from knitter_ros.odometry.inertial.levelled import Levelled
from knitter_ros.odometry.inertial.stride import USUAL_PERIOD

SLOWEST_STEP = 2.2  # s; the slowest walker in the stride benchmark takes 1.7
PAUSED = 1.8  # times the last step's period, beyond which a long gap is a pause
REGRIP = 0.45  # rad of tilt from two steps before that shows a change of grip
CALM_RUN = 3  # bounces in a row that make a walk, with a steady phone
LIVELY_RUN = 8  # the same with any other
AFTER_WAVING = (6, 24)  # those two counts, soon after the phone has been waved
WAVING_MEMORY = 10.0  # s after waving for which they apply
ONE_GESTURE = 2.0  # s; a wild bounce with no other this near is the phone being raised or lowered
RUN_SWING = 4.5  # m/s^2 that the swings of the last three must add up to, in a firm walk
GENTLE_RUN = 5  # bounces at an even pace that make a walk, however gentle
GENTLEST_STEP = 0.45  # m/s^2 of swing that any step needs
EVEN = 1.3  # ratio of the longest pair of steps to the shortest, at an even pace
FIDGET = 0.15  # share of the last steps' swing below which a bounce is no step
EARLY = 0.85  # share of the last period within which a bounce comes too early
BUMP = 0.55  # share of their swing below which an early bounce is no step
REGRIP_STEPS = 4  # wild bounces in a row that a change of grip may take
REMEMBERED = 1000  # bounces that are remembered while none is a step
LEAST_SWEEP = 0.3  # rad that a swinging phone turns through in a step
SWUNG_RUN = 6  # half swings in a row that make a walk


class Rhythm:
    """Give it each footfall and each half swing. While the phone swings, the swings count."""

    def __init__(self) -> None:
        self._run: deque[Bounce] = deque(maxlen=AFTER_WAVING[1])
        self._swings: deque[Bounce] = deque(maxlen=SWUNG_RUN)
        self._walking = self._swinging = False
        self._wild_at = self._waved_at = self._counted = -math.inf
        self._seen: deque[float] = deque(maxlen=REMEMBERED)

    def uncounted(self, start: float, end: float) -> int:
        """The bounces between two steps, of which `end` is the later."""
        seen = self._seen
        return sum(start < seen.popleft() < end for _ in range(bisect.bisect(seen, end)))

    def bounce(self, footfall: Footfall, recent: Levelled) -> list[Bounce]:
        """The bounces that this footfall shows to be steps."""
        run, stamp = self._run, footfall.stamp
        if self._swinging and abs(stamp - self._swings[-1].footfall.stamp) < self._longest_gap:
            return []
        self._swinging = False
        if not (run and 0 < stamp - run[-1].footfall.stamp < self._longest_gap):
            self._stop()
        if self._is_fidget(footfall):
            return []
        self._seen.append(stamp)
        bounce = _measured(footfall, run, recent, swung=False)
        if self._walking:
            return self._carry_on(bounce)
        if bounce.wild:
            self._note_waving(stamp)
            return []
        if len(run) > 1 and np.linalg.norm(bounce.up - run[-2].up) > REGRIP:
            last = run[-1]
            run.clear()
            if last.calm and np.linalg.norm(bounce.up - last.up) < REGRIP:
                run.append(last)
        run.append(bounce)
        steps = self._begun()
        self._walking = bool(steps)
        return self._new(steps)

    def swing(self, footfall: Footfall, recent: Levelled) -> list[Bounce]:
        """The half swings that this one shows to be steps."""
        run = self._swings
        if footfall.swing < LEAST_SWEEP or not (
            run and SHORTEST_STEP < footfall.stamp - run[-1].footfall.stamp < LONGEST_STEP
        ):
            self._swinging = False
            run.clear()
        if footfall.swing < LEAST_SWEEP:
            return []
        run.append(_measured(footfall, run, recent, swung=True))
        whole = list(run)[2:]  # the first two may have been measured over less than a swing
        wild = sum(each.wild for each in whole)
        if self._swinging:
            self._swinging = wild < len(whole) - 1
        else:
            self._swinging = len(run) == SWUNG_RUN and not wild and _is_even(whole)
        if not self._swinging:
            return []
        # The walk carries on by its bounces as soon as the swinging stops.
        self._run = deque(run, self._run.maxlen)
        self._walking, self._wild_at, self._waved_at = True, -math.inf, -math.inf
        return self._new(list(run))

    @property
    def _longest_gap(self) -> float:
        """Only a slow walk may have long gaps."""
        if len(self._run) < CALM_RUN:
            return SLOWEST_STEP
        period = max(self._run[-1].period, self._run[-2].period)
        return min(max(PAUSED * period, LONGEST_STEP), SLOWEST_STEP)

    def _stop(self) -> None:
        self._walking = False
        self._run.clear()

    def _note_waving(self, stamp: float) -> None:
        self._stop()
        if stamp - self._wild_at < ONE_GESTURE:
            self._waved_at = stamp
        self._wild_at = stamp

    def _is_fidget(self, footfall: Footfall) -> bool:
        """Whether it is too weak for a step, or a small bump between two slow ones."""
        run = self._run
        if len(run) < 2 or run[-1].swung:
            return footfall.swing < GENTLEST_STEP
        share = footfall.swing / min(run[-1].footfall.swing, run[-2].footfall.swing)
        early = footfall.stamp - run[-1].footfall.stamp < EARLY * run[-1].period
        return footfall.swing < GENTLEST_STEP or share < (BUMP if early else FIDGET)

    def _carry_on(self, bounce: Bounce) -> list[Bounce]:
        """Wild bounces wait. They are steps if the walk goes on: the grip was changed."""
        self._run.append(bounce)
        last = list(self._run)[-REGRIP_STEPS - 1 :]
        if not bounce.wild:
            return self._new(last)
        if len(last) > REGRIP_STEPS and all(each.wild for each in last):
            self._wild_at = bounce.footfall.stamp
            self._note_waving(bounce.footfall.stamp)
        return []

    def _begun(self) -> list[Bounce]:
        """The steps of the run, once it is long enough to be a walk."""
        bounces = list(self._run)
        waved = bounces[0].footfall.stamp - self._waved_at < WAVING_MEMORY
        calm_run, lively_run = AFTER_WAVING if waved else (CALM_RUN, LIVELY_RUN)
        if len(bounces) < lively_run and sum(each.calm for each in bounces[-calm_run:]) < calm_run:
            return []
        last, gentle = bounces[-CALM_RUN:], bounces[-GENTLE_RUN:]
        firm = sum(each.footfall.swing for each in last) >= RUN_SWING
        if firm and all(each.period < LONGEST_STEP for each in last[1:]):
            pauses = [index for index, each in enumerate(bounces) if each.period >= LONGEST_STEP]
            steps = bounces[max(pauses, default=0) :]
            steps[0] = steps[0]._replace(period=steps[1].period)
            return [each for each in steps if each.footfall.swing > WEAKEST_STEP]
        even = len(gentle) == GENTLE_RUN and _is_even(gentle[1:])
        felt = sum(each.footfall.swing for each in gentle) > GENTLE_RUN * WEAKEST_STEP
        return bounces if even and felt else []

    def _new(self, bounces: list[Bounce]) -> list[Bounce]:
        """Without those that were counted by the other means. The clock may have stepped back."""
        if bounces and bounces[-1].footfall.stamp < self._counted - SLOWEST_STEP:
            self._counted = -math.inf
        new = [each for each in bounces if each.footfall.stamp - self._counted >= SHORTEST_STEP]
        self._counted = new[-1].footfall.stamp if new else self._counted
        return new


def _measured(footfall: Footfall, run: deque[Bounce], recent: Levelled, swung: bool) -> Bounce:
    period = footfall.stamp - run[-1].footfall.stamp if run else USUAL_PERIOD
    stride = footfall.stamp - run[-2].footfall.stamp if len(run) > 1 else 2 * period
    return measure(footfall, period, stride, recent, swung)


def _is_even(bounces: list[Bounce]) -> bool:
    """Pairs are compared, as the left and the right step may differ."""
    strides = [first.period + second.period for first, second in itertools.pairwise(bounces)]
    return max(strides) < EVEN * min(strides)
