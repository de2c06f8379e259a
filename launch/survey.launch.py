"""Survey WiFi on a plan with a phone, live or from a recording. Ctrl-C saves."""

from pathlib import Path

from knitter_ros.nodes.common.launching import job_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return job_launch("survey", Path(__file__).parent.parent)
