# Settings of the survey job, at their defaults. `params_file:=` and `--config` both take a copy.
/**:
  ros__parameters:
    # Look for places seen before, and correct the path.
    close_loops: true
    # Where a walk with no marks starts: 'x,y', a survey's room, or empty.
    start: ""
    # Size of a plan's pixel or drawing unit. 0: from the file. 0 to 1000 m.
    plan_scale: 0.0
    # The most that a survey's second filter uses. 500 to 1e+06 particles.
    particles: 16000
    # Take long straight stretches to run along the walls.
    straight_lines: true
    # How tall the walker is, from 0.9 m. 0: not known. 0 to 2.5 m.
    walker_height: 0.0
    # Factor on each step, from 0.3; see `knitter steps -h`. 0: none. 0 to 3.
    stride_scale: 0.0
    # Use a phone's magnetometer where there is one.
    use_magnetometer: true
    # Live WiFi: 'auto', 'iw', 'nmcli', or a pcap file or pipe. Empty: the topic only.
    wifi_source: ""
    # The WiFi adapter. Empty: the first that is found.
    wifi_interface: ""
    # Added to the stamps of a WiFi capture, to put it on the walk's clock. -4e+09 to 4e+09 s.
    wifi_time_offset: 0.0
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
    # The IMU topic to read. Empty: found by type.
    imu_topic: ""
    # The frame whose path is tracked.
    base_frame: "base_link"
    # The frame that drifts and never jumps.
    odom_frame: "odom"
    # The frame of the map.
    map_frame: "map"
