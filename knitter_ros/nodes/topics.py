"""Names that several nodes must agree on."""

from knitter_ros.nodes.base import StageNode

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
FIELD_TYPE = "sensor_msgs/msg/MagneticField"
GRID_TYPE = "nav_msgs/msg/OccupancyGrid"
IMU_TYPE = "sensor_msgs/msg/Imu"
ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
PARTICLES_TYPE = "geometry_msgs/msg/PoseArray"
PATH_TYPE = "nav_msgs/msg/Path"
PHOTO_TYPE = "sensor_msgs/msg/CompressedImage"
POSE_TYPE = "geometry_msgs/msg/PoseWithCovarianceStamped"
SHOWN_PARTICLES = 300


def imu_topic(node: StageNode) -> str:
    """The player gives a recording's IMU the usual name."""
    return (not node.job["bag"] and node.settings.imu_topic) or "imu/data"


def odometry_topic(node: StageNode) -> str:
    """`odom`, unless a robot's wheels have that topic already."""
    wheels = node.settings.odom_topic
    taken = wheels and node.resolve_topic_name(wheels) == node.resolve_topic_name("odom")
    return "laser_odom" if taken and not node.job["bag"] else "odom"
