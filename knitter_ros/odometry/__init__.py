"""Sensors to increments of motion: lidar odometry, steps and attitude."""
