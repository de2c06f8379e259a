"""Which nodes a job has, and how they are started. It serves launch files and `knitter live`."""

import dataclasses
import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.settings import Settings

JOBS = {
    "backpack": ("lidar_odometry", "wifi_capture", "fusion", "grid_publisher"),
    "phone": ("step_detector", "landmark_localizer", "wifi_capture", "fusion", "grid_publisher"),
    "locate": (
        "step_detector",
        "landmark_localizer",
        "wifi_capture",
        "fusion",
        "grid_publisher",
        "navigator",
    ),
    "laser_locate": ("lidar_odometry", "fusion", "grid_publisher", "navigator"),
    "survey": ("step_detector", "wifi_capture", "fusion", "grid_publisher"),
}
LASER_JOBS = ("backpack", "laser_locate")
# Every matrix here is tiny; spare BLAS threads would only spin.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1"}
PLAYER = "player"
SAVE_PATIENCE = 120  # s that a node gets to save after Ctrl-C


@dataclass(frozen=True)
class NodeSpec:
    """One process. When any of a job's processes ends, the others are told to stop."""

    executable: str
    parameters: dict[str, Any]


def default_output() -> str:
    return time.strftime("knitter_map_%Y%m%d_%H%M%S")


def job_nodes(
    job: str,
    settings: Settings,
    output: Path,
    bag: Path | None,
    rate: float,
    use_sim_time: bool,
    plan: Path | None = None,
    saved_map: Path | None = None,
) -> list[NodeSpec]:
    """The job's nodes, after a check of what would otherwise fail once they had started.

    `locate` becomes `laser_locate` for a recording with a laser, or when `scan_topic` is set.
    """
    from knitter_ros.recordings.recording import Carrier, Recording
    from knitter_ros.storage.map_folder import check_destination

    if not 0 <= rate < math.inf:
        raise KnitterError(f"rate is {rate}; it must be zero or more")
    if job.endswith("locate") != (saved_map is not None):
        raise KnitterError("locating needs a map, and no other job takes one; check --map or map:=")
    if saved_map:
        _check_locating(saved_map, settings, output)
        if settings.scan_topic or (bag and Recording(bag, settings).carrier() is Carrier.LASER):
            job = "laser_locate"
    else:
        check_destination(output)
    if (job == "survey") != (plan is not None):
        raise KnitterError(
            "a survey needs a plan, and no other job takes one; check --plan or plan:="
        )
    if plan:
        from knitter_ros.storage.plans.survey_plan import open_survey

        open_survey(plan, settings, output)
    needed = Carrier.LASER if job in LASER_JOBS else Carrier.PHONE
    if bag and Recording(bag, settings, use_laser=needed is Carrier.LASER).carrier() is not needed:
        raise KnitterError(
            f"{bag}: is not a {needed.value} walk, as {job} needs; run `knitter check` on it"
        )
    shared = dataclasses.asdict(settings) | {
        "output": str(output.absolute()),
        "bag": str(bag.absolute()) if bag else "",
        "plan": str(plan.absolute()) if plan else "",
        "map": str(saved_map.absolute()) if saved_map else "",
        "job": job,
        "rate": float(rate),
        "use_sim_time": use_sim_time or bag is not None,
    }
    nodes = [NodeSpec(executable, shared) for executable in JOBS[job]]
    if bag:
        nodes.append(NodeSpec(PLAYER, shared | {"use_sim_time": False}))
    return nodes


def _check_locating(saved_map: Path, settings: Settings, output: Path) -> None:
    from knitter_ros.storage.found_tracks import check_tracks_destination
    from knitter_ros.storage.saved_map import open_map
    from knitter_ros.tracking.start import parse_start

    check_tracks_destination(output)
    parse_start(settings.start, open_map(saved_map, settings.plan_scale, Notices()))
