"""Settings files: plain `key: value` YAML, or a ROS 2 parameter file."""

from pathlib import Path
from typing import Any

import yaml

from knitter_ros.errors import KnitterError
from knitter_ros.settings import JOB_PARAMETERS, Settings

NODE_PARAMETERS = ("use_sim_time", *JOB_PARAMETERS)


def read_config(path: Path) -> dict[str, Any]:
    """The settings that a file gives, checked. A ROS file's sections are merged."""
    try:
        content = yaml.safe_load(path.read_bytes()) or {}
    except yaml.reader.ReaderError:
        raise KnitterError(f"{path}: is not UTF-8 text; save it as UTF-8") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1}" if mark else ""
        raise KnitterError(f"{path}: is not valid YAML{where}; write `key: value` lines") from None
    if not isinstance(content, dict):
        raise KnitterError(f"{path}: holds no settings; write `key: value` lines")
    given = {key: value for key, value in _flat(content).items() if value is not None}
    values = {key: value for key, value in given.items() if key not in NODE_PARAMETERS}
    try:
        Settings().updated(values)
    except KnitterError as error:
        raise KnitterError(f"{path}: {error}") from None
    return values


def _flat(content: dict[Any, Any]) -> dict[str, Any]:
    values = {}
    for key, value in content.items():
        values.update(_flat(value) if isinstance(value, dict) else {str(key): value})
    return values
