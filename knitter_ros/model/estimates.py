"""What the sensor stages make of the records. Units are SI; stamps are seconds."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from knitter_ros.model.geometry import Array, Pose, wrap

PLANAR_AXES = np.ix_([0, 1, 3], [0, 1, 3])  # forward, left and turn
LOST_TURN = math.pi  # rad of sigma that laser odometry gives a turn where it has lost its track


class Estimate(NamedTuple):
    """A pose on the map, and the covariance of its (x, y, yaw)."""

    pose: Pose
    covariance: Array

    @property
    def sigma(self) -> float:
        """Of the position, in metres."""
        return math.sqrt(self.covariance[0, 0] + self.covariance[1, 1])


@dataclass(frozen=True, slots=True)
class Increment:
    """The motion from node `index - 1` of a walk to node `index`: a step, or the way from one
    keyframe to the next. `walk` and `index` identify it; `stamp` only says when it ended.

    The carrier turns, and then moves along its new axes. `covariance` is that of (forward, left,
    up, turn). No sensor in use measures `up`, so it is zero.
    """

    walk: str
    index: int
    stamp: float
    elapsed: float
    forward: float
    left: float
    up: float
    turn: float
    covariance: Array

    @property
    def pose(self) -> Pose:
        """Its end, in the frame of its start."""
        return Pose(yaw=self.turn).compose(Pose(self.forward, self.left))

    @property
    def planar_covariance(self) -> Array:
        return self.covariance[PLANAR_AXES]


@dataclass(frozen=True, slots=True)
class Odometry:
    """Where laser odometry puts the base at the middle of one sweep.

    `velocity` is per second, in the base's frame. `covariance` is the sum of the steps'
    covariances along the odometry frame's axes, so the difference between a keyframe's and a
    later one is the uncertainty of the motion between them. `has_keyframe` is None where the
    sender does not say whether the sweep is also a `KeyframeScan`. `up` is the vertical, in the
    base's frame, by which the sweep was levelled; None where it does not say. Only a 3D lidar gives
    `height`, that of the base above its start, and `clearance`, that above a floor in view. It is
    `shut_in` while it may be riding a lift that no accelerometer feels.
    """

    stamp: float
    pose: Pose
    velocity: Pose
    covariance: Array
    has_keyframe: bool | None = None
    up: tuple[float, float, float] | None = None
    height: float | None = None
    clearance: float | None = None
    shut_in: bool = False


@dataclass(frozen=True, slots=True)
class KeyframeScan:
    """A levelled, deskewed sweep in the base's frame, stamped like its `Odometry`.

    `surfels` has rows of (x, y, normal x, normal y, flat, loose): a hit, the unit normal on the
    scanner's side, 1 on a straight surface, and 1 on what may be a person. `hits` has a row of
    (x, y) for each beam that hit something upright, and `clear` one for each beam that ended
    without doing so. All beams start at `origin`.
    """

    stamp: float
    origin: tuple[float, float]
    surfels: Array
    hits: Array
    clear: Array


@dataclass(frozen=True, slots=True)
class KeyframeCloud:
    """A 3D lidar's keyframe, deskewed and thinned: rows of (x, y, z) in the base's level frame."""

    stamp: float
    points: Array


@dataclass(frozen=True, slots=True)
class Step:
    """One step, which ends at `stamp`.

    `turn` is that of the direction of walking since the step before. `pose` is dead reckoning with
    the compass: x east and y north where there is one. `field` is the mean magnetic field forward,
    left and up. `direction_sigma` is 0 where the phone points the walker's way, and holds for this
    step alone. `turn_sigma` is 0 where the gyro saw the whole turn, and holds for all later steps.
    `hard_iron` is the size of the offset that was taken off the field.
    """

    stamp: float
    duration: float
    length: float
    turn: float
    pose: Pose
    field: tuple[float, ...] | None = None
    direction_sigma: float = 0.0
    turn_sigma: float = 0.0
    hard_iron: float = 0.0


@dataclass(frozen=True, slots=True)
class InertialSegment:
    """The straight distance between two standstills, by inertial navigation.

    `drift` is what that navigation adds to the turn which the steps give for the same time.
    """

    stamp: float
    duration: float
    distance: float
    sigma: float
    drift: float = 0.0
    drift_sigma: float = math.inf


class WallHypothesis(NamedTuple):
    """One reading of a photo, in the camera's level frame: x forward, y left.

    `distance` and `bearing` lead to the wall's nearest point. (`x`, `y`) is the landmark, on the
    floor's edge. `left` and `right` are the lengths of wall seen beside it by someone who faces it.
    `across` is the distance from that wall to a parallel one behind the camera's side, or 0.
    `door` is the landmark's height if it is a door whose top is in view, or 0.
    """

    weight: float
    distance: float
    bearing: float
    x: float
    y: float
    left: float
    right: float
    across: float = 0.0
    door: float = 0.0

    @property
    def pose(self) -> Pose:
        """The landmark, facing out of its wall."""
        return Pose(self.x, self.y, wrap(self.bearing + math.pi))


@dataclass(frozen=True, slots=True)
class Features:
    """SIFT features. `rays` has rows of (x / z, y / z) in the upright camera's optical frame, and
    `descriptors` 128 bytes for each."""

    rays: Array
    descriptors: Array


@dataclass(frozen=True, slots=True)
class Sighting:
    """A usable photo. The camera faced `turn` further left than the step that ended at `anchor`."""

    stamp: float
    anchor: float
    turn: float
    hypotheses: tuple[WallHypothesis, ...]
    features: Features | None = None


@dataclass(frozen=True, slots=True)
class Refusal:
    """A photo that cannot be used, and why."""

    stamp: float
    reason: str


@dataclass(frozen=True, slots=True)
class Fix:
    """The walker was at one of `poses`. A `confidence` of 1 is the user's own word."""

    stamp: float
    poses: tuple[Pose, ...]
    weights: tuple[float, ...]
    sigma: float
    yaw_sigma: float
    confidence: float
