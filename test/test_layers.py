"""The folders are the layers. Imports inside functions and for type checking count too."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

import knitter_ros

ROOT = Path(knitter_ros.__file__).parent
# Each imports only from itself and those before it.
CORE = ["errors", "compiled", "settings", "model", "maps", "vision", "odometry", "localization"]
CORE += ["slam", "jobs"]
EDGES = ["io", "web"]
LAYERS = [*CORE, *EDGES, "nodes", "api", "cli", "__main__"]
ALLOWED = {layer: LAYERS[: n + 1] for n, layer in enumerate(LAYERS)}
ALLOWED["cli"] += ["simulation"]
ALLOWED["simulation"] = ["errors", "compiled", "model", "io", "simulation"]
ALLOWED |= {"moved": [], "__init__": ["moved"]}
ROS = r"rclpy|launch\w*|\w*_(msgs|srvs|interfaces)"
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text())
    for path in sorted(ROOT.rglob("*.py"))
}


def layer_of(module):
    return module.split(".")[0]


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def own_imports(tree):
    for name in imports(tree):
        if name.startswith("knitter_ros.") and name != "knitter_ros.__version__":
            name = name.removeprefix("knitter_ros.")
            yield name if name in TREES else name.rpartition(".")[0]


GRAPH = {module: set(own_imports(tree)) for module, tree in TREES.items()}


def test_every_module_has_a_layer_and_imports_only_from_those_before_it():
    assert {layer_of(module) for module in GRAPH} == set(ALLOWED)
    assert not [
        (module, other)
        for module, others in GRAPH.items()
        for other in others
        if other not in GRAPH or layer_of(other) not in ALLOWED[layer_of(module)]
    ]


def test_no_modules_import_each_other_in_a_cycle():
    assert set(graphlib.TopologicalSorter(GRAPH).static_order()) == set(GRAPH)


@pytest.mark.parametrize(
    ("layers", "forbidden"),
    [(CORE, f"{ROS}|rosbags|time|datetime|logging|random"), ([*EDGES, "cli", "simulation"], ROS)],
)
def test_ros_and_clocks_stay_outside(layers, forbidden):
    assert not [
        (module, name)
        for module, tree in TREES.items()
        for name in imports(tree)
        if layer_of(module) in layers and re.match(f"({forbidden})(\\.|$)", name)
    ]


def test_only_drivers_print():
    assert not [
        module
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if layer_of(module) in CORE + EDGES and isinstance(node, ast.Name) and node.id == "print"
    ]


def test_each_file_of_the_drivers_is_an_executable_or_a_command():
    for module, tree in TREES.items():
        if re.fullmatch(r"(nodes|cli)\.[a-z]\w*", module):
            assert {"main", "run"} & {getattr(node, "name", "") for node in tree.body}, module


def test_the_tests_mirror_the_layers():
    folders = {path.parent.name for path in Path(__file__).parent.glob("*/test_*.py")}
    assert folders - {"released"} == {layer for layer in ALLOWED if (ROOT / layer).is_dir()}


def test_package_and_module_state_one_version():
    assert f"<version>{knitter_ros.__version__}<" in (ROOT.parent / "package.xml").read_text()
