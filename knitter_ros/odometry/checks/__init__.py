"""The checks of the IMU and the wheels against the laser, and the corrections that they find."""
