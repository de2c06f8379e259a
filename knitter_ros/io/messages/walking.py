"""The messages of steps and particles, in both directions."""

import math
from typing import Any

import numpy as np

from knitter_ros.io.messages import decode, encode
from knitter_ros.io.messages.types import make
from knitter_ros.model.estimates import Step
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.model.sensors import MagneticField

STRIDE_SIGMA = 0.1  # m; over a step's duration, it is the standard deviation of its speed
STEP_FRAME = "step"  # level, with x along the step


def step_message(step: Step, base_frame: str) -> Any:
    velocity = Pose(step.length, 0.0, step.turn).scaled(1 / step.duration)
    head = encode.header(step.stamp, "dead_reckoning")
    message = encode.odometry(head, base_frame, step.pose, velocity, np.zeros(36))
    message.twist.covariance[0] = (STRIDE_SIGMA / step.duration) ** 2
    return message


def field_message(stamp: float, field: tuple[float, ...]) -> Any:
    x, y, z = field
    return encode.magnetic_field(MagneticField(stamp, STEP_FRAME, (x, y, z)))


def step_record(message: Any) -> Step:
    """Without its field, which has a message of its own."""
    twist, variance = message.twist.twist, message.twist.covariance[0]
    if not (0 < variance < math.inf and math.isfinite(twist.linear.x + twist.angular.z)):
        raise ValueError("no speed, or no variance of it")
    duration = STRIDE_SIGMA / math.sqrt(variance)
    pose = decode.planar(message.pose.pose.position, message.pose.pose.orientation)
    return Step(
        decode.stamp(message), duration, twist.linear.x * duration, twist.angular.z * duration, pose
    )


def particles_message(stamp: float, frame: str, poses: Array) -> Any:
    arrows = [encode.pose(Pose(*pose)) for pose in poses.tolist()]
    return make("geometry_msgs/PoseArray", encode.header(stamp, frame), arrows)
