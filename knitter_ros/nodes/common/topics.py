"""Every topic, defined once: its type, how it is read, and what its two ends promise."""

import functools
import importlib.util
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.qos import QoSProfile

from knitter_ros.io.messages import decode, encode, livox, mapping, motion, photos, status
from knitter_ros.io.messages.images import raw_photo
from knitter_ros.model.sensors import Photo
from knitter_ros.nodes.common.ports import DEEP, LATCHED, LATEST, REPLAYED, STATIC_TF, Decoders


class TopicSpec(NamedTuple):
    """It is published as the first of its types. The QoS of a `sensor` follows its driver."""

    decoders: Decoders
    qos: QoSProfile
    sensor: bool = False


def _ours(type_name: str, decoder: Callable[[Any], Any] | None, qos: QoSProfile) -> TopicSpec:
    return TopicSpec({type_name.replace("/", "/msg/"): decoder}, qos)


def _sensor(*types: str, decoder: Callable[[Any], Any] | None = None) -> TopicSpec:
    return TopicSpec({name: decoder or decode.DECODERS[name] for name in types}, DEEP, sensor=True)


def _raw(message: Any) -> Photo:
    bridge = _bridge()
    return raw_photo(message, bridge.imgmsg_to_cv2) if bridge else raw_photo(message)


@functools.cache
def _bridge() -> Any:
    return importlib.util.find_spec("cv_bridge") and importlib.import_module("cv_bridge").CvBridge()


CLOUD, ODOMETRY = "sensor_msgs/PointCloud2", "nav_msgs/Odometry"
GRID, PATH = "nav_msgs/OccupancyGrid", "nav_msgs/Path"
POSE, MARKERS = "geometry_msgs/PoseWithCovarianceStamped", "visualization_msgs/MarkerArray"
LASERS = [f"sensor_msgs/msg/{each}" for each in ("LaserScan", "MultiEchoLaserScan", "PointCloud2")]
TOPICS = {topic: _sensor(type_name) for topic, type_name, _ in encode.SENSOR_TOPICS.values()} | {
    "scan": _sensor(*LASERS, *livox.TYPES),
    "points": _sensor(LASERS[2], *livox.TYPES),
    "scan_tilted": _sensor(LASERS[0], decoder=decode.tilted_scan),
    "image": _sensor("sensor_msgs/msg/Image", decoder=_raw),
    "survey_start": _sensor("std_msgs/msg/Header", decoder=decode.given_start),
    "floor_mark": _sensor("std_msgs/msg/Header", decoder=decode.floor_mark),
    "motion": _ours(CLOUD, motion.motion_record, REPLAYED),
    "odom": _ours(ODOMETRY, mapping.odometry_record, REPLAYED),
    "keyframe_scans": _ours(CLOUD, mapping.keyframe_record, REPLAYED),
    "keyframe_clouds": _ours(CLOUD, mapping.cloud_record, REPLAYED),
    "steps": _ours(ODOMETRY, motion.step_record, REPLAYED),
    "steps/field": _ours("sensor_msgs/MagneticField", decode.magnetic_field, REPLAYED),
    "wifi/fingerprints": _ours("diagnostic_msgs/DiagnosticArray", decode.wifi_scan, REPLAYED),
    "landmark_hypotheses": _ours(CLOUD, photos.sighting_record, REPLAYED),
    "image_features": _ours(CLOUD, photos.features_record, REPLAYED),
    "photo_refusals": _ours("std_msgs/Header", decode.refusal, REPLAYED),
    "legs": _ours(ODOMETRY, photos.segment_record, REPLAYED),
    "image_annotated": _ours("sensor_msgs/Image", None, LATCHED),
    "image_annotated/compressed": _ours("sensor_msgs/CompressedImage", decode.photo, LATCHED),
    "initialpose": _ours(POSE, mapping.clicked_pose, LATEST),
    "pose": _ours(POSE, mapping.located_pose, LATEST),
    "particles": _ours("geometry_msgs/PoseArray", None, LATEST),
    "landmark_views": _ours(CLOUD, photos.viewed_landmarks, LATCHED),
    "map_metadata": _ours("nav_msgs/MapMetaData", None, LATCHED),
    "route_goal": _ours("geometry_msgs/PoseStamped", mapping.goal_place, LATEST),
    "route_goal_name": _ours("std_msgs/String", lambda message: message.data, LATEST),
    "instructions": _ours("std_msgs/String", lambda message: message.data, LATCHED),
    "floor": _ours("std_msgs/String", lambda message: message.data, LATCHED),
    "progress": _ours("diagnostic_msgs/DiagnosticStatus", status.status_record, DEEP),
    "/diagnostics": _ours("diagnostic_msgs/DiagnosticArray", status.our_statuses, DEEP),
    "/clock": _ours("rosgraph_msgs/Clock", None, LATEST),
    "/tf": _ours("tf2_msgs/TFMessage", decode.mountings, DEEP),
    "/tf_static": _ours("tf2_msgs/TFMessage", decode.mountings, STATIC_TF),
}
for names, topic in (
    ("path route", _ours(PATH, mapping.path_track, LATCHED)),
    ("map map_probability wifi/coverage", _ours(GRID, mapping.grid_record, LATCHED)),
    ("landmarks closures places route_graph", _ours(MARKERS, mapping.marker_names, LATCHED)),
):
    TOPICS |= dict.fromkeys(names.split(), topic)
CAMERA = ("camera_info", "image/compressed", "image")
# The settings that give a sensor's topic another name.
RENAMED_BY = {"scan": "scan_topic", "imu/data": "imu_topic"}
RENAMED_BY |= {"wheel/odom": "odom_topic", "scan_tilted": "tilted_topic"}


def bag_topic(topic: str) -> str:
    """A job's bag leaves its namespace out."""
    return "/" + topic.lstrip("/")
