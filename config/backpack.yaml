# Settings of the backpack job, at their defaults. `params_file:=` and `--config` both take a copy.
/**:
  ros__parameters:
    # Side of a grid cell. 0.01 to 1 m.
    resolution: 0.05
    # Nearer hits are taken for the carrier's body. 0 to 5 m.
    min_range: 0.45
    # Further hits are left out. 1 to 200 m.
    max_range: 40.0
    # How far a beam with no return marks space as free. 0 to 30 m.
    empty_ray_clearing: 0.0
    # Hits this far below the scanner are never the floor. 0.01 to 5 m.
    slice_below: 0.9
    # Hits this far above the scanner are never the ceiling. 0.01 to 5 m.
    slice_above: 0.7
    # Use wheel odometry where there is some.
    use_odometry: true
    # Use the IMU where there is one.
    use_imu: true
    # Look for places seen before, and correct the path.
    close_loops: true
    # Live WiFi: 'auto', 'iw', 'nmcli', or a pcap file or pipe. Empty: the topic only.
    wifi_source: ""
    # The WiFi adapter. Empty: the first that is found.
    wifi_interface: ""
    # Added to the stamps of a WiFi capture, to put it on the walk's clock. -4e+09 to 4e+09 s.
    wifi_time_offset: 0.0
    # A 3D lidar's points lower than this are left out of the grid. 0.1 to 1.7 m.
    wall_height: 1.0
    # Use the barometer where there is one.
    use_barometer: true
    # The floor on which a walk starts. Empty: '0', or found in locating.
    floor: ""
    # Record live sensors to a bag beside the map folder.
    record: true
    # How often a running job saves. 0: only when asked. 0 to 86400 s.
    autosave: 20.0
    # Where the phone's page listens. '0.0.0.0': any network. Empty: no page.
    bridge_host: "127.0.0.1"
    # Its port. If that is taken, any other. 0 to 65535.
    bridge_port: 8700
    # The scanner on the base, 'x y z roll pitch yaw' in metres and degrees. Empty: TF.
    laser_mounting: ""
    # The IMU on the base, 'x y z roll pitch yaw' in metres and degrees. Empty: TF.
    imu_mounting: ""
    # The scan or cloud topic to read. Empty: found by type.
    scan_topic: ""
    # The IMU topic to read. Empty: found by type.
    imu_topic: ""
    # A second, tilted scanner's topic, for the 3D cloud.
    tilted_topic: ""
    # The wheel odometry topic to read. Empty: found by type.
    odom_topic: ""
    # The frame whose path is tracked.
    base_frame: "base_link"
    # The frame that drifts and never jumps.
    odom_frame: "odom"
    # The frame of the map.
    map_frame: "map"
