"""Names that several nodes must agree on."""

from knitter_ros.io.messages.types import (
    CLOUD_TYPE,
    DIAGNOSTICS_TYPE,
    FIELD_TYPE,
    HEADER_TYPE,
    IMU_TYPE,
    ODOMETRY_TYPE,
    PHOTO_TYPE,
    SCAN_TYPES,
)
from knitter_ros.nodes.common.base import StageNode


def chosen_topic(node: StageNode, sensor: str, usual: str) -> str:
    """The topic that a setting names. The player gives a recording's sensors the usual names."""
    return (not node.job["bag"] and getattr(node.settings, f"{sensor}_topic")) or usual


def imu_topic(node: StageNode) -> str:
    return chosen_topic(node, "imu", "imu/data")


def laser_topics(node: StageNode) -> dict[str, tuple[str, ...]]:
    """Where the laser may be, with the types that each topic may have."""
    if chosen := chosen_topic(node, "scan", ""):
        return {chosen: (*SCAN_TYPES, CLOUD_TYPE)}
    return {"scan": SCAN_TYPES, "points": (CLOUD_TYPE,)}


def sensor_topics(node: StageNode, has_laser: bool) -> dict[str, tuple[str, ...]]:
    """All that a job reads of its sensors, and so all that it takes to make its map again."""
    topics: dict[str, tuple[str, ...]] = {
        imu_topic(node): (IMU_TYPE,),
        "camera_info": ("sensor_msgs/msg/CameraInfo",),
        "image/compressed": (PHOTO_TYPE,),
        "image": ("sensor_msgs/msg/Image",),
    }
    if not node.settings.wifi_source:
        topics["wifi/scans"] = (DIAGNOSTICS_TYPE,)
    if has_laser:
        topics[chosen_topic(node, "odom", "wheel/odom")] = (ODOMETRY_TYPE,)
        topics[chosen_topic(node, "tilted", "scan_tilted")] = SCAN_TYPES[:1]
        return topics | laser_topics(node)
    return {"imu/mag": (FIELD_TYPE,), **topics} | {
        "pressure": ("sensor_msgs/msg/FluidPressure",),
        "marks": ("geometry_msgs/msg/PointStamped",),
        "landmark_name": (HEADER_TYPE,),
    }


def bag_topic(topic: str) -> str:
    """A job's bag leaves its namespace out."""
    return "/" + topic.lstrip("/")


def odometry_topic(node: StageNode) -> str:
    """`odom`, unless a robot's wheels have that topic already."""
    wheels = node.settings.odom_topic
    taken = wheels and node.resolve_topic_name(wheels) == node.resolve_topic_name("odom")
    return "laser_odom" if taken and not node.job["bag"] else "odom"
