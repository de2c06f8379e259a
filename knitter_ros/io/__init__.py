"""Files and messages. None of it needs ROS."""
