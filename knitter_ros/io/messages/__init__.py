"""Conversion between records and ROS messages. It needs no ROS installation."""
