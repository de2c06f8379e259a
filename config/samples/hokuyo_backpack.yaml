# A Hokuyo UTM-30LX on a mast above the head, an IMU below it, and the computer's own WiFi.
#   ros2 launch knitter_ros backpack.launch.py params_file:=hokuyo_backpack.yaml
# The base is the IMU. Measure your own mountings, or leave them empty and publish TF.
/**:
  ros__parameters:
    scan_topic: "scan"
    imu_topic: "imu/data"
    laser_mounting: "0 0 0.45 0 0 0"
    imu_mounting: "0 0 0 0 0 0"
    # It is rated to 30 m.
    max_range: 30.0
    # At 1.9 m the floor is far, and the ceiling and the lintels are near.
    slice_below: 1.4
    slice_above: 0.3
    use_odometry: false
    wifi_source: "auto"
    # Lets a phone on the same network open the page.
    bridge_host: "0.0.0.0"
