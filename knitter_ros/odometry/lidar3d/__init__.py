"""Lidar-inertial odometry in six degrees of freedom, for a 3D lidar."""
