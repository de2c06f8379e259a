"""Every setting, defined once. ROS parameters, `config/` and `--config` all answer to it."""

import contextlib
import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from knitter_ros.errors import KnitterError

MOUNTING_FORM = "'x y z roll pitch yaw' in metres and degrees"
LARGEST_TYPED = 1e9  # no place or angle is so large, and far larger ones overflow
LEAST_IF_GIVEN = {"walker_height": 0.9, "stride_scale": 0.3}  # 0 says that they are not
CHOICES = {
    "tracker": ("auto", "walls", "enhanced", "conventional"),
    "wifi_method": ("radio_map", "redpin", "none"),
}
# Parameters that say what the nodes work on, with their defaults and descriptions.
JOB_PARAMETERS: dict[str, tuple[Any, str]] = {
    "output": ("", "The map folder. Empty: a new one named for the time."),
    "bag": ("", "The recording to play. Empty: live sensors."),
    "rate": (1.0, "Playback speed; 0 is as fast as the nodes take it."),
    "plan": ("", "The floor plan of a survey."),
    "map": ("", "The map to locate on: a map folder, a plan or a point cloud."),
    "recording": ("", "The bag that the recorder writes."),
    "scratch": ("", "A private folder, where nodes leave notes for their restart."),
    "job": ("", "The job that the node is part of. The player waits for that job's nodes."),
}


def _setting(
    default: Any, description: str, unit: str = "", limits: tuple[float, float] | None = None
) -> Any:
    metadata = {"description": description, "unit": unit, "limits": limits}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Settings:
    """The settings of a run. Building one checks every value."""

    resolution: float = _setting(0.05, "Side of a grid cell.", "m", (0.01, 1.0))
    min_range: float = _setting(
        0.45, "Nearer hits are taken for the carrier's body.", "m", (0.0, 5.0)
    )
    max_range: float = _setting(40.0, "Further hits are left out.", "m", (1.0, 200.0))
    empty_ray_clearing: float = _setting(
        0.0, "How far a beam with no return marks space as free.", "m", (0.0, 30.0)
    )
    slice_below: float = _setting(
        0.9, "Hits this far below the scanner are never the floor.", "m", (0.01, 5.0)
    )
    slice_above: float = _setting(
        0.7, "Hits this far above the scanner are never the ceiling.", "m", (0.01, 5.0)
    )
    use_odometry: bool = _setting(True, "Use wheel odometry where there is some.")
    use_imu: bool = _setting(True, "Use the IMU where there is one.")
    use_photos: bool = _setting(True, "Use a phone's photos where there are some.")
    close_loops: bool = _setting(True, "Look for places seen before, and correct the path.")
    start: str = _setting(
        "", "Where a walk with no marks starts: 'x,y', a survey's room, or empty."
    )
    plan_scale: float = _setting(
        0.0, "Size of a plan's pixel or drawing unit. 0: from the file.", "m", (0.0, 1000.0)
    )
    particles: int = _setting(
        16_000, "The most that a survey's second filter uses.", "particles", (500, 1_000_000)
    )
    straight_lines: bool = _setting(True, "Take long straight stretches to run along the walls.")
    camera_height: float = _setting(
        1.4, "Height of the phone's camera above the floor in a photo.", "m", (0.3, 3.0)
    )
    landmark_particles: int = _setting(
        1000, "The size of the filter that maps landmarks.", "particles", (10, 100_000)
    )
    tracker: str = _setting(
        "auto", "How walls judge steps: 'auto', 'walls', 'enhanced' or 'conventional'."
    )
    wifi_method: str = _setting("radio_map", "Locating by WiFi: 'radio_map', 'redpin' or 'none'.")
    wifi_source: str = _setting(
        "", "Live WiFi: 'auto', 'iw', 'nmcli', or a pcap file or pipe. Empty: the topic only."
    )
    wifi_interface: str = _setting("", "The WiFi adapter. Empty: the first that is found.")
    wifi_time_offset: float = _setting(
        0.0,
        "Added to the stamps of a WiFi capture, to put it on the walk's clock.",
        "s",
        (-4e9, 4e9),
    )
    record: bool = _setting(True, "Record live sensors to a bag beside the map folder.")
    autosave: float = _setting(
        20.0, "How often a running job saves. 0: only when asked.", "s", (0.0, 86_400.0)
    )
    bridge_host: str = _setting(
        "127.0.0.1", "Where the phone's page listens. '0.0.0.0': any network. Empty: no page."
    )
    bridge_port: int = _setting(8700, "Its port. If that is taken, any other.", "", (0, 65_535))
    laser_mounting: str = _setting("", f"The scanner on the base, {MOUNTING_FORM}. Empty: TF.")
    imu_mounting: str = _setting("", f"The IMU on the base, {MOUNTING_FORM}. Empty: TF.")
    scan_topic: str = _setting("", "The scan or cloud topic to read. Empty: found by type.")
    imu_topic: str = _setting("", "The IMU topic to read. Empty: found by type.")
    tilted_topic: str = _setting("", "A second, tilted scanner's topic, for the 3D cloud.")
    odom_topic: str = _setting("", "The wheel odometry topic to read. Empty: found by type.")
    base_frame: str = _setting("base_link", "The frame whose path is tracked.")
    odom_frame: str = _setting("odom", "The frame that drifts and never jumps.")
    map_frame: str = _setting("map", "The frame of the map.")
    walker_height: float = _setting(
        0.0, "How tall the walker is, from 0.9 m. 0: not known.", "m", (0.0, 2.5)
    )
    stride_scale: float = _setting(
        0.0, "Factor on each step, from 0.3; see `knitter steps -h`. 0: none.", "", (0.0, 3.0)
    )
    use_magnetometer: bool = _setting(True, "Use a phone's magnetometer where there is one.")
    use_barometer: bool = _setting(True, "Use the barometer where there is one.")
    floor: str = _setting("", "The floor on which a walk starts. Empty: '0', or found in locating.")
    step_free: bool = _setting(False, "Routes take lifts, and no stairs or escalators.")
    wall_height: float = _setting(
        1.0, "A 3D lidar's points lower than this are left out of the grid.", "m", (0.1, 1.7)
    )

    def __post_init__(self) -> None:
        for spec in fields(self):
            value = _checked(spec.name, getattr(self, spec.name), spec.default, spec.metadata)
            object.__setattr__(self, spec.name, value)
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise KnitterError(
                    f"{name} is {getattr(self, name)!r}; it must be one of {', '.join(choices)}"
                )
        if self.min_range >= self.max_range:
            raise KnitterError("min_range must be less than max_range")
        for name, least in LEAST_IF_GIVEN.items():
            if 0 < (value := getattr(self, name)) < least:
                raise KnitterError(f"{name} is {value:g}; it must be at least {least:g}, or 0")
        for name in ("laser_mounting", "imu_mounting"):
            self.mounting(name)
        if len({self.base_frame, self.odom_frame, self.map_frame} - {""}) < 3:
            raise KnitterError("base_frame, odom_frame and map_frame need three different names")

    def updated(self, values: Mapping[str, Any]) -> "Settings":
        """A copy with `values` in place. An unknown key is an error that suggests a known one."""
        known = [spec.name for spec in fields(self)]
        for key in values:
            if key not in known:
                nearest = difflib.get_close_matches(str(key).lower(), known, n=1, cutoff=0.0)[0]
                raise KnitterError(f"there is no setting {key!r}; did you mean {nearest!r}?")
        return replace(self, **values)

    def mounting(self, name: str) -> list[float] | None:
        """The mounting setting `name` as x, y, z, roll, pitch, yaw in metres and radians."""
        text = getattr(self, name)
        if not text:
            return None
        if len(numbers := finite_numbers(text.replace(", ", " "), None)) != 6:
            raise KnitterError(f"{name} is {text!r}; write it as {MOUNTING_FORM}")
        return [*numbers[:3], *map(math.radians, numbers[3:])]


