"""`knitter live`."""

import argparse
import importlib.util
import re

from knitter_ros.cli.common.console import NOT_TRUSTED
from knitter_ros.cli.common.options import settings_from
from knitter_ros.errors import KnitterError
from knitter_ros.nodes.common.graph import job_nodes
from knitter_ros.nodes.common.supervisor import supervise


def run(options: argparse.Namespace) -> int:
    if importlib.util.find_spec("rclpy") is None:
        raise KnitterError(
            "`live` needs ROS 2, and rclpy is not installed; source your ROS distribution or run "
            "`make setup`. `knitter map` needs no ROS"
        )
    if not re.fullmatch(r"(/[A-Za-z_][A-Za-z0-9_]*)*/?", "/" + options.namespace.strip("/")):
        raise KnitterError(f"--namespace {options.namespace}: use letters, digits, _ and / only")
    nodes = job_nodes(options.job, settings_from(options), vars(options))
    trusted = supervise(nodes, options.namespace)
    return NOT_TRUSTED if options.strict and not trusted and options.part != "sensors" else 0
