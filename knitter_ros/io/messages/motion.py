"""The messages of steps, odometry and particles, in both directions."""

import math
from typing import Any

import numpy as np

from knitter_ros.io.messages import decode, encode
from knitter_ros.io.messages.types import make
from knitter_ros.model.estimates import Odometry, Step
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.model.sensors import MagneticField

STRIDE_SIGMA = 0.1  # m; over a step's duration, it is the standard deviation of its speed
STEP_FRAME = "step"  # level, with x along the step
COVARIANCE = tuple(f"covariance_{row}{column}" for row in range(3) for column in range(3))
ODOMETRY_FIELDS = ("x", "y", "yaw", "vx", "vy", "vyaw", "keyframe", *COVARIANCE)
UP = ("up_x", "up_y", "up_z")  # may follow them
HEIGHTS = ("height", "clearance")  # and so may each of these
SHUT_IN = "shut_in"  # a last field, which is there only while it is 1
STEP_FIELDS = ("x", "y", "yaw", "duration", "length", "turn", "field_x", "field_y", "field_z")
STEP_EXTRAS = ("direction_sigma", "turn_sigma", "hard_iron")  # may follow them


def motion_message(record: Odometry | Step, frame: str) -> Any:
    """A PointCloud2 of one point, with a field for each number. A missing magnetic field is 0."""
    names: tuple[str, ...] = ODOMETRY_FIELDS
    if isinstance(record, Step):
        names, row = STEP_FIELDS + STEP_EXTRAS, [record.duration, record.length, record.turn]
        row += [*(record.field or (0.0, 0.0, 0.0)), *(getattr(record, n) for n in STEP_EXTRAS)]
    else:
        row = [*record.velocity, bool(record.has_keyframe), *record.covariance.ravel()]
        names, row = (names + UP, [*row, *record.up]) if record.up else (names, row)
        heights = {name: getattr(record, name) for name in HEIGHTS}
        names += tuple(name for name in HEIGHTS if heights[name] is not None)
        row += [value for value in heights.values() if value is not None]
        names, row = ((*names, SHUT_IN), [*row, 1.0]) if record.shut_in else (names, row)
    head = encode.header(record.stamp, frame)
    return encode.float_cloud(head, names, np.array([[*record.pose, *row]]), size=8)


def motion_record(message: Any) -> Odometry | Step:
    names = {field.name for field in message.fields}
    is_step, up = "duration" in names, UP if UP[0] in names else ()
    step_fields = STEP_FIELDS + (STEP_EXTRAS if STEP_EXTRAS[0] in names else ())
    odometry_fields = (*ODOMETRY_FIELDS, *up, *(name for name in HEIGHTS if name in names))
    rows = decode.cloud_columns(message, step_fields if is_step else odometry_fields)
    if len(rows) != 1 or (is_step and rows[0, 3] <= 0):
        raise ValueError("other than one point, or a step that took no time")
    stamp, row = decode.stamp(message), rows[0].tolist()
    if is_step:
        duration, length, turn = row[3:6]
        field = tuple(row[6:9]) if any(row[6:9]) else None
        return Step(stamp, duration, length, turn, Pose(*row[:3]), field, *row[9:])
    motion = Pose(*row[:3]), Pose(*row[3:6]), np.reshape(row[7:16], (3, 3))
    vertical = (row[16], row[17], row[18]) if up else None
    height, clearance = map(dict(zip(odometry_fields, row, strict=True)).get, HEIGHTS)
    return Odometry(stamp, *motion, row[6] > 0, vertical, height, clearance, SHUT_IN in names)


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
