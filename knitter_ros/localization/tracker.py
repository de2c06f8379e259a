"""The tracking stage: one particle filter over steps, walls, WiFi and photos."""

import bisect
import math
from collections import Counter, deque
from collections.abc import Callable

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.localization.ancestry import middle_of
from knitter_ros.localization.atlas import Atlas
from knitter_ros.localization.models.collisions import REMEMBERED
from knitter_ros.localization.particle_filter import YAW, ParticleFilter, heading_likelihoods
from knitter_ros.localization.resampling import Bins, systematic
from knitter_ros.model.estimates import Fix, Step
from knitter_ros.model.geometry import Array, Pose, wrap
from knitter_ros.model.sensors import WifiScan
from knitter_ros.odometry.inertial.compass import (
    GYRO_BIAS,
    USUAL_STEPS,
    compass_readings,
    signatures,
)
from knitter_ros.odometry.walk import step_turn_sigma

BINS = Bins(2.0, math.radians(30), 3000)
SEARCHING, BLIND_DENSITY, MOST = 30_000, 60, 200_000  # particles; with no WiFi, for each m^2
STRIDE_SIGMA, COMPASS_SIGMA = 0.04, 0.35  # of the stride's scale; rad
UNUSUAL, UNUSUAL_SIGMA = 0.1, 0.1  # share of the particles; of their stride's scale
UNZEROED, UNZEROED_FACTOR = 0.25, 6.0
SURE_HEADING, NORTH_STEPS = 0.9, 40  # length of the mean of the particles' headings
STANDING_MEMORY = 0.5  # share that each further scan from one spot counts
TREND_MEMORY, LOST_MISFIT = 0.75, 14.0  # of the scans' log likelihoods, summed; against their best
STRUGGLING, STRUGGLE_STEPS = 0.3, 10  # share of the particles that a step spares; of twice as many
RESTARTED = 0.6  # share of the particles
FALSE_FIX = 0.02  # likelihood far from a sure fix, against that at it
# Errors that the particles share, such as those of the map, add to their spread.
SPREAD_FACTOR, LEAST_SIGMA, WIFI_SIGMA, LEAST_YAW_SIGMA = 1.8, 0.4, 2.3, math.radians(3)


