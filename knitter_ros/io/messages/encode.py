"""Records to messages, ready for `types.serialize`: for bags and for publishers alike."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from knitter_ros.io.messages.types import make
from knitter_ros.model import sensors
from knitter_ros.model.floor_names import CONNECTOR_KINDS
from knitter_ros.model.geometry import Array, Pose

FLOAT32, FLOAT64 = 7, 8  # sensor_msgs/PointField
NOT_GIVEN = np.array([-1.0] + [0.0] * 8)  # REP 145: this covariance marks an absent reading


def time(stamp: float) -> Any:
    seconds = math.floor(stamp)
    carry, nanoseconds = divmod(round((stamp - seconds) * 1e9), 10**9)
    return make("builtin_interfaces/Time", seconds + carry, nanoseconds)


def header(stamp: float, frame: str) -> Any:
    return make("std_msgs/Header", time(stamp), frame)


def _head(record: sensors.SensorRecord) -> Any:
    return header(record.stamp, record.frame)


def vector(values: Sequence[float]) -> Any:
    return make("geometry_msgs/Vector3", *values)


def pose(planar: Pose) -> Any:
    position = make("geometry_msgs/Point", planar.x, planar.y, 0.0)
    half = planar.yaw / 2
    orientation = make("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(half), math.cos(half))
    return make("geometry_msgs/Pose", position, orientation)


def odometry(head: Any, child: str, planar: Pose, velocity: Pose, covariance: Array) -> Any:
    """`covariance` has the 36 values of the pose's."""
    twist = make("geometry_msgs/Twist", vector((*velocity[:2], 0.0)), vector((0, 0, velocity.yaw)))
    place = make("geometry_msgs/PoseWithCovariance", pose(planar), covariance)
    speed = make("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
    return make("nav_msgs/Odometry", head, child, place, speed)


def table_cloud(head: Any, fields: Sequence[tuple[str, int, int, int]], table: Array) -> Any:
    """A PointCloud2 of the rows of `table`. Each field is its name, offset, type and count."""
    described = [make("sensor_msgs/PointField", *field) for field in fields]
    data, size = table.reshape(-1).view(np.uint8), table.itemsize * math.prod(table.shape[1:])
    shape = 1, len(table), described, False, size, len(data)
    return make("sensor_msgs/PointCloud2", head, *shape, data, True)


def float_cloud(head: Any, names: Sequence[str], rows: Array, size: int = 4) -> Any:
    """With one field for each column of `rows`, of `size` bytes: 4 or 8."""
    kind = FLOAT32 if size == 4 else FLOAT64
    fields = [(name, size * n, kind, 1) for n, name in enumerate(names)]
    return table_cloud(head, fields, np.ascontiguousarray(rows, f"<f{size}"))


def transforms(links: Sequence[sensors.Mounting]) -> Any:
    stamped = []
    for link in links:
        rotation = make("geometry_msgs/Quaternion", *link.quaternion)
        transform = make("geometry_msgs/Transform", vector(link.translation), rotation)
        head = header(link.stamp, link.parent)
        stamped.append(make("geometry_msgs/TransformStamped", head, link.frame, transform))
    return make("tf2_msgs/TFMessage", stamped)


def _laser_scan(scan: sensors.LaserScan) -> Any:
    angles = scan.angle_min, scan.angle_max, scan.angle_increment
    times = scan.time_increment, abs(scan.time_increment) * len(scan.ranges)
    ranges = scan.range_min, scan.range_max, np.ascontiguousarray(scan.ranges, np.float32)
    return make("sensor_msgs/LaserScan", _head(scan), *angles, *times, *ranges, np.empty(0, "f4"))


def _point_cloud(cloud: sensors.PointCloud) -> Any:
    rows = np.column_stack([cloud.points, cloud.delays])
    return float_cloud(_head(cloud), ("x", "y", "z", "time"), rows)


def _imu(sample: sensors.ImuSample) -> Any:
    orientation = make("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0), NOT_GIVEN
    rates = vector(sample.angular_velocity), np.zeros(9) if sample.has_gyro else NOT_GIVEN
    forces = vector(sample.acceleration), np.zeros(9)
    return make("sensor_msgs/Imu", _head(sample), *orientation, *rates, *forces)


def _wheels(wheels: sensors.WheelOdometry) -> Any:
    head = header(wheels.stamp, "wheel_odom")
    return odometry(head, wheels.frame, wheels.pose, Pose(), np.zeros(36))


def magnetic_field(reading: sensors.MagneticField) -> Any:
    return make("sensor_msgs/MagneticField", _head(reading), vector(reading.field), np.zeros(9))


def _pressure(reading: sensors.Pressure) -> Any:
    return make("sensor_msgs/FluidPressure", _head(reading), reading.pascals, 0.0)


def _mark(mark: sensors.Mark) -> Any:
    point = make("geometry_msgs/Point", mark.x, mark.y, float(mark.floor))
    return make("geometry_msgs/PointStamped", _head(mark), point)


def photo(photo: sensors.Photo) -> Any:
    kinds = {"png": photo.data.startswith(b"\x89PNG"), "heic": photo.data[4:8] == b"ftyp"}
    kind = next((name for name, fits in kinds.items() if fits), "jpeg")
    data = np.frombuffer(photo.data, np.uint8)
    return make("sensor_msgs/CompressedImage", _head(photo), kind, data)


def _camera_info(info: sensors.CameraInfo) -> Any:
    fx, fy, cx, cy = info.intrinsics
    matrix = np.array([[fx, 0.0, cx], [0.0, fy, cy], [0.0, 0.0, 1.0]])
    lens = info.height, info.width, info.model, np.array(info.distortion, float)
    matrices = matrix.ravel(), np.eye(3).ravel(), np.column_stack([matrix, np.zeros(3)]).ravel()
    uncropped = 0, 0, make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
    return make("sensor_msgs/CameraInfo", _head(info), *lens, *matrices, *uncropped)


def _label(label: sensors.Label | sensors.GivenStart) -> Any:
    """A header is the one standard message that is a stamp and a text, and nothing else."""
    return header(label.stamp, label.text.replace("\0", ""))


def _floor_mark(mark: sensors.FloorMark) -> Any:
    """The text is the floor's name, or else the kind of connector by which the walker leaves."""
    kind = mark.frame if mark.frame in CONNECTOR_KINDS else ""
    return header(mark.stamp, mark.text.replace("\0", "") or kind)


def wifi_scan(scan: sensors.WifiScan) -> Any:
    statuses = []
    for bssid, ssid, *numbers in scan.readings:
        pairs = zip(("dbm", "mhz", "age"), map(repr, map(float, numbers)), strict=True)
        values = [make("diagnostic_msgs/KeyValue", *pair) for pair in pairs]
        statuses.append(
            make("diagnostic_msgs/DiagnosticStatus", 0, bssid, ssid.replace("\0", ""), "", values)
        )
    return make("diagnostic_msgs/DiagnosticArray", _head(scan), statuses)


# For each sensor record: the topic on which the nodes expect it, and its message.
SENSOR_TOPICS: dict[type, tuple[str, str, Callable[[Any], Any]]] = {
    sensors.LaserScan: ("scan", "sensor_msgs/msg/LaserScan", _laser_scan),
    sensors.TiltedScan: (
        "scan_tilted",
        "sensor_msgs/msg/LaserScan",
        lambda each: _laser_scan(each.scan),
    ),
    sensors.PointCloud: ("points", "sensor_msgs/msg/PointCloud2", _point_cloud),
    sensors.ImuSample: ("imu/data", "sensor_msgs/msg/Imu", _imu),
    sensors.WheelOdometry: ("wheel/odom", "nav_msgs/msg/Odometry", _wheels),
    sensors.MagneticField: ("imu/mag", "sensor_msgs/msg/MagneticField", magnetic_field),
    sensors.Pressure: ("pressure", "sensor_msgs/msg/FluidPressure", _pressure),
    sensors.WifiScan: ("wifi/scans", "diagnostic_msgs/msg/DiagnosticArray", wifi_scan),
    sensors.Mark: ("marks", "geometry_msgs/msg/PointStamped", _mark),
    sensors.Photo: ("image/compressed", "sensor_msgs/msg/CompressedImage", photo),
    sensors.CameraInfo: ("camera_info", "sensor_msgs/msg/CameraInfo", _camera_info),
    sensors.Label: ("landmark_name", "std_msgs/msg/Header", _label),
    sensors.FloorMark: ("floor_mark", "std_msgs/msg/Header", _floor_mark),
    sensors.GivenStart: ("survey_start", "std_msgs/msg/Header", _label),
}
