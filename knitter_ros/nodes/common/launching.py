"""Builds the launch description of a job."""

import atexit
import shutil
import tempfile
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from knitter_ros.errors import KnitterError
from knitter_ros.io.config import read_config
from knitter_ros.nodes.common.graph import ENVIRONMENT, SAVE_PATIENCE, NodeSpec, job_nodes
from knitter_ros.settings import JOB_PARAMETERS, Settings

PACKAGE = "knitter_ros"
SWITCH = {"false": ["true", "false", "True", "False"]}  # the choices, where that is the default
SHARED = ("imu_topic", "wifi_source", "bridge_host")
OVERRIDES = {
    "backpack": ("scan_topic", "odom_topic", "floor", *SHARED),
    "phone": ("floor", *SHARED),
    "locate": ("start", "floor", "scan_topic", *SHARED),
    "survey": ("start", *SHARED),
}


def job_launch(job: str, share: Path) -> LaunchDescription:
    """`share` is the folder that holds `config` and `rviz`."""
    arguments = {name: JOB_PARAMETERS[name] for name in _job_arguments(job)} | {
        "params_file": (share / "config" / f"{job}.yaml", "The settings file."),
        "namespace": ("", "The namespace of the nodes and their topics."),
        "part": ("all", "The nodes to run here: all, or sensors or fusion for two machines."),
        **{name: ("", f"Overrides {name} of the settings file.") for name in OVERRIDES[job]},
        "rviz": ("false", "Start RViz."),
        "use_sim_time": ("false", "Follow /clock. `bag` implies it."),
    }
    declared = [
        DeclareLaunchArgument(
            name, default_value=str(value), description=text, choices=SWITCH.get(str(value))
        )
        for name, (value, text) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_actions, args=[job, share])])


def _job_arguments(job: str) -> list[str]:
    """An including launch file may have a `map` or a `plan` of its own."""
    return ["bag", "rate", "output", *["plan"] * (job == "survey"), *["map"] * (job == "locate")]


def _actions(context: Any, job: str, share: Path) -> list[Any]:
    given = context.launch_configurations
    topics = {name: given[name] for name in OVERRIDES[job] if given[name]}
    settings = Settings().updated(read_config(Path(given["params_file"]).expanduser()) | topics)
    try:
        rate = float(given["rate"])
    except ValueError:
        raise KnitterError(f"rate is {given['rate']!r}; it must be a number") from None
    simulated = given["use_sim_time"].lower() == "true"
    own = {name: given[name] for name in _job_arguments(job)}
    own |= {"rate": rate, "part": given["part"], "use_sim_time": simulated}
    specs = job_nodes(job, settings, own)
    scratch = tempfile.mkdtemp(prefix="knitter-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    actions = [_node(spec, given["namespace"], scratch) for spec in specs]
    if given["rviz"].lower() == "true":
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=given["namespace"],
                arguments=["-d", str(share / "rviz" / f"{job}.rviz"), "-f", settings.map_frame],
                parameters=[{"use_sim_time": specs[0].parameters["use_sim_time"]}],
            )
        )
    return actions


def _node(spec: NodeSpec, namespace: str, scratch: str) -> Any:
    def on_exit(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        if spec.restarts_after(event.returncode):
            return [_node(spec, namespace, scratch)]
        return [Shutdown(reason=f"{event.process_name} ended")]

    return Node(
        package=PACKAGE,
        executable=spec.executable,
        namespace=namespace,
        parameters=[spec.parameters | {"scratch": scratch}],
        additional_env=ENVIRONMENT,
        output="screen",
        sigterm_timeout=str(SAVE_PATIENCE),
        on_exit=on_exit,
    )
