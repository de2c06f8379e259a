"""Messages to records. A message may come from rclpy or from a bag: the fields are the same.

A message that makes no sense raises `ValueError`, whose text completes "messages with ...".
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from knitter_ros.io.messages.images import raw_photo
from knitter_ros.model.estimates import Refusal
from knitter_ros.model.geometry import Array, Pose, yaw_from_quaternion
from knitter_ros.model.sensors import (
    CameraInfo,
    GivenStart,
    ImuSample,
    Label,
    LaserScan,
    MagneticField,
    Mark,
    Mounting,
    Photo,
    PointCloud,
    Pressure,
    SensorRecord,
    TiltedScan,
    Vector,
    WheelOdometry,
    WifiReading,
    WifiScan,
)

FIELD_TYPES = dict(enumerate(["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"], start=1))
TIME_FIELDS = ("t", "time", "timestamp", "offset_time")  # as the common lidar drivers name it


def stamp(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


def frame(name: str) -> str:
    return name.lstrip("/")  # ROS 1 allowed a leading slash


def vector(value: Any) -> Vector:
    return float(value.x), float(value.y), float(value.z)


def planar(position: Any, orientation: Any) -> Pose:
    return Pose(position.x, position.y, yaw_from_quaternion(*vector(orientation), orientation.w))


def laser_scan(message: Any, ranges: Any = None) -> LaserScan:
    return LaserScan(
        stamp(message),
        frame(message.header.frame_id),
        message.angle_min,
        message.angle_max,
        message.angle_increment,
        message.time_increment if math.isfinite(message.time_increment) else 0.0,
        message.range_min if math.isfinite(message.range_min) else 0.0,
        message.range_max,
        np.array(message.ranges if ranges is None else ranges, np.float32),
    )


def first_echoes(message: Any) -> LaserScan:
    first = [beam.echoes[0] if len(beam.echoes) else math.nan for beam in message.ranges]
    return laser_scan(message, first)


def cloud_table(message: Any) -> Array:
    """The points of a PointCloud2 as a structured array with its fields' names."""
    fields = [field for field in message.fields if field.datatype in FIELD_TYPES]
    order = ">" if message.is_bigendian else "<"
    try:
        layout = np.dtype(
            {
                "names": [field.name for field in fields],
                "formats": [order + FIELD_TYPES[field.datatype] for field in fields],
                "offsets": [field.offset for field in fields],
                "itemsize": message.point_step,
            }
        )
        strides = message.row_step or message.width * message.point_step, message.point_step
        shape = message.height, message.width
        return np.ndarray(shape, layout, message.data, strides=strides).ravel()
    except (ValueError, TypeError):
        raise ValueError("a layout that does not fit their data") from None


def cloud_columns(message: Any, names: tuple[str, ...]) -> Array:
    table = cloud_table(message)
    if not set(names) <= set(table.dtype.names or ()):
        raise ValueError(f"other fields than {', '.join(names)}")
    rows = np.column_stack([table[name] for name in names]).astype(float)
    if not np.isfinite(rows).all():
        raise ValueError("values that are not finite")
    return rows


def point_cloud(message: Any) -> PointCloud:
    table = cloud_table(message)
    names = table.dtype.names or ()
    if not {"x", "y", "z"} <= set(names):
        raise ValueError("no x, y and z fields")
    points = np.column_stack([table[axis] for axis in "xyz"]).astype(np.float32)
    times = next((table[name] for name in TIME_FIELDS if name in names), np.zeros(len(table)))
    delays = times / 1e9 if times.dtype.kind in "iu" or times.max(initial=0) > 1e12 else times
    kept = np.isfinite(points).all(axis=1) & points.any(axis=1) & np.isfinite(delays)
    delays = delays[kept]
    if len(delays) and delays.min() > 1:  # times on a clock, not since the stamp
        delays = delays - delays.min()
    header = stamp(message), frame(message.header.frame_id)
    return PointCloud(*header, points[kept], delays.astype(np.float32))


def imu_sample(message: Any) -> ImuSample:
    readings = vector(message.angular_velocity), vector(message.linear_acceleration)
    has_gyro = bool(message.angular_velocity_covariance[0] != -1)
    return ImuSample(stamp(message), frame(message.header.frame_id), *readings, has_gyro)


def magnetic_field(message: Any) -> MagneticField:
    return MagneticField(
        stamp(message), frame(message.header.frame_id), vector(message.magnetic_field)
    )


