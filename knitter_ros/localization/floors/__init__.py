"""Locating in a building: which floor the walker is on, and the way from one to the next."""
