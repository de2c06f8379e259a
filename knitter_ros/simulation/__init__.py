"""Simulated walks and their scoring. Nothing here estimates, and no estimator imports it."""
