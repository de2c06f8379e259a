"""The messages that pass between the mapping nodes, in both directions."""

import math
from typing import Any

import numpy as np

from knitter_ros.io.messages import decode, encode
from knitter_ros.io.messages.types import make
from knitter_ros.model.building import OccupancyGrid
from knitter_ros.model.estimates import KeyframeCloud, KeyframeScan, Odometry
from knitter_ros.model.geometry import Array, Pose
from knitter_ros.model.sensors import Mounting

PLANAR = np.ix_([0, 1, 5], [0, 1, 5])  # x, y and yaw in a ROS covariance
# The variance of z, roll and pitch, which are not measured. Programs that read or send `odom` tell
# ours from a robot's own by its odd value.
UNMEASURED = 40_404.0
KEYFRAME_FIELDS = ("x", "y", "z", "normal_x", "normal_y", "flat", "loose", "kind")
SURFEL_COLUMNS = [0, 1, 3, 4, 5, 6]  # `kind` is 0 for the origin, then surfel, hit and clear


def _full_covariance(planar: Array) -> Array:
    full = np.eye(6) * UNMEASURED
    full[PLANAR] = planar
    return full.ravel()


def odometry_message(odometry: Odometry, odom_frame: str, base_frame: str) -> Any:
    head = encode.header(odometry.stamp, odom_frame)
    covariance = _full_covariance(odometry.covariance)
    return encode.odometry(head, base_frame, odometry.pose, odometry.velocity, covariance)


def odometry_record(message: Any) -> Odometry:
    covariance = np.reshape(message.pose.covariance, (6, 6))
    if covariance[2, 2] != UNMEASURED:
        raise ValueError("another node's odometry (give it to lidar_odometry as odom_topic)")
    twist = message.twist.twist
    pose = decode.planar(message.pose.pose.position, message.pose.pose.orientation)
    velocity = Pose(twist.linear.x, twist.linear.y, twist.angular.z)
    return Odometry(decode.stamp(message), pose, velocity, covariance[PLANAR])


def keyframe_message(scan: KeyframeScan, base_frame: str) -> Any:
    blocks = []
    for kind, rows in enumerate((np.array([scan.origin]), scan.surfels, scan.hits, scan.clear)):
        block = np.zeros((len(rows), len(KEYFRAME_FIELDS)), np.float32)
        block[:, SURFEL_COLUMNS[: rows.shape[1]]] = rows
        block[:, -1] = kind
        blocks.append(block)
    head = encode.header(scan.stamp, base_frame)
    return encode.float_cloud(head, KEYFRAME_FIELDS, np.concatenate(blocks))


def keyframe_record(message: Any) -> KeyframeScan:
    rows = decode.cloud_columns(message, KEYFRAME_FIELDS).astype(np.float32)
    origin, surfels, hits, clear = (rows[rows[:, -1] == kind] for kind in range(4))
    if len(origin) != 1 or not len(hits):
        raise ValueError("no origin or no hits")
    parts = (
        np.ascontiguousarray(surfels[:, SURFEL_COLUMNS]),
        hits[:, :2].copy(),
        clear[:, :2].copy(),
    )
    return KeyframeScan(decode.stamp(message), (float(origin[0, 0]), float(origin[0, 1])), *parts)


def cloud_message(cloud: KeyframeCloud, base_frame: str) -> Any:
    return encode.float_cloud(encode.header(cloud.stamp, base_frame), ("x", "y", "z"), cloud.points)


def cloud_record(message: Any) -> KeyframeCloud:
    points = decode.cloud_columns(message, ("x", "y", "z"))
    return KeyframeCloud(decode.stamp(message), points.astype(np.float32))


def pose_message(stamp: float, frame: str, pose: Pose, covariance: Array) -> Any:
    full = np.zeros((6, 6))
    full[PLANAR] = covariance
    uncertain = make("geometry_msgs/PoseWithCovariance", encode.pose(pose), full.ravel())
    return make("geometry_msgs/PoseWithCovarianceStamped", encode.header(stamp, frame), uncertain)


def located_pose(message: Any) -> tuple[float, Pose, Array]:
    """The stamp, pose and planar covariance of a PoseWithCovarianceStamped."""
    pose = decode.planar(message.pose.pose.position, message.pose.pose.orientation)
    covariance = np.reshape(message.pose.covariance, (6, 6))[PLANAR]
    if not math.isfinite(sum(pose) + covariance.sum()):
        raise ValueError("a pose that is not finite")
    return decode.stamp(message), pose, covariance


def clicked_pose(message: Any) -> tuple[float, float, float | None]:
    """The heading is None where its standard deviation is more than half a turn."""
    _, (x, y, yaw), covariance = located_pose(message)
    return x, y, None if covariance[2, 2] > math.pi**2 else yaw


def path_message(stamp: float, frame: str, track: Array) -> Any:
    """`track` has rows of (stamp, x, y, yaw)."""
    poses = [
        make("geometry_msgs/PoseStamped", encode.header(time, frame), encode.pose(Pose(*pose)))
        for time, *pose in track.tolist()
    ]
    return make("nav_msgs/Path", encode.header(stamp, frame), poses)


def path_track(message: Any) -> Array:
    rows = [
        (decode.stamp(each), *decode.planar(each.pose.position, each.pose.orientation))
        for each in message.poses
    ]
    if not np.isfinite(rows).all():
        raise ValueError("poses that are not finite")
    return np.reshape(rows, (-1, 4))


def planar_link(stamp: float, parent: str, child: str, pose: Pose) -> Any:
    quaternion = 0.0, 0.0, math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)
    return encode.transforms([Mounting(stamp, child, parent, (pose.x, pose.y, 0.0), quaternion)])


def grid_message(stamp: float, frame: str, grid: OccupancyGrid, cells: Array) -> Any:
    """`cells` are the values to send, in the shape of the grid."""
    height, width = cells.shape
    origin = encode.pose(Pose(*grid.origin))
    info = make("nav_msgs/MapMetaData", encode.time(stamp), grid.resolution, width, height, origin)
    return make("nav_msgs/OccupancyGrid", encode.header(stamp, frame), info, cells.ravel())


def grid_record(message: Any) -> OccupancyGrid:
    info = message.info
    cells = np.reshape(message.data, (info.height, info.width))
    return OccupancyGrid(info.resolution, decode.vector(info.origin.position)[:2], cells)


def marker_names(message: Any) -> list[tuple[str, float, float]]:
    """The texts of a MarkerArray, each with its x and y."""
    return [
        (each.text, round(each.pose.position.x, 2), round(each.pose.position.y, 2))
        for each in message.markers
        if each.text
    ]


def goal_place(message: Any) -> tuple[float, float]:
    x, y, _ = decode.vector(message.pose.position)
    if not math.isfinite(x + y):
        raise ValueError("a place that is not finite")
    return x, y
