"""Map with a laser backpack, live or from a recording. Ctrl-C saves."""

from pathlib import Path

from knitter_ros.nodes.common.launching import job_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return job_launch("backpack", Path(__file__).parent.parent)
