"""Indoor mapping from a walk with a laser backpack or a phone. See `knitter_ros.api`."""

__version__ = "0.1.0"