def _checked(name: str, value: Any, default: Any, metadata: Mapping[str, Any]) -> Any:
    kind = type(default)
    value = _converted(value, kind)
    if type(value) is not kind and not (kind is float and isinstance(value, float)):
        wanted = {
            float: "a number such as 0.5",
            int: "a whole number",
            bool: "true or false",
            str: "text in quotes",
        }[kind]
        raise KnitterError(f"{name} is {value!r}; it must be {wanted}")
    if metadata["limits"]:
        low, high = metadata["limits"]
        if not low <= value <= high:
            unit = metadata["unit"]
            raise KnitterError(
                f"{name} is {value:g}; it must be from {low:g} to {high:g} {unit}".strip()
            )
    return value


def _converted(value: Any, kind: type) -> Any:
    """`value` as a `kind`, if nothing is lost. YAML gives `1e-1` and all in quotes as text."""
    if kind is bool and isinstance(value, str):
        return {"true": True, "false": False}.get(value.strip().lower(), value)
    if kind in (int, float) and type(value) in (str, int, float):
        with contextlib.suppress(ValueError, OverflowError):
            number = float(value)
            if kind is float:
                return number
            if number.is_integer() and type(value) is not int:
                return int(number)
    return value


def finite_numbers(text: str, separator: str | None = ",") -> tuple[float, ...]:
    """The numbers that a user typed, or none if any is not a usable number."""
    try:
        numbers = tuple(map(float, text.split(separator)))
    except ValueError:
        return ()
    return numbers if all(abs(each) < LARGEST_TYPED for each in numbers) else ()
