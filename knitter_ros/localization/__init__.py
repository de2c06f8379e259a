"""Finds a phone or a laser on a map: the particle filter, and the laser localizer."""
