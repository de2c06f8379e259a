"""A phone over HTTP: Sensor Logger's pushes in, and a page to walk by. It needs no ROS."""
