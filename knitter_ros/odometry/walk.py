"""One phone walk: what its stages gave, gathered and laid out as arrays."""

import bisect
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from knitter_ros.model.estimates import (
    Increment,
    InertialSegment,
    Odometry,
    Refusal,
    Sighting,
    Step,
)
from knitter_ros.model.geometry import Array, wrap
from knitter_ros.model.sensors import FloorMark, GivenStart, Label, Mark, Pressure, WifiScan
from knitter_ros.odometry.inertial.compass import HEADING_DRIFT, compass_readings, signatures
from knitter_ros.odometry.inertial.compass_fit import USELESS_SCATTER, CompassFit, fit_compass

ALONG_SIGMA = 0.1  # m of error along one step
ACROSS_SIGMA = 0.06  # m across it
ALIKE_STEPS = 4  # that share one error in the direction of walking
TURN_ERROR = 0.03  # share of a turn; the hand and the body do not turn quite together
PAUSE_DRIFT = math.radians(0.4)  # in a second, as a random walk
PAUSE = 0.3  # s between one step's end and the next one's start
LONGEST_PAUSE = 3600.0  # s; more is a jump of the clock
Said = Mark | Label | GivenStart | FloorMark
WalkRecord = Step | Odometry | WifiScan | Sighting | Refusal | InertialSegment | Pressure | Said

KEPT_IN: dict[type, str] = {Step: "steps", WifiScan: "scans", Mark: "marks", Sighting: "sightings"}
KEPT_IN |= {Refusal: "refusals", InertialSegment: "segments", Label: "labels", GivenStart: "starts"}


@dataclass
class WalkLog:
    """Collects a walk's records as they come. Step `n` gives increment `n + 1`, as node 0 is the
    start. Records of any other kind than a `WalkRecord` are passed over. `floors` has the
    number of each node's floor."""

    name: str
    steps: list[Step] = field(default_factory=list)
    increments: list[Increment] = field(default_factory=list)
    scans: list[WifiScan] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    sightings: list[Sighting] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    segments: list[InertialSegment] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    starts: list[GivenStart] = field(default_factory=list)
    start: float = math.inf
    end: float = -math.inf
    floors: list[int] = field(default_factory=lambda: [0])

    def add(self, record: object, floor: int = 0) -> None:
        if isinstance(record, Step | Odometry):
            self.start, self.end = min(self.start, record.stamp), max(self.end, record.stamp)
        if isinstance(record, Step):
            self.increments.append(self._increment(record))
            self.floors.append(floor)
        if kept := KEPT_IN.get(type(record)):
            getattr(self, kept).append(record)

    def node_at(self, stamp: float) -> int:
        """The steps taken by then; one that was half done counts."""
        done = bisect.bisect(self.steps, stamp, key=lambda step: step.stamp)
        return done + sum(
            each.stamp - stamp < each.duration / 2 for each in self.steps[done : done + 1]
        )

    def _increment(self, step: Step) -> Increment:
        since = self.steps[-1].stamp if self.steps else max(step.stamp - step.duration, self.start)
        elapsed = max(step.stamp - since, 0.0)
        turn_variance = HEADING_DRIFT**2 + (TURN_ERROR * step.turn) ** 2 + PAUSE_DRIFT**2 * elapsed
        across = ACROSS_SIGMA**2 + ALIKE_STEPS * (step.length * step.direction_sigma) ** 2
        covariance = np.diag([ALONG_SIGMA**2, across, 0.0, turn_variance + step.turn_sigma**2])
        motion = step.length, 0.0, 0.0, step.turn
        return Increment(self.name, len(self.steps) + 1, step.stamp, elapsed, *motion, covariance)


class Walk:
    """A chain of nodes: the start, then the end of each step. Arrays have a row for each node.

    The start has a step of no length, which faces like the first. `moves` are forward + i left.
    """

    def __init__(self, log: WalkLog) -> None:
        self.log, self.name, self.start, self.end = log, log.name, log.start, log.end
        self.scans, self.marks, self.sightings = log.scans, log.marks, log.sightings
        self.increments = increments = list(log.increments)
        first = increments[0].stamp - increments[0].elapsed if increments else log.start
        self.stamps = np.array([first, *(each.stamp for each in increments)])
        self.elapsed = np.array([0.0, *(each.elapsed for each in increments)])
        self.moves = np.array([0j, *(complex(each.forward, each.left) for each in increments)])
        self.floors = np.array(log.floors)
        self.lengths = abs(self.moves)
        self.turns = np.array([0.0, *(each.turn for each in increments)])
        self.variances = np.array(
            [np.zeros(4), *(each.covariance.diagonal() for each in increments)]
        )
        self.durations = np.array([0.0, *(step.duration for step in log.steps)])
        unknown = (math.nan,) * 3
        self.fields = np.array([unknown, *(step.field or unknown for step in log.steps)])
        if corrected := [index for index, step in enumerate(log.steps) if step.hard_iron]:
            self.fields[: corrected[0] + 1] = math.nan  # these still have the offset in them

    def __len__(self) -> int:
        return len(self.stamps)

    @cached_property
    def gyro_headings(self) -> Array:
        return np.cumsum(self.turns)

    @cached_property
    def compass(self) -> tuple[Array, Array]:
        """What the compass would add to each gyro heading, and the variance of that."""
        offsets, variances = self._compass_readings
        return offsets, variances + (math.inf if self.compass_fit.scatter > USELESS_SCATTER else 0)

    @cached_property
    def _compass_readings(self) -> tuple[Array, Array]:
        known = np.isfinite(self.fields[:, 0])
        usual = np.median(signatures(self.fields[known]), axis=0) if known.any() else np.zeros(2)
        headings, variances = compass_readings(self.fields, usual)
        return wrap(headings - self.gyro_headings), variances

    @cached_property
    def compass_fit(self) -> CompassFit:
        return fit_compass(self.elapsed.clip(max=LONGEST_PAUSE).cumsum(), *self._compass_readings)

    @property
    def has_compass(self) -> bool:
        return bool(np.isfinite(self.compass[1]).any())

    @cached_property
    def _timeline(self) -> tuple[Array, Array]:
        """Times from the recording's start to its end, and the node at each: pauses repeat one."""
        begins = self.stamps - self.durations
        paused = np.flatnonzero(begins[1:] - self.stamps[:-1] > PAUSE)
        times = np.concatenate([self.stamps, begins[paused + 1], [self.start, self.end]])
        nodes = np.concatenate([np.arange(len(self)), paused, [0, len(self) - 1]])
        times, kept = np.unique(times, return_index=True)
        return times, nodes[kept]

    def nodes_at(self, stamps: Array) -> Array:
        """Fractional node numbers."""
        return np.interp(stamps, *self._timeline)

    def track(self, poses: Array) -> Array:
        """Rows of (stamp, x, y, yaw) over the whole recording, from a pose for each node."""
        times, nodes = self._timeline
        return np.column_stack([times, poses[nodes, :2], wrap(poses[nodes, 2])])


def dead_reckoning(walk: Walk, headings: Array) -> Array:
    """Rows of (x, y, yaw) from the origin."""
    places = np.cumsum(walk.moves * np.exp(1j * headings))
    return np.column_stack([places.real, places.imag, headings])
