"""All that release 0.1.0 offered to other programs is still there. `surface.json` lists it."""

import importlib
import json
from pathlib import Path

import pytest
from released import surface

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text())


@pytest.mark.parametrize("part", ["flags", "settings", "routes", "executables"])
def test_nothing_is_missing(part):
    now = getattr(surface, part)()
    assert not set(RELEASED[part]) - set(now)
    assert required(now) <= required(RELEASED[part])


def required(flags):
    """The arguments that the released commands need, whatever choices each has."""
    needed = (each.partition(" required ") for each in flags)
    return {name for name, found, _ in needed if found and name.split()[0] in commands()}


def commands():
    return {each.split()[0] for each in RELEASED["flags"]}


def test_the_api_takes_the_same_arguments_and_any_more_are_optional():
    now = surface.signatures()
    for name, parameters in RELEASED["signatures"].items():
        assert now[name][: len(parameters)] == parameters, name
        assert all("=" in each for each in now[name][len(parameters) :]), name


def test_each_executable_has_its_entry_point():
    for name in (each for each in RELEASED["executables"] if "." not in each):
        assert callable(importlib.import_module(f"knitter_ros.nodes.{name}").main)


@pytest.mark.parametrize("job", RELEASED["ports"])
def test_the_nodes_have_their_topics_and_services(job, released, tmp_path):
    pytest.importorskip("tf2_msgs")
    assert not set(RELEASED["ports"][job]) - set(surface.ports(job, released, tmp_path))


# Internal modules and names whose work was merged into others.
MERGED = set(Path(__file__).with_name("merged.txt").read_text().split())


def test_modules_that_moved_are_at_their_old_paths():
    pytest.importorskip("rclpy")
    missing = set()
    for path, names in RELEASED["modules"].items():
        if not importlib.util.find_spec(f"knitter_ros.{path}"):
            missing.add(path)
        elif path != "nodes.launching":  # it needs `launch`
            module = importlib.import_module(f"knitter_ros.{path}")
            missing |= {f"{path}:{name}" for name in names.split() if not hasattr(module, name)}
    assert missing == MERGED


def test_an_old_path_gives_the_same_module():
    old, new = map(importlib.import_module, ["knitter_ros.geometry", "knitter_ros.model.geometry"])
    assert old is new
    with pytest.raises(ModuleNotFoundError, match="nothing"):
        importlib.import_module("knitter_ros.storage.nothing")
