"""Landmarks and lines as RViz draws them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from knitter_ros.model.building import Landmark
from knitter_ros.model.geometry import Array

REGION = 2 * 2.448  # standard deviations across the ellipse that holds 95 %
LINE_WIDTH = 0.04  # m
ORANGE, BLUE = (0.9, 0.4, 0.0), (0.2, 0.5, 1.0)  # both show on a white floor and a dark ground


def landmark_markers(frame: str, landmarks: Sequence[Landmark]) -> Any:
    """For each: an arrow out of its wall, its 95 % ellipse, and its name."""
    markers = [Marker(action=Marker.DELETEALL)]
    for index, landmark in enumerate(landmarks):
        variances, axes = np.linalg.eigh(landmark.covariance[:2, :2])
        minor, major = (REGION * np.sqrt(variances.clip(1e-4))).tolist()
        tilt = math.atan2(axes[1, 1], axes[0, 1])
        for space, kind, size, yaw, colour in (
            ("facing", Marker.ARROW, (1.0, 0.2, 0.2), landmark.pose.yaw, (*ORANGE, 1.0)),
            ("uncertainty", Marker.CYLINDER, (major, minor, 0.02), tilt, (*ORANGE, 0.3)),
            ("name", Marker.TEXT_VIEW_FACING, (0.0, 0.0, 0.9), 0.0, (*BLUE, 1.0)),
        ):
            marker = Marker(ns=space, id=index, type=kind)
            position, orientation = marker.pose.position, marker.pose.orientation
            position.x, position.y = float(landmark.pose.x), float(landmark.pose.y)
            orientation.z, orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
            marker.scale.x, marker.scale.y, marker.scale.z = size
            marker.color.r, marker.color.g, marker.color.b, marker.color.a = colour
            if kind == Marker.TEXT_VIEW_FACING:
                marker.text, position.z = landmark.name, 1.0
            markers.append(marker)
    for marker in markers:
        marker.header.frame_id = frame
    return MarkerArray(markers=markers)


def place_markers(frame: str, places: Mapping[str, Array]) -> Any:
    """Each name at its (x, y)."""
    markers = []
    for index, (name, (x, y)) in enumerate(places.items()):
        marker = Marker(ns="name", id=index, type=Marker.TEXT_VIEW_FACING, text=name)
        marker.header.frame_id, marker.scale.z = frame, 0.6
        marker.pose.position = Point(x=float(x), y=float(y), z=0.5)
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = (*BLUE, 1.0)
        markers.append(marker)
    return MarkerArray(markers=markers)


def line_markers(
    frame: str, space: str, ends: Array, colour: tuple[float, float, float, float]
) -> Any:
    """`ends` has the two ends of each line, as (x, y)."""
    marker = Marker(ns=space, type=Marker.LINE_LIST)
    marker.header.frame_id, marker.scale.x = frame, LINE_WIDTH
    marker.color.r, marker.color.g, marker.color.b, marker.color.a = colour
    marker.points = [Point(x=x, y=y) for x, y in ends.reshape(-1, 2).tolist()]
    marker.action = Marker.ADD if len(ends) else Marker.DELETE
    return MarkerArray(markers=[marker])
