"""Turns the settings options of a command into `Settings`."""

import argparse
from typing import Any

import yaml

from knitter_ros.errors import KnitterError
from knitter_ros.io.config import read_config
from knitter_ros.model.floor_names import checked_floor_name
from knitter_ros.settings import Settings


def settings_from(options: argparse.Namespace) -> Settings:
    values = read_config(options.config) if options.config else {}
    for assignment in options.set:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise KnitterError(f"--set {assignment}: has no value; write --set KEY=VALUE")
        values[key.strip()] = _value(key.strip(), text)
    for key in (
        "scan_topic",
        "imu_topic",
        "odom_topic",
        "start",
        "plan_scale",
        "bridge_host",
        "floor",
    ):
        if getattr(options, key, None) is not None:
            values[key] = getattr(options, key)
    if options.no_odom:
        values["use_odometry"] = False
    settings = Settings().updated(values)
    if settings.floor:
        checked_floor_name(settings.floor)
    return settings


def _value(key: str, text: str) -> Any:
    if isinstance(getattr(Settings, key, ""), str):
        return text
    try:
        return yaml.safe_load(text)
    except (ValueError, yaml.YAMLError):
        return text  # `Settings` says what is wrong with it