def pressure(message: Any) -> Pressure:
    return Pressure(stamp(message), frame(message.header.frame_id), message.fluid_pressure)


def mark(message: Any) -> Mark:
    x, y, floor = vector(message.point)
    if not math.isfinite(x + y + floor):
        raise ValueError("a point that is not finite")
    return Mark(stamp(message), frame(message.header.frame_id), x, y, round(floor))


def photo(message: Any) -> Photo:
    return Photo(stamp(message), frame(message.header.frame_id), bytes(message.data))


def camera_info(message: Any) -> CameraInfo:
    ros1 = hasattr(message, "K")
    matrix, distortion = (message.K, message.D) if ros1 else (message.k, message.d)
    fx, fy, cx, cy = (float(matrix[index]) for index in (0, 4, 2, 5))
    if not (fx > 0 and fy > 0 and math.isfinite(fx + fy + cx + cy + sum(distortion))):
        raise ValueError("no calibration in them")
    return CameraInfo(
        stamp(message),
        frame(message.header.frame_id),
        int(message.width),
        int(message.height),
        (fx, fy, cx, cy),
        message.distortion_model,
        tuple(map(float, distortion)),
    )


def label(message: Any) -> Label:
    return Label(float(message.stamp.sec + message.stamp.nanosec / 1e9), "", message.frame_id)


def given_start(message: Any) -> GivenStart:
    return GivenStart(label(message).stamp, "", message.frame_id)


def refusal(message: Any) -> Refusal:
    return Refusal(label(message).stamp, message.frame_id)


def tilted_scan(message: Any) -> TiltedScan:
    scan = laser_scan(message)
    return TiltedScan(scan.stamp, scan.frame, scan)


def wifi_scan(message: Any) -> WifiScan:
    readings = []
    for status in message.status:
        values = {pair.key: pair.value for pair in status.values}
        try:
            numbers = float(values["dbm"]), *(float(values.get(key, 0)) for key in ("mhz", "age"))
        except (KeyError, ValueError):
            raise ValueError("an access point that has no `dbm`, or text for a number") from None
        readings.append(WifiReading(status.name.lower(), status.message, *numbers))
    return WifiScan(stamp(message), frame(message.header.frame_id), tuple(readings))


def wheel_odometry(message: Any) -> WheelOdometry:
    pose = planar(message.pose.pose.position, message.pose.pose.orientation)
    return WheelOdometry(stamp(message), frame(message.child_frame_id), pose)


def mountings(message: Any) -> list[Mounting]:
    """Every link of a TFMessage, whether or not it stands still."""
    return [
        Mounting(
            stamp(link),
            frame(link.child_frame_id),
            frame(link.header.frame_id),
            vector(link.transform.translation),
            (*vector(link.transform.rotation), float(link.transform.rotation.w)),
        )
        for link in message.transforms
    ]


def is_odometry(link: Mounting) -> bool:
    return link.parent.rpartition("/")[2].startswith("odom")


def is_motion(link: Mounting) -> bool:
    """Whether a link hangs from a frame that REP 105 fixes to the world."""
    return is_odometry(link) or link.parent.rpartition("/")[2] in ("map", "world", "earth")


def link_pose(link: Mounting) -> Pose:
    return Pose(*link.translation[:2], yaw_from_quaternion(*link.quaternion))


def wheels_from_tf(message: Any, child: str) -> list[SensorRecord]:
    links = [link for link in mountings(message) if link.frame == child and is_odometry(link)]
    return [WheelOdometry(link.stamp, child, link_pose(link)) for link in links]


DECODERS: dict[str, Callable[[Any], SensorRecord]] = {
    "sensor_msgs/msg/LaserScan": laser_scan,
    "sensor_msgs/msg/MultiEchoLaserScan": first_echoes,
    "sensor_msgs/msg/PointCloud2": point_cloud,
    "sensor_msgs/msg/Imu": imu_sample,
    "nav_msgs/msg/Odometry": wheel_odometry,
    "sensor_msgs/msg/MagneticField": magnetic_field,
    "sensor_msgs/msg/FluidPressure": pressure,
    "geometry_msgs/msg/PointStamped": mark,
    "sensor_msgs/msg/CompressedImage": photo,
    "sensor_msgs/msg/Image": raw_photo,
    "sensor_msgs/msg/CameraInfo": camera_info,
    "std_msgs/msg/Header": label,
    "diagnostic_msgs/msg/DiagnosticArray": wifi_scan,
}
