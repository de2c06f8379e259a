"""Indoor mapping from a walk with a laser backpack or a phone."""

__version__ = "0.1.0"
