"""Sightings tied to the steps of their walk."""

from dataclasses import dataclass, replace

import numpy as np

from knitter_ros.model.building import BETWEEN_FLOORS
from knitter_ros.model.estimates import Sighting
from knitter_ros.model.geometry import Array, compose_rows
from knitter_ros.odometry.walk import Walk
from knitter_ros.slam.landmarks.camera_height import height_prior

ALONG_SIGMA = 0.45  # m of a landmark along its wall
ACROSS_SIGMA = 0.25  # m out of it
FACING_SIGMA = np.radians(1.5)  # of the way that it faces
SIGMAS = np.array([ACROSS_SIGMA, ALONG_SIGMA, FACING_SIGMA])  # in the landmark's own frame
RANGE_SHARE = 0.04  # of a photo's distances, as the camera's height changes between photos


@dataclass(frozen=True)
class Observation:
    """Sighting number `index` of a walk.

    `turn` is the camera's heading from the walker's at `node`. `poses` has each hypothesis's
    landmark in the walker's frame there, for a camera at `height` times the setting, and with
    `yaw` added to the turn that the gyro gave.
    """

    sighting: Sighting
    walk: int
    index: int
    node: int
    turn: float
    poses: Array
    weights: Array
    height: float = 1.0
    yaw: float = 0.0
    floor: int = 0

    def calibrated(self, height: float, yaw: float) -> "Observation":
        factor, turn = height / self.height, yaw - self.yaw
        poses = compose_rows(np.array([0.0, 0.0, turn]), self.poses * (factor, factor, 1.0))
        return replace(self, turn=self.turn + turn, poses=poses, height=height, yaw=yaw)

    @property
    def stamp(self) -> float:
        return self.sighting.stamp


def photo_sigmas(poses: Array) -> Array:
    """`SIGMAS` for each hypothesis in `poses`, with the part that grows with its distance."""
    sight = (poses[..., :2] @ (1, 1j)) * np.exp(-1j * poses[..., 2]) * RANGE_SHARE
    return np.hypot(SIGMAS, np.stack([sight.real, sight.imag, 0 * sight.real], axis=-1))


def observations_of(walk: Walk, number: int, hypotheses: int = 3) -> list[Observation]:
    """The walk's sightings whose steps are known, each with its best `hypotheses` only. Those
    from stairs and lifts are left out."""
    shots, height = [], float(np.exp(height_prior(walk.sightings).mean))
    for index, sighting in sorted(enumerate(walk.sightings), key=lambda each: each[1].stamp):
        anchor = int(abs(walk.stamps - sighting.anchor).argmin())
        if not sighting.hypotheses or sighting.anchor > walk.stamps[-1] + 0.01:
            continue
        node = int(walk.nodes_at(np.array(sighting.stamp)).round())
        if (floor := int(walk.floors[node])) == BETWEEN_FLOORS:
            continue
        turn = walk.gyro_headings[anchor] + sighting.turn - walk.gyro_headings[node]
        kept = sighting.hypotheses[:hypotheses]
        poses = compose_rows(np.array([0.0, 0.0, turn]), np.array([each.pose for each in kept]))
        weights = np.array([each.weight for each in kept], float)
        weights /= weights.sum()
        shots.append(
            Observation(sighting, number, index, node, float(turn), poses, weights, floor=floor)
        )
    return [shot.calibrated(height, 0.0) for shot in shots]
