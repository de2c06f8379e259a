"""The particle filter as a tracker on a saved map: walls, compass, magnetic field, WiFi, fixes."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from knitter_ros.errors import Notices
from knitter_ros.localization.ancestry import middle_of
from knitter_ros.localization.arrival import Arrival
from knitter_ros.localization.atlas import Atlas
from knitter_ros.localization.models.compass import compass_model
from knitter_ros.localization.models.magnetic import magnetic_model
from knitter_ros.localization.models.walls import wall_model
from knitter_ros.localization.motion_model import YAW, step_motion, wandering
from knitter_ros.localization.particle_filter import (
    ESTIMATING,
    ParticleFilter,
    recovering,
    spread_about,
)
from knitter_ros.localization.resampling import Bins, systematic
from knitter_ros.model.estimates import Estimate, Fix, Increment, Step
from knitter_ros.model.geometry import Array, Pose, compose_rows, wrap
from knitter_ros.model.sensors import WifiScan
from knitter_ros.odometry.inertial.compass import GYRO_BIAS, USUAL_STEPS, RunningCompass
from knitter_ros.odometry.walk import WalkLog

BINS = Bins(2.0, math.radians(30), 3000)
SEARCHING = 30_000  # particles while the walker may be anywhere that WiFi allows
SEARCH_DENSITY = 60  # particles for each m^2, where there is no WiFi
MOST = 200_000  # particles
AWAITED = 8  # steps for which the search waits for a first scan, which narrows it a hundredfold
ELSEWHERE = 0.02  # share of the particles that do not start where the walker should have arrived
STRIDE_SIGMA = 0.03  # of the stride scale
UNUSUAL = 0.1  # share of the particles with an unusual stride
UNUSUAL_SIGMA = 0.1  # of their stride scale
UNZEROED = 0.25  # share of the particles whose gyro was zeroed on the move
UNZEROED_FACTOR = 6.0  # by which their bias is larger
COMPASS_SIGMA = 0.35  # rad of a new particle's heading
SURE_HEADING = 0.9  # length of the mean of the particles' headings, from which north is learnt
NORTH_STEPS = 40  # in a row that it takes to learn it
STANDING_MEMORY = 0.5  # share that each further scan from one spot counts
TREND_MEMORY = 0.75  # share of the scans' summed log likelihood that outlasts the next
LOST_MISFIT = 14.0  # by which that sum is below its best at every particle when they are lost
STRUGGLING = 0.3  # share of the particles that the walls spare in a step that fits badly
STRUGGLE_STEPS = 10  # such steps among twice as many, after which the walker is lost
RESTARTED = 0.6  # share of the weight that new particles then get
FALSE_FIX = 0.02  # likelihood far from a sure fix, against that at it
# Errors that the particles share, such as those of the map, add to their spread.
SPREAD_FACTOR = 1.8  # on their standard deviation
LEAST_SIGMA = 0.4  # m, just after a fix
WIFI_SIGMA = 2.3  # m, by WiFi alone
LEAST_YAW_SIGMA = math.radians(3)


class PhoneTracker:
    """Starts anywhere. Observations may come late, or before the steps that they follow."""

    def __init__(
        self, atlas: Atlas, name: str = "", effort: int = 1, arrival: Arrival | None = None
    ) -> None:
        """`effort` multiplies the least number of particles. `arrival` is a likely start."""
        self._arrival = arrival
        self.log, self.notices, self.counts = WalkLog(name), Notices(), Counter[str]()
        self._atlas, self._random, self._effort = atlas, np.random.default_rng(0), effort
        self._filter: ParticleFilter | None = None
        walls = atlas.collisions or wall_model(atlas.field)
        walls = recovering(walls, STRUGGLING, STRUGGLE_STEPS, self._on_stuck)
        self._sensors = [walls, compass_model(lambda index: self._readings[index - 1])]
        self._sensors += [atlas.steering] if atlas.steering else []
        self._sensors += [magnetic_model(atlas.magnetic, self.log)] if atlas.magnetic else []
        self._compass = RunningCompass()
        self._readings: list[tuple[float, float]] = []  # of the compass, for each step
        self._heading: float | None = None  # by the compass, on the map
        self._north = atlas.north
        self._votes: list[complex] = []
        self._trend: Array | None = None
        self._early: list[Fix] = []
        self._scanned_at, self._repeats = -1, 0
        self._since_fix = math.inf  # steps
        self.lost_at: float | None = None  # the stamp at which it last had to search anew
        self.explained = 1.0  # the share of the recent scans that the map explains at the particles

    def update(self, record: object) -> None:
        if isinstance(record, Step):
            self._readings.append(self._read_compass(record))
            self.log.add(record)
            if self._filter:
                self._filter.update(self._wandering(self.log.increments[-1]))
            elif self._has_a_clue or not self._atlas.wifi or len(self.log.steps) > AWAITED:
                self._filter = self._begin(self._search_count())
            self._since_fix += 1
            return
        self.log.add(record)
        if isinstance(record, WifiScan):
            self._hear(record)
        elif isinstance(record, Fix) and self.log.steps:
            self._filter = self._filter or self._begin(self._search_count())
            self._fix(self._filter, record, self.log.increments)
        elif isinstance(record, Fix):
            self._early.append(record)

    def locate(self) -> Estimate | None:
        """A pose in free space and its covariance; None until something is known."""
        if not (self.log.steps or self._has_a_clue):
            return None
        particles, collisions = self._filter or self._begin(BINS.floor), self._atlas.collisions
        poses = particles.sample(ESTIMATING, collisions.trust(particles) if collisions else 1.0)
        middle, say = middle_of(poses[:, :2], np.ones(len(poses)))
        yaw = np.angle(say @ np.exp(1j * poses[:, YAW]))
        pose = self._atlas.field.freed(np.array([[*middle, yaw]]))[0]
        shared = LEAST_SIGMA
        if self._trend is not None:
            shared += (WIFI_SIGMA - LEAST_SIGMA) * min(self._since_fix / USUAL_STEPS, 1.0)
        floor = np.diag([shared, shared, LEAST_YAW_SIGMA]) ** 2
        return Estimate(Pose(*pose.tolist()), SPREAD_FACTOR**2 * spread_about(pose, poses) + floor)

    def particles(self, count: int) -> Array:
        return self._filter.sample(count) if self._filter else np.empty((0, 3))

    def smoothed(self) -> tuple[Array, Array]:
        """The pose before the first step and after each, and their spreads in metres."""
        particles = self._filter or self._begin(BINS.floor)
        return particles.ancestry.smoothed(particles.weights, robust=True)

    def _read_compass(self, step: Step) -> tuple[float, float]:
        heading, variance = self._compass.read(step.field)
        if self._north is None and math.isfinite(variance):
            self._learn_north(step, heading)
        if self._north is None or not math.isfinite(variance):
            return 0.0, math.inf
        self._heading = step.pose.yaw + self._north
        return heading + self._north, variance

    def _learn_north(self, step: Step, compass: float) -> None:
        """Where the map does not know north, a heading that has been sure a while tells it."""
        if self._filter:
            facing = self._filter.weights @ np.exp(1j * self._filter.states[:, YAW])
            sure = abs(facing) > SURE_HEADING
            vote = facing * np.exp(1j * (step.turn - compass))
            self._votes = [*self._votes, vote] if sure else []
            if len(self._votes) >= NORTH_STEPS:
                self._north = float(np.angle(sum(self._votes)))

    def _hear(self, scan: WifiScan) -> None:
        wifi = self._atlas.wifi
        if not (wifi and (found := wifi.hear(scan))):
            self.counts["scans_unknown"] += bool(wifi)
            return
        self.counts["scans_used"] += 1
        generation = self.log.node_at(found.stamp)
        self._repeats = self._repeats + 1 if generation == self._scanned_at else 0
        self._scanned_at, fits = generation, found.fits * STANDING_MEMORY ** min(self._repeats, 3)
        self._trend = fits if self._trend is None else TREND_MEMORY * self._trend + fits
        self._trend -= self._trend.max()
        if particles := self._filter:
            logs = wifi.at(fits, particles.ancestry.poses_at(generation))
            particles.weigh(np.exp(logs - logs.max()))
            places = self.particles(200)
            explained = float(wifi.at(found.explained, places, 0.0).mean())
            self.explained = TREND_MEMORY * self.explained + (1 - TREND_MEMORY) * explained
            if wifi.at(self._trend, places).max() < -LOST_MISFIT:
                self._restart("the WiFi was that of another place")

    def _fix(self, particles: ParticleFilter, fix: Fix, taken: Sequence[Increment]) -> None:
        """The particles have `taken` these steps."""
        self.counts["fixes"] += 1
        generation = min(self.log.node_at(fix.stamp), len(taken))
        then = particles.ancestry.poses_at(generation)
        near = np.zeros(len(then))
        for pose, weight in zip(fix.poses, fix.weights, strict=True):
            exponent = ((then[:, :2] - pose[:2]) ** 2).sum(axis=1) / fix.sigma**2
            exponent += wrap(then[:, YAW] - pose.yaw) ** 2 / fix.yaw_sigma**2
            near += weight / max(fix.weights) * np.exp(-exponent / 2)
        floor = (1 - fix.confidence) * (1 - FALSE_FIX) + FALSE_FIX
        if fix.confidence < 1 and particles.weights @ near > FALSE_FIX**2:
            particles.weigh(floor**2 + near)
            self._since_fix = 0
        else:  # no particle is there, so some are put there
            share = 1.0 if fix.confidence == 1 else fix.confidence**4 / 2
            since = taken[generation:]
            self._replace(particles, lambda count: self._around(fix, count, since), share)
            if fix.confidence == 1:
                self._trend, self._since_fix = None, 0

    def _wandering(self, step: Increment) -> Increment:
        """Collisions scatter the particles in their own way."""
        return step if self._atlas.collisions else wandering(self.log.increments, step.index - 1)

    @property
    def _has_a_clue(self) -> bool:
        return bool(self._early or self._arrival) or self._trend is not None

    def _search_count(self) -> int:
        if self._has_a_clue:
            return SEARCHING
        return int(np.clip(SEARCH_DENSITY * self._atlas.field.free_area, SEARCHING, MOST))

    def _begin(self, count: int) -> ParticleFilter:
        """A filter that has taken the steps so far."""
        given = [fix for fix in self._early if fix.confidence == 1]
        steps = self.log.increments
        poses = self._around(given[-1], count, []) if given else self._anywhere(count)
        for step in () if given else reversed(steps):
            poses = compose_rows(poses, np.array(step.pose.inverse()))
        if self._arrival and not given:
            elsewhere = self._random.random(count) < ELSEWHERE
            expected = self._atlas.field.freed(self._arrival.draw(count, self._random))
            poses = np.where(elsewhere[:, None], poses, expected)
        bins = BINS._replace(floor=BINS.floor * self._effort)
        states = self._with_biases(poses)
        particles = ParticleFilter(states, step_motion, self._sensors, bins, count, self._random)
        for fix in () if given else self._early:
            self._fix(particles, fix, [])
        for step in steps:
            particles.update(self._wandering(step))
        return particles

    def _anywhere(self, count: int) -> Array:
        """Poses in free space, as likely as recent WiFi and the compass make them."""
        atlas, random = self._atlas, self._random
        if atlas.wifi and self._trend is not None:
            weights = np.exp(self._trend / (2 if self._filter else 1))  # wider, once it was lost
            centres = atlas.wifi.points[systematic(weights / weights.sum(), 3 * count, random)]
            places = centres + atlas.wifi.cell * random.uniform(-1, 1, centres.shape)
            free = places[atlas.field.is_free(places)]
            places = random.choice(free if len(free) else places, count)
        else:
            places = atlas.field.free_points(count, random)
        places = places[np.argsort(places[:, 1])]  # neighbours then share the processor's cache
        if self._heading is None:
            return np.column_stack([places, random.uniform(-math.pi, math.pi, count)])
        return np.column_stack([places, random.normal(self._heading, COMPASS_SIGMA, count)])

    def _around(self, fix: Fix, count: int, since: Sequence[Increment]) -> Array:
        """Poses that were at `fix`, and have taken the steps `since`."""
        weights = np.array(fix.weights) / sum(fix.weights)
        centres = np.array(fix.poses)[systematic(weights, count, self._random)]
        poses = self._random.normal(centres, (fix.sigma, fix.sigma, min(fix.yaw_sigma, math.pi)))
        for step in since:
            poses = compose_rows(poses, np.array(step.pose))
        return poses

    def _with_biases(self, poses: Array) -> Array:
        biases = self._random.normal((1.0, 0.0), (STRIDE_SIGMA, GYRO_BIAS), (len(poses), 2))
        # Walls favour short strides, so only a few particles may stray far from the usual one.
        unusual = self._random.random(len(poses)) < UNUSUAL
        biases[unusual, 0] = self._random.normal(1.0, UNUSUAL_SIGMA, unusual.sum())
        # A phone that was not quite at rest when its gyro was zeroed is off by many times as much.
        if self._north is None:
            unzeroed = self._random.random(len(poses)) < UNZEROED
            biases[unzeroed, 1] *= UNZEROED_FACTOR
        return np.column_stack([poses, biases])

    def _on_stuck(self, _: ParticleFilter) -> None:
        self._restart("the steps kept going through walls")

    def _restart(self, cause: str) -> None:
        assert self._filter
        self.counts["restarts"] += 1
        self.lost_at = self.log.steps[-1].stamp
        if self._atlas.north is None:  # what was learnt of it while lost is worthless
            self._north, self._heading, self._votes = None, None, []
            self._readings[-1] = 0.0, math.inf
        text = f"The tracker was lost, as {cause}, and searched anew."
        self.notices.inform(f"lost {cause}", text)
        self._replace(self._filter, self._anywhere, RESTARTED, self._search_count())

    def _replace(
        self, particles: ParticleFilter, draw: Callable[[int], Array], share: float, count: int = 0
    ) -> None:
        """Give `share` of the weight to new particles. Their past is that of old ones."""
        count = count or BINS.floor * self._effort
        old = len(particles.weights)
        weights = np.append(particles.weights * (1 - share), np.full(count, share / count))
        parents = systematic(particles.weights, count, self._random)
        particles.regenerate(np.append(np.arange(old), parents))
        particles.states[old:], particles.weights = self._with_biases(draw(count)), weights
        particles.notes[old:] = 0
        particles.ancestry.restate(particles.states[:, :3])
        particles.misfits.clear()
