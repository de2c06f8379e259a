import ast
import re
from pathlib import Path

import pytest

import knitter_ros

ROOT = Path(knitter_ros.__file__).parent
ESTIMATORS = {
    "radio",
    "vision",
    "navigation",
    "imagery",
    "tracking",
    "landmarks",
    "survey",
    "particles",
    "phone_mapping",
    "inertial",
    "lidar",
    "fusion",
    "floorplan",
    "frames",
    "pose_history",
    "passes",
    "mapping",
}
CORE = ESTIMATORS | {"errors", "geometry", "records", "settings", "compiled"}
EDGES = {"recordings", "messages", "storage", "bridge"}
DRIVERS = {"nodes", "cli", "api", "__main__"}
ROS = r"rclpy|launch\w*|\w*_(msgs|srvs|interfaces)"


def modules(parts):
    for path in sorted(ROOT.rglob("*.py")):
        if path.relative_to(ROOT).parts[0].removesuffix(".py") in parts:
            yield path, ast.parse(path.read_text())


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def ours(parts):
    return "|".join(f"knitter_ros\\.{part}" for part in parts)


@pytest.mark.parametrize(
    ("parts", "forbidden"),
    [
        (
            CORE,
            f"{ROS}|rosbags|time|datetime|logging|random|{ours(EDGES | DRIVERS | {'simulation'})}",
        ),
        (EDGES, f"{ROS}|{ours(DRIVERS | {'simulation'})}"),
        ({"simulation"}, f"{ROS}|{ours(ESTIMATORS | DRIVERS)}"),
        ({"nodes"}, ours({"simulation", "cli"})),
        ({"cli"}, ROS),
    ],
)
def test_layers_import_only_downwards(parts, forbidden):
    found = [
        (path.name, name)
        for path, tree in modules(parts)
        for name in imports(tree)
        if re.match(f"({forbidden})(\\.|$)", name)
    ]
    assert not found


def test_only_drivers_print():
    printers = [
        path.name
        for path, tree in modules(CORE | EDGES)
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and node.id == "print"
    ]
    assert not printers


def test_every_module_has_a_layer():
    parts = {path.relative_to(ROOT).parts[0].removesuffix(".py") for path in ROOT.rglob("*.py")}
    assert parts == CORE | EDGES | DRIVERS | {"simulation", "__init__"}


def test_package_and_module_state_one_version():
    assert f"<version>{knitter_ros.__version__}<" in (ROOT.parent / "package.xml").read_text()
