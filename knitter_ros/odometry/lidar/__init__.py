"""Laser odometry: from raw sweeps to poses and keyframes."""
