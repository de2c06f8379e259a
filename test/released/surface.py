"""Describes what outside programs may rely on, as plain data."""

import argparse
import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import knitter_ros
from knitter_ros import api
from knitter_ros.cli.main import build_parser
from knitter_ros.nodes.common.graph import JOBS
from knitter_ros.settings import CHOICES, JOB_PARAMETERS
from knitter_ros.web.routes import Routes
from knitter_ros.web.view import PageView


def parameters(function):
    """Names, with defaults. A default that is made anew for each call is left unsaid."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class
        return []
    return [
        each.name + ("" if each.default is each.empty else f"={each.default!r}") for each in found
    ]


def signatures():
    found = {}
    for name in api.__all__:
        thing = getattr(api, name)
        found[name] = parameters(thing)
        for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
            if not member.startswith("_") and inspect.isfunction(value):
                found[f"{name}.{member}"] = parameters(value)
            elif not member.startswith("_") and isinstance(value, property):
                found[f"{name}.{member}"] = []
    return found


def flags():
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return [
        f"{command} {word}{' required' * action.required} default={action.default!r} {each}".strip()
        for command, parser in commands.choices.items()
        for action in parser._actions
        for word in action.option_strings or [f"<{action.dest}> {action.nargs or 1}"]
        for each in action.choices or [""]
    ]


def settings():
    return [
        *(
            f"{s.name}={s.default!r} {s.metadata['limits']}"
            for s in dataclasses.fields(api.Settings)
        ),
        *(f"{name} may be {each}" for name, choices in CHOICES.items() for each in choices),
        *(f"{name}={default!r}" for name, (default, _) in JOB_PARAMETERS.items()),
    ]


def routes():
    return [
        f"{job} {method} {path}" for job in JOBS for method, path in Routes(job, PageView()).table
    ]


def executables():
    project = Path(knitter_ros.__file__).parent.parent
    listed = re.search(r"NODES = \[(.*?)\]", (project / "setup.py").read_text(), re.DOTALL)[1]
    return [
        *re.findall(r'"(\w+)"', listed),
        *sorted(each.name for each in project.glob("launch/*.py")),
    ]


def ports(job, maps, scratch):
    """The topics and services of the job's nodes, with their types and what they promise."""
    import rclpy

    given = {"job": job, "output": scratch / "map", "recording": scratch / "bag", "bridge_port": 0}
    given |= {"plan": maps / "plan.geojson"} if job == "survey" else {}
    given |= {"map": maps / "laser"} if job.endswith("locate") else {}
    found = []
    for name in (*JOBS[job], "recorder", "phone_bridge", "player"):
        own = given | ({"bag": maps / "bag"} if name == "player" else {})
        module = importlib.import_module(f"knitter_ros.nodes.{name}")
        rclpy.init(args=["--ros-args", *(w for key in own for w in ("-p", f"{key}:={own[key]}"))])
        node = getattr(module, name.title().replace("_", "") + "Node")()
        for verb, ends in (("publishes", node.publishers), ("hears", node.subscriptions)):
            for end in ends:
                qos = f"{end.qos_profile.reliability.name} {end.qos_profile.durability.name}"
                found.append(f"{name} {verb} {end.topic_name} {end.msg_type.__name__} {qos}")
        found += [
            f"{name} serves {each.srv_name} {each.srv_type.__name__}" for each in node.services
        ]
        node.destroy_node()
        rclpy.shutdown()
    return sorted({each for each in found if "parameter" not in each.lower()})
