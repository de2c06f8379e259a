"""Which nodes a job has, and how they are started. It serves launch files and `knitter live`."""

import dataclasses
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.settings import Settings

PHONE_NODES = ("step_detector", "landmark_localizer", "wifi_capture", "fusion", "grid_publisher")
JOBS = {
    "backpack": ("lidar_odometry", "wifi_capture", "fusion", "grid_publisher"),
    "phone": PHONE_NODES,
    "locate": (*PHONE_NODES, "navigator"),
    "laser_locate": ("lidar_odometry", "fusion", "grid_publisher", "navigator"),
    "survey": ("step_detector", "wifi_capture", "fusion", "grid_publisher"),
}
LASER_JOBS = ("backpack", "laser_locate")
# Every matrix here is tiny; spare BLAS threads would only spin.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1"}
PLAYER, RECORDER, BRIDGE = "player", "recorder", "phone_bridge"
PARTS = ("all", "sensors", "fusion")
FUSION_PART = ("fusion", "grid_publisher", "navigator")
REFUSED, CRASHED = 1, 70  # a node's exit status after a user's mistake, and after a bug
TRUSTED = "trusted"  # a file that fusion leaves in the scratch folder, if its last save was
MOST_RESTARTS = 5  # of one node
RESTART_MEMORY = 60.0  # s within which they count
SAVE_PATIENCE = 120  # s that a node gets to save after Ctrl-C


@dataclass(frozen=True)
class NodeSpec:
    """One process. When one ends and is not restarted, the job's others are told to stop."""

    executable: str
    parameters: dict[str, Any]
    deaths: list[float] = field(default_factory=list)

    def restarts_after(self, status: int) -> bool:
        """Not fusion, whose map would start empty; nor a player's nodes, whose counts it needs."""
        if status == REFUSED or self.executable == "fusion" or self.parameters["bag"]:
            return False
        self.deaths.append(time.monotonic())
        return sum(self.deaths[-1] - at < RESTART_MEMORY for at in self.deaths) <= MOST_RESTARTS


def default_output() -> str:
    return time.strftime("knitter_map_%Y%m%d_%H%M%S")


def job_nodes(job: str, settings: Settings, given: Mapping[str, Any]) -> list[NodeSpec]:
    """The job's nodes, after a check of what would otherwise fail once they had started.

    `given` has the launch arguments, which `knitter live` has under the same names. `locate`
    becomes `laser_locate` for a recording with a laser, or when `scan_topic` is set.
    """
    from knitter_ros.io.folder.map_folder import check_destination
    from knitter_ros.io.recordings.recording import Carrier, Recording
    from knitter_ros.model.floor_names import checked_floor_name

    output, rate, part = Path(given["output"] or default_output()), given["rate"], given["part"]
    paths = {key: Path(given[key]).expanduser() for key in ("bag", "plan", "map") if given.get(key)}
    output, (bag, plan, saved_map) = output.expanduser(), map(paths.get, ("bag", "plan", "map"))
    if not 0 <= rate < math.inf:
        raise KnitterError(f"rate is {rate}; it must be zero or more")
    if settings.floor:
        checked_floor_name(settings.floor)
    if part not in PARTS:
        raise KnitterError(f"part is {part!r}; it must be one of {', '.join(PARTS)}")
    if job.endswith("locate") != (saved_map is not None):
        raise KnitterError("locating needs a map, and no other job takes one; check --map or map:=")
    if saved_map:
        if part != "sensors":  # that machine need not have the map
            _check_locating(saved_map, settings, output)
        if settings.scan_topic or (bag and Recording(bag, settings).carrier() is Carrier.LASER):
            job = "laser_locate"
    else:
        check_destination(output)
    if (job == "survey") != (plan is not None):
        raise KnitterError(
            "a survey needs a plan, and no other job takes one; check --plan or plan:="
        )
    if plan and part != "sensors":
        from knitter_ros.io.plans.survey_plan import open_survey

        open_survey(plan, settings, output)
    needed = Carrier.LASER if job in LASER_JOBS else Carrier.PHONE
    if bag and Recording(bag, settings, use_laser=needed is Carrier.LASER).carrier() is not needed:
        raise KnitterError(
            f"{bag}: is not a {needed.value} walk, as {job} needs; run `knitter check` on it"
        )
    extras = (
        [PLAYER] if bag else [RECORDER] * settings.record + [BRIDGE] * bool(settings.bridge_host)
    )
    shared = dataclasses.asdict(settings) | {
        "output": str(output.absolute()),
        **{
            key: str(paths[key].absolute()) if key in paths else ""
            for key in ("bag", "plan", "map")
        },
        "recording": str(_new_bag(output)) if RECORDER in extras else "",
        "job": job,
        "rate": float(rate),
        "use_sim_time": given["use_sim_time"] or bag is not None,
    }
    return [
        NodeSpec(name, shared | {"use_sim_time": False} if name == PLAYER else shared)
        for name in (*JOBS[job], *extras)
        if part in ("all", "fusion" if name in FUSION_PART else "sensors")
    ]


def _new_bag(output: Path) -> Path:
    """Beside the map folder, which each save replaces."""
    return Path(f"{output.resolve()}_bags") / time.strftime("walk_%Y%m%d_%H%M%S")


def _check_locating(saved_map: Path, settings: Settings, output: Path) -> None:
    from knitter_ros.io.folder.found_tracks import check_tracks_destination
    from knitter_ros.io.folder.saved_map import open_building
    from knitter_ros.localization.start import parse_start_in

    check_tracks_destination(output)
    parse_start_in(open_building(saved_map, settings.plan_scale, Notices()), settings)
