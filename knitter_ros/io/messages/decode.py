"""Messages to records. A message may come from rclpy or from a bag: the fields are the same.

A message that makes no sense raises `ValueError`, whose text completes "messages with ...".
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from knitter_ros.io.messages import livox
from knitter_ros.io.messages.images import raw_photo
from knitter_ros.model import sensors
from knitter_ros.model.estimates import Refusal
from knitter_ros.model.floor_names import CONNECTOR_KINDS
from knitter_ros.model.geometry import Array, Pose, yaw_from_quaternion

FIELD_TYPES = dict(enumerate(["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"], start=1))
# As the common lidar drivers name it.
TIME_FIELDS = ("t", "time", "timestamp", "time_stamp", "offset_time")
SAME_CLOCK = 0.5  # s from a cloud's stamp within which its points' times are on the same clock


def stamp(message: Any) -> float:
    """Of a header, or of a message that has one."""
    time = getattr(message, "header", message).stamp
    return float(time.sec + time.nanosec / 1e9)


def frame(name: str) -> str:
    return name.lstrip("/")  # ROS 1 allowed a leading slash


def head(message: Any) -> tuple[float, str]:
    return stamp(message), frame(message.header.frame_id)


def vector(value: Any) -> sensors.Vector:
    return float(value.x), float(value.y), float(value.z)


def planar(position: Any, orientation: Any) -> Pose:
    return Pose(position.x, position.y, yaw_from_quaternion(*vector(orientation), orientation.w))


def laser_scan(message: Any, ranges: Any = None) -> sensors.LaserScan:
    angles = message.angle_min, message.angle_max, message.angle_increment
    delay, least = (
        x if math.isfinite(x) else 0.0 for x in (message.time_increment, message.range_min)
    )
    ranges = np.array(message.ranges if ranges is None else ranges, np.float32)
    return sensors.LaserScan(*head(message), *angles, delay, least, message.range_max, ranges)


def first_echoes(message: Any) -> sensors.LaserScan:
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


def point_cloud(message: Any) -> sensors.PointCloud:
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
        agrees = abs(delays - stamp(message)).max() < SAME_CLOCK
        delays = delays - (stamp(message) if agrees else delays.min())
    return sensors.PointCloud(*head(message), points[kept], delays.astype(np.float32))


def livox_cloud(message: Any) -> sensors.PointCloud:
    return livox.sweep(head(message), message.points)


def imu_sample(message: Any) -> sensors.ImuSample:
    readings = vector(message.angular_velocity), vector(message.linear_acceleration)
    has_gyro = bool(message.angular_velocity_covariance[0] != -1)
    return sensors.ImuSample(*head(message), *readings, has_gyro)


def magnetic_field(message: Any) -> sensors.MagneticField:
    return sensors.MagneticField(*head(message), vector(message.magnetic_field))


def pressure(message: Any) -> sensors.Pressure:
    return sensors.Pressure(*head(message), message.fluid_pressure)


def mark(message: Any) -> sensors.Mark:
    x, y, floor = vector(message.point)
    if not math.isfinite(x + y + floor):
        raise ValueError("a point that is not finite")
    return sensors.Mark(*head(message), x, y, round(floor))


def photo(message: Any) -> sensors.Photo:
    return sensors.Photo(*head(message), bytes(message.data))


def camera_info(message: Any) -> sensors.CameraInfo:
    ros1 = hasattr(message, "K")
    matrix, distortion = (message.K, message.D) if ros1 else (message.k, message.d)
    fx, fy, cx, cy = (float(matrix[index]) for index in (0, 4, 2, 5))
    if not (fx > 0 and fy > 0 and math.isfinite(fx + fy + cx + cy + sum(distortion))):
        raise ValueError("no calibration in them")
    size, lens = (int(message.width), int(message.height)), tuple(map(float, distortion))
    return sensors.CameraInfo(
        *head(message), *size, (fx, fy, cx, cy), message.distortion_model, lens
    )


def label(message: Any) -> sensors.Label:
    return sensors.Label(stamp(message), "", message.frame_id)


def floor_mark(message: Any) -> sensors.FloorMark:
    if (kind := message.frame_id.strip().lower()) in CONNECTOR_KINDS:
        return sensors.FloorMark(stamp(message), kind, "")
    return sensors.FloorMark(stamp(message), "", message.frame_id)


def given_start(message: Any) -> sensors.GivenStart:
    return sensors.GivenStart(stamp(message), "", message.frame_id)


def refusal(message: Any) -> Refusal:
    return Refusal(stamp(message), message.frame_id)


def tilted_scan(message: Any) -> sensors.TiltedScan:
    scan = laser_scan(message)
    return sensors.TiltedScan(scan.stamp, scan.frame, scan)


def wifi_scan(message: Any) -> sensors.WifiScan:
    readings = []
    for status in message.status:
        values = {pair.key: pair.value for pair in status.values}
        try:
            numbers = float(values["dbm"]), *(float(values.get(key, 0)) for key in ("mhz", "age"))
        except (KeyError, ValueError):
            raise ValueError("an access point that has no `dbm`, or text for a number") from None
        readings.append(sensors.WifiReading(status.name.lower(), status.message, *numbers))
    return sensors.WifiScan(*head(message), tuple(readings))


def wheel_odometry(message: Any) -> sensors.WheelOdometry:
    pose = planar(message.pose.pose.position, message.pose.pose.orientation)
    return sensors.WheelOdometry(stamp(message), frame(message.child_frame_id), pose)


def mountings(message: Any) -> list[sensors.Mounting]:
    """Every link of a TFMessage, whether or not it stands still."""
    links = []
    for link in message.transforms:
        (time, parent), turn = head(link), link.transform.rotation
        place = vector(link.transform.translation), (*vector(turn), float(turn.w))
        links.append(sensors.Mounting(time, frame(link.child_frame_id), parent, *place))
    return links


def is_odometry(link: sensors.Mounting) -> bool:
    return link.parent.rpartition("/")[2].startswith("odom")


def is_motion(link: sensors.Mounting) -> bool:
    """Whether a link hangs from a frame that REP 105 fixes to the world."""
    return is_odometry(link) or link.parent.rpartition("/")[2] in ("map", "world", "earth")


def link_pose(link: sensors.Mounting) -> Pose:
    return Pose(*link.translation[:2], yaw_from_quaternion(*link.quaternion))


def wheels_from_tf(message: Any, child: str) -> list[sensors.SensorRecord]:
    links = [link for link in mountings(message) if link.frame == child and is_odometry(link)]
    return [sensors.WheelOdometry(link.stamp, child, link_pose(link)) for link in links]


DECODERS: dict[str, Callable[[Any], sensors.SensorRecord]] = {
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
    **dict.fromkeys(livox.TYPES, livox_cloud),
}
