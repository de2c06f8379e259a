# What to change in Nav2's stock nav2_params.yaml (Jazzy) to run it on our map and TF.
# docs/nav2.md shows how to merge the two.
collision_monitor:
  ros__parameters:
    # The stock value, base_footprint, is not in our TF.
    base_frame_id: base_link
global_costmap:
  global_costmap:
    ros__parameters:
      robot_base_frame: base_link
      track_unknown_space: true
      static_layer:
        map_subscribe_transient_local: true
planner_server:
  ros__parameters:
    GridBased:
      # Unknown cells are unvisited rooms and the outside.
      allow_unknown: false
route_server:
  ros__parameters:
    # Give the absolute path of your map folder.
    graph_filepath: map/routes.geojson
