"""The messages of sightings, inertial segments and landmarks, in both directions."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from knitter_ros.io.messages import decode, encode
from knitter_ros.model.building import Landmark, View
from knitter_ros.model.estimates import Features, InertialSegment, Sighting, WallHypothesis
from knitter_ros.model.geometry import Pose

LEVEL_FRAME = "camera_level"  # x along the camera's level forward direction, y left
HYPOTHESIS_FIELDS = (*WallHypothesis._fields, "z", "turn", "since_step")
FEATURE_LAYOUT = np.dtype([("x", "<f4"), ("y", "<f4"), ("z", "<f4"), ("sift", "u1", 128)])
VIEW_FIELDS = ("x", "y", "z", "yaw", "landmark", "camera_x", "camera_y", "left", "right", "across")
NO_WALL = WallHypothesis(*[0.0] * 8)  # carries the heading of a photo with no hypotheses
UINT8 = 2  # sensor_msgs/PointField


def hypotheses_message(sighting: Sighting) -> Any:
    shared = 0.0, sighting.turn, sighting.stamp - sighting.anchor
    rows = np.array([(*each, *shared) for each in sighting.hypotheses or [NO_WALL]])
    return encode.float_cloud(encode.header(sighting.stamp, LEVEL_FRAME), HYPOTHESIS_FIELDS, rows)


def sighting_record(message: Any) -> Sighting:
    """Without its features, which have a message of their own."""
    has_door = any(each.name == "door" for each in message.fields)  # the field is optional
    names = tuple(name for name in HYPOTHESIS_FIELDS if has_door or name != "door")
    rows = decode.cloud_columns(message, names)
    if not len(rows):
        raise ValueError("no points")
    hypotheses = tuple(WallHypothesis(*row) for row in rows[:, :-3].tolist() if row[0] > 0)
    stamp, (turn, since_step) = decode.stamp(message), rows[0, -2:].tolist()
    return Sighting(stamp, stamp - since_step, turn, hypotheses)


def features_message(stamp: float, frame: str, features: Features) -> Any:
    table = np.ones(len(features.rays), FEATURE_LAYOUT)
    table["x"], table["y"] = features.rays.T
    table["sift"] = features.descriptors
    fields = [(name, 4 * n, encode.FLOAT32, 1) for n, name in enumerate("xyz")]
    fields.append(("sift", 12, UINT8, 128))
    return encode.table_cloud(encode.header(stamp, frame), fields, table)


def features_record(message: Any) -> Sighting:
    """A sighting that has only its stamp and its features."""
    size = FEATURE_LAYOUT.itemsize
    if message.point_step != size or len(message.data) != size * message.width:
        raise ValueError("another layout than x, y, z and 128 bytes of sift")
    table = np.frombuffer(message.data, FEATURE_LAYOUT)
    rays = np.column_stack([table["x"], table["y"]])
    return Sighting(decode.stamp(message), math.nan, 0.0, (), Features(rays, table["sift"].copy()))


def segment_message(segment: InertialSegment, base_frame: str) -> Any:
    """The pose is the segment's length along x and its drift as yaw; the twist is its speed."""
    covariance = np.zeros(36)
    covariance[0] = segment.sigma**2
    covariance[-1] = segment.drift_sigma**2 if segment.drift_sigma < math.inf else 0.0
    speed = Pose(segment.distance / segment.duration)
    head = encode.header(segment.stamp, "standstill")
    pose = Pose(segment.distance, 0.0, segment.drift)
    return encode.odometry(head, base_frame, pose, speed, covariance)


def segment_record(message: Any) -> InertialSegment:
    distance, speed = message.pose.pose.position.x, message.twist.twist.linear.x
    variance = message.pose.covariance[0]
    if not all(0 < each < math.inf for each in (distance, speed, variance)):
        raise ValueError("no length, speed or variance")
    segment = InertialSegment(
        decode.stamp(message), distance / speed, distance, math.sqrt(variance)
    )
    if not 0 < message.pose.covariance[-1] < math.inf:
        return segment
    drift = decode.planar(message.pose.pose.position, message.pose.pose.orientation).yaw
    return replace(segment, drift=drift, drift_sigma=math.sqrt(message.pose.covariance[-1]))


def views_message(stamp: float, frame: str, landmarks: Sequence[Landmark]) -> Any:
    rows = [
        (*each.pose[:2], 0.0, each.pose.yaw, index, *view[1:])
        for index, each in enumerate(landmarks)
        for view in each.views
    ]
    table = np.reshape(rows, (-1, len(VIEW_FIELDS)))
    return encode.float_cloud(encode.header(stamp, frame), VIEW_FIELDS, table)


def viewed_landmarks(message: Any) -> list[Landmark]:
    """As much of each landmark as it takes to draw the floor."""
    rows, landmarks = decode.cloud_columns(message, VIEW_FIELDS), []
    for index in np.unique(rows[:, 4]):
        own = rows[rows[:, 4] == index]
        views = tuple(View(0.0, *row) for row in own[:, 5:].tolist())
        landmarks.append(Landmark("", Pose(*own[0, [0, 1, 3]].tolist()), np.eye(3), views, ()))
    return landmarks
