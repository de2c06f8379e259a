"""ROS 2 nodes, each a thin driver around one stage."""
