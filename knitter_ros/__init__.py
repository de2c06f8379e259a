"""Indoor mapping from a walk with a laser backpack or a phone. See `knitter_ros.api`."""

import sys

from knitter_ros.moved import OldPaths

__version__ = "0.1.0"
sys.meta_path.insert(0, OldPaths())