class PhoneTracker:
    """Starts anywhere. Observations may come late, or before the steps that they follow."""

    def __init__(self, atlas: Atlas, random: np.random.Generator, effort: int = 1) -> None:
        """`effort` multiplies the least number of particles."""
        self.notices, self.counts = Notices(), Counter[str]()
        self._atlas, self._random, self._effort = atlas, random, effort
        self._walkers: ParticleFilter | None = None
        self._steps: list[Step] = []
        self._stamps: list[float] = []
        self._fields: deque[Array] = deque(maxlen=USUAL_STEPS)
        self._compass: float | None = None  # the heading now, on the map
        self._north = atlas.north
        self._votes: list[complex] = []
        self._trend: Array | None = None
        self._early: list[Fix] = []
        self._spared: deque[float] = deque(maxlen=2 * STRUGGLE_STEPS)
        self._scanned_at, self._repeats = -1, 0
        self._since_fix = math.inf  # steps

    def update(self, record: Step | WifiScan | Fix) -> None:
        if isinstance(record, Step):
            self._step(record)
        elif isinstance(record, WifiScan):
            self._hear(record)
        elif self._walkers is None:
            self._early.append(record)
        else:
            self._fix(self._walkers, record)

    def locate(self) -> tuple[Pose, Array] | None:
        """A pose in free space and its covariance; None until something is known."""
        if not (self._walkers or self._early or self._trend is not None):
            return None
        walkers = self._walkers or self._begin(BINS.floor)
        weights = walkers.weights
        if self._atlas.collisions:
            weights = weights * self._atlas.collisions.trust(walkers)
        poses = walkers.states[
            systematic(weights / weights.sum(), 1000, np.random.default_rng(0)), :3
        ]
        middle, say = middle_of(poses[:, :2], np.ones(len(poses)))
        yaw = np.angle(say @ np.exp(1j * poses[:, YAW]))
        pose = self._atlas.space.freed(np.array([[*middle, yaw]]))[0]
        offsets = poses - pose
        offsets[:, YAW] = wrap(offsets[:, YAW])
        shared = LEAST_SIGMA
        if self._trend is not None:
            shared += (WIFI_SIGMA - LEAST_SIGMA) * min(self._since_fix / USUAL_STEPS, 1.0)
        floor = np.diag([shared, shared, LEAST_YAW_SIGMA]) ** 2
        return Pose(*pose.tolist()), SPREAD_FACTOR**2 * offsets.T @ offsets / len(poses) + floor

    def particles(self, count: int) -> Array:
        if self._walkers is None:
            return np.empty((0, 3))
        return self._walkers.states[
            systematic(self._walkers.weights, count, np.random.default_rng(0)), :3
        ]

    def smoothed(self) -> tuple[Array, Array]:
        """The pose before the first step and after each, and their spreads in metres."""
        walkers = self._walkers or self._begin(BINS.floor)
        return walkers.ancestry.smoothed(walkers.weights, robust=True)

    def _step(self, step: Step) -> None:
        elapsed = max(step.stamp - self._stamps[-1], 0.0) if self._stamps else step.duration
        compass, variance = self._read_compass(step)
        if self._walkers is None:
            self._walkers = self._begin(self._search_count())
        walkers = self._walkers
        self._steps.append(step)
        self._stamps.append(step.stamp)
        self._since_fix += 1
        walkers.step(step.length, step.turn, float(step_turn_sigma(step.turn, elapsed)), elapsed)
        if self._atlas.collisions:
            self._spared.append(self._atlas.collisions.apply(walkers, step.turn, self._random))
        else:
            self._spared.append(
                walkers.weigh(self._atlas.walls.likelihoods(walkers.before, walkers.states))
            )
        if math.isfinite(variance):
            walkers.weigh(heading_likelihoods(walkers.states, compass, variance))
        if step.field and self._atlas.magnetic:
            walkers.weigh(
                self._atlas.magnetic.likelihoods(signatures(np.array(step.field)), walkers.states)
            )
        if sum(each < STRUGGLING for each in self._spared) >= STRUGGLE_STEPS:
            self._restart(walkers, self._anywhere, "the steps kept going through walls")

    def _read_compass(self, step: Step) -> tuple[float, float]:
        if step.field is None:
            return 0.0, math.inf
        self._fields.append(signatures(np.array(step.field)))
        heading, variance = compass_readings(np.array(step.field), np.median(self._fields, axis=0))
        if self._north is None and math.isfinite(variance):
            self._learn_north(step, float(heading))
        if self._north is None:
            return 0.0, math.inf
        if math.isfinite(variance):
            self._compass = step.pose.yaw + self._north
        return float(heading) + self._north, float(variance)

    def _learn_north(self, step: Step, compass: float) -> None:
        """Where the map does not know north, a heading that has been sure a while tells it."""
        if self._walkers:
            facing = self._walkers.weights @ np.exp(1j * self._walkers.states[:, YAW])
            sure = abs(facing) > SURE_HEADING
            self._votes = (
                [*self._votes, facing * np.exp(1j * (step.turn - compass))] if sure else []
            )
            if len(self._votes) >= NORTH_STEPS:
                self._north = float(np.angle(sum(self._votes)))

    def _hear(self, scan: WifiScan) -> None:
        wifi = self._atlas.wifi
        if not (wifi and (found := wifi.fit(scan))):
            self.counts["scans_unknown"] += bool(wifi)
            return
        self.counts["scans_used"] += 1
        generation = self._generation(found[0])
        self._repeats = self._repeats + 1 if generation == self._scanned_at else 0
        self._scanned_at, fits = generation, found[1] * STANDING_MEMORY ** min(self._repeats, 3)
        self._trend = fits if self._trend is None else TREND_MEMORY * self._trend + fits
        self._trend -= self._trend.max()
        if walkers := self._walkers:
            logs = wifi.at(fits, walkers.ancestry.poses_at(generation))
            walkers.weigh(np.exp(logs - logs.max()))
            if wifi.at(self._trend, self.particles(200)).max() < -LOST_MISFIT:
                self._restart(walkers, self._anywhere, "the WiFi was that of another place")

    def _fix(self, walkers: ParticleFilter, fix: Fix) -> None:
        self.counts["fixes"] += 1
        generation = self._generation(fix.stamp)
        then = walkers.ancestry.poses_at(generation)
        near = np.zeros(len(then))
        for pose, weight in zip(fix.poses, fix.weights, strict=True):
            exponent = ((then[:, :2] - pose[:2]) ** 2).sum(axis=1) / fix.sigma**2
            exponent += wrap(then[:, YAW] - pose.yaw) ** 2 / fix.yaw_sigma**2
            near += weight / max(fix.weights) * np.exp(-exponent / 2)
        doubt = (1 - fix.confidence) * (1 - FALSE_FIX) + FALSE_FIX
        if fix.confidence < 1 and walkers.weights @ near > FALSE_FIX**2:
            walkers.weigh(doubt**2 + near)
            self._since_fix = 0
        else:  # no particle is there, so some are put there
            share = 1.0 if fix.confidence == 1 else fix.confidence**4 / 2
            self._replace(walkers, lambda count: self._around(fix, count, generation), share)
            if fix.confidence == 1:
                self._trend, self._since_fix = None, 0

    def _generation(self, stamp: float) -> int:
        """The steps taken by then; one that was half done counts."""
        done = bisect.bisect(self._stamps, stamp)
        return done + (
            done < len(self._steps) and self._stamps[done] - stamp < self._steps[done].duration / 2
        )

    def _search_count(self) -> int:
        if self._early or self._trend is not None:
            return SEARCHING
        return int(np.clip(BLIND_DENSITY * self._atlas.walls.free_area, SEARCHING, MOST))

    def _begin(self, count: int) -> ParticleFilter:
        given = [fix for fix in self._early if fix.confidence == 1]
        poses = self._around(given[-1], count, 0) if given else self._anywhere(count)
        bins = BINS._replace(floor=BINS.floor * self._effort)
        walkers = ParticleFilter(
            self._with_traits(poses), bins, count, self._random, notes=1 + REMEMBERED
        )
        for fix in () if given else self._early:
            self._fix(walkers, fix)
        return walkers

    def _anywhere(self, count: int) -> Array:
        """Poses in free space, as likely as recent WiFi and the compass make them."""
        atlas, random = self._atlas, self._random
        if atlas.wifi and self._trend is not None:
            weights = np.exp(self._trend / 2)
            centres = atlas.wifi.points[systematic(weights / weights.sum(), 3 * count, random)]
            places = centres + atlas.wifi.cell * random.uniform(-1, 1, centres.shape)
            free = places[atlas.space.holds(places)]
            places = random.choice(free if len(free) else places, count)
        else:
            places = atlas.walls.free_points(count, random)
        if self._compass is None:
            return np.column_stack([places, random.uniform(-math.pi, math.pi, count)])
        return np.column_stack([places, random.normal(self._compass, COMPASS_SIGMA, count)])

    def _around(self, fix: Fix, count: int, generation: int) -> Array:
        """Poses that were at `fix` in `generation`, and have taken the steps since."""
        weights = np.array(fix.weights) / sum(fix.weights)
        centres = np.array(fix.poses)[systematic(weights, count, self._random)]
        poses = self._random.normal(centres, (fix.sigma, fix.sigma, min(fix.yaw_sigma, math.pi)))
        for step in self._steps[generation:]:
            poses[:, YAW] += step.turn
            poses[:, :2] += step.length * np.column_stack(
                [np.cos(poses[:, YAW]), np.sin(poses[:, YAW])]
            )
        return poses

    def _with_traits(self, poses: Array) -> Array:
        traits = self._random.normal((1.0, 0.0), (STRIDE_SIGMA, GYRO_BIAS), (len(poses), 2))
        # Walls favour short strides, so only a few particles may stray far from the usual one.
        unusual = self._random.random(len(poses)) < UNUSUAL
        traits[unusual, 0] = self._random.normal(1.0, UNUSUAL_SIGMA, unusual.sum())
        # A phone that was not quite at rest when its gyro was zeroed is off by many times as much.
        if self._north is None:
            unzeroed = self._random.random(len(poses)) < UNZEROED
            traits[unzeroed, 1] *= UNZEROED_FACTOR
        return np.column_stack([poses, traits])

    def _restart(self, walkers: ParticleFilter, draw: Callable[[int], Array], cause: str) -> None:
        self.counts["restarts"] += 1
        if self._atlas.north is None:  # what was learnt of it while lost is worthless
            self._north, self._compass, self._votes = None, None, []
        self.notices.inform(
            f"lost {cause}", f"The tracker was lost, as {cause}, and searched anew."
        )
        self._replace(walkers, draw, RESTARTED, self._search_count())

    def _replace(
        self, walkers: ParticleFilter, draw: Callable[[int], Array], share: float, count: int = 0
    ) -> None:
        """Give `share` of the weight to new particles. Their past is that of old ones."""
        count = count or BINS.floor * self._effort
        old = len(walkers.weights)
        weights = np.append(walkers.weights * (1 - share), np.full(count, share / count))
        walkers.regenerate(
            np.append(np.arange(old), systematic(walkers.weights, count, self._random))
        )
        walkers.states[old:], walkers.weights = self._with_traits(draw(count)), weights
        walkers.notes[old:] = 0
        walkers.ancestry.restate(walkers.states[:, :3])
        self._spared.clear()
