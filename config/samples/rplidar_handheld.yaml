# An RPLIDAR A1 or A2 held level in front of the chest, with its driver's default topic.
#   ros2 launch knitter_ros backpack.launch.py params_file:=rplidar_handheld.yaml
/**:
  ros__parameters:
    scan_topic: "scan"
    # The scanner's x axis points at its cable, so it is turned by 180° when the cable faces you.
    laser_mounting: "0 0 0 0 0 180"
    # Beyond your own arms and chest.
    min_range: 0.6
    # An A1 or A2 is rated to 12 m.
    max_range: 12.0
    use_odometry: false
    # If an IMU is fixed to the scanner, give its topic and mounting: it levels the scans.
    imu_topic: ""
    imu_mounting: ""
