"""One phone walk: what its stages gave, gathered and laid out as arrays."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from knitter_ros.model.estimates import InertialSegment, Odometry, Sighting, Step
from knitter_ros.model.geometry import Array, wrap
from knitter_ros.model.sensors import Label, Mark, WifiScan
from knitter_ros.odometry.inertial.compass import HEADING_DRIFT, compass_readings, signatures

TURN_ERROR = 0.03  # share of a turn; the hand and the body do not turn quite together
PAUSE_DRIFT = math.radians(0.4)  # in a second, as a random walk
PAUSE = 0.3  # s between one step's end and the next one's start
WalkRecord = Step | Odometry | WifiScan | Mark | Sighting | InertialSegment | Label


@dataclass
class WalkLog:
    """Collects a walk's records as they come."""

    name: str
    steps: list[Step] = field(default_factory=list)
    scans: list[WifiScan] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    start: float = math.inf
    end: float = -math.inf
    sightings: list[Sighting] = field(default_factory=list)
    legs: list[InertialSegment] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)

    def add(self, record: WalkRecord) -> None:
        if isinstance(record, WifiScan):
            self.scans.append(record)
        elif isinstance(record, Mark):
            self.marks.append(record)
        elif isinstance(record, Sighting):
            self.sightings.append(record)
        elif isinstance(record, InertialSegment):
            self.legs.append(record)
        elif isinstance(record, Label):
            self.labels.append(record)
        else:
            self.start, self.end = min(self.start, record.stamp), max(self.end, record.stamp)
            if isinstance(record, Step):
                self.steps.append(record)


class Walk:
    """A chain of nodes: the start, then the end of each step. Arrays have a row for each node.

    The start has a step of no length, which faces like the first.
    """

    def __init__(self, log: WalkLog) -> None:
        self.name, self.scans, self.marks = log.name, list(log.scans), list(log.marks)
        self.sightings = sorted(log.sightings, key=lambda sighting: sighting.stamp)
        self.legs, self.labels = list(log.legs), list(log.labels)
        self.start, self.end = log.start, log.end
        steps = sorted(log.steps, key=lambda step: step.stamp)
        first = max(steps[0].stamp - steps[0].duration, log.start) if steps else log.start
        self.stamps = np.array([first, *(step.stamp for step in steps)])
        self.durations = np.array([0.0, *(step.duration for step in steps)])
        self.lengths = np.array([0.0, *(step.length for step in steps)])
        self.turns = np.array([0.0, *(step.turn for step in steps)])
        unknown = (math.nan,) * 3
        self.fields = np.array([unknown, *(step.field or unknown for step in steps)])

    def __len__(self) -> int:
        return len(self.stamps)

    @cached_property
    def gyro_headings(self) -> Array:
        return np.cumsum(self.turns)

    @cached_property
    def compass(self) -> tuple[Array, Array]:
        """What the compass would add to each gyro heading, and the variance of that."""
        known = np.isfinite(self.fields[:, 0])
        usual = np.median(signatures(self.fields[known]), axis=0) if known.any() else np.zeros(2)
        headings, variances = compass_readings(self.fields, usual)
        return wrap(headings - self.gyro_headings), variances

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


def step_turn_sigma(turn: Array | float, elapsed: Array | float) -> Array:
    return np.sqrt(HEADING_DRIFT**2 + (TURN_ERROR * turn) ** 2 + PAUSE_DRIFT**2 * elapsed)


def turn_sigmas(walk: Walk) -> Array:
    return step_turn_sigma(walk.turns, np.diff(walk.stamps, prepend=walk.stamps[0]))
