"""Attitude and steps from an inertial measurement unit."""
