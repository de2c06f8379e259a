"""Indoor mapping from a walk with a laser backpack."""

__version__ = "0.1.0"
