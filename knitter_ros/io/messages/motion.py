"""`motion`: odometry and steps as one node hands them to the next, each number in its own field."""

from typing import Any

import numpy as np

from knitter_ros.io.messages import decode, encode
from knitter_ros.model.estimates import Odometry, Step
from knitter_ros.model.geometry import Pose

COVARIANCE = tuple(f"covariance_{row}{column}" for row in range(3) for column in range(3))
ODOMETRY_FIELDS = ("x", "y", "yaw", "vx", "vy", "vyaw", "keyframe", *COVARIANCE)
STEP_FIELDS = ("x", "y", "yaw", "duration", "length", "turn", "field_x", "field_y", "field_z")


def motion_message(record: Odometry | Step, frame: str) -> Any:
    """A PointCloud2 of one point. The field of a step that has none is zero."""
    names: tuple[str, ...] = ODOMETRY_FIELDS
    if isinstance(record, Step):
        names, row = STEP_FIELDS, [record.duration, record.length, record.turn]
        row += record.field or (0.0, 0.0, 0.0)
    else:
        row = [*record.velocity, bool(record.has_keyframe), *record.covariance.ravel()]
    head = encode.header(record.stamp, frame)
    return encode.float_cloud(head, names, np.array([[*record.pose, *row]]), size=8)


def motion_record(message: Any) -> Odometry | Step:
    is_step = any(field.name == "duration" for field in message.fields)
    rows = decode.cloud_columns(message, STEP_FIELDS if is_step else ODOMETRY_FIELDS)
    if len(rows) != 1 or (is_step and rows[0, 3] <= 0):
        raise ValueError("other than one point, or a step that took no time")
    stamp, row = decode.stamp(message), rows[0].tolist()
    if is_step:
        duration, length, turn, *field = row[3:]
        return Step(
            stamp, duration, length, turn, Pose(*row[:3]), (*field,) if any(field) else None
        )
    return Odometry(stamp, Pose(*row[:3]), Pose(*row[3:6]), np.reshape(row[7:], (3, 3)), row[6] > 0)
