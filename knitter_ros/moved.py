"""Keeps the modules of release 0.1.0 importable at their old paths."""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, cast

SHARED_BY_NODES = """autosave base coverage_output deadline graph launching
    odom_link odometry_output page_inputs ports resumption supervisor topics"""
# An old path, and the modules that hold its contents now. A package stands for all that is in it,
# and the longest match counts.
MOVED = {
    **{f"cli.{name}": f"cli.common.{name}" for name in ("console", "offline", "options")},
    **{f"nodes.{name}": f"nodes.common.{name}" for name in SHARED_BY_NODES.split()},
    **{name: f"model.{name}" for name in ("frames", "geometry", "pose_history")},
    **{f"floorplan.{name}": f"maps.{name}" for name in ("cloud_grid", "grid", "occupancy")},
    **{f"storage.{name}": f"io.{name}" for name in ("clouds", "config", "exports", "plans")},
    **{f"storage.{name}": f"io.report.{name}" for name in ("drawing", "html", "report")},
    "bridge": "web",
    "floorplan": "maps.floorplan",
    "floorplan.confidence": "maps.floorplan.confidence model.geometry",
    "floorplan.walkable": "maps.walkable",
    "fusion": "slam.scans",
    "fusion.slack": "slam.scans.uncertainty",
    "fusion.state": "model.laser_state",
    "imagery": "localization",
    "imagery.database": "maps.images",
    "imagery.finder": "localization.photo_finder",
    "imagery.side_sensors": "odometry.side_sensors",
    "inertial": "odometry.inertial",
    "inertial.odometer": "odometry.inertial.zero_velocity",
    "landmarks": "slam.landmarks",
    "landmarks.fusion": "slam.landmarks.mapping",
    "landmarks.legs": "slam.landmarks.segments",
    "landmarks.polish": "slam.landmarks.graph",
    "landmarks.recognition": "vision.recognition",
    "landmarks.shots": "slam.landmarks.observations",
    "lidar": "odometry.lidar",
    "mapping": "jobs.mappers",
    "messages": "io.messages",
    "messages.walking": "io.messages.motion",
    "navigation": "maps.routes",
    "nodes.markers": "nodes.common.markers io.messages.mapping",
    "particles": "localization",
    "particles.walkers": "localization.particle_filter localization.models.compass",
    "passes": "maps.passes",
    "phone_mapping": "jobs.mappers jobs.phone_stages",
    "radio": "maps.radio",
    "recordings": "io.recordings",
    "recordings.capture": "io.recordings.wifi.beacons",
    "records": "model.sensors model.estimates model.building",
    "storage": "io.folder",
    "storage.floorplan_file": "io.folder.floorplan_file maps.floorplan.names",
    "storage.image_files": "io.folder.arrays",
    "storage.laser_state": "io.folder.arrays",
    "storage.plan_report": "io.report.plan_report",
    "storage.plan_shapes": "io.report.plan_shapes",
    "storage.radio_report": "io.report.radio_report",
    "survey": "slam.walks",
    "survey.straight_lines": "localization.models.straight_lines",
    "survey.walk": "odometry.walk",
    "survey.walls": "localization.models.walls",
    "tracking": "localization",
    "tracking.collisions": "localization.models.collisions",
    "tracking.magnetic_fix": "localization.models.magnetic",
    "tracking.redpin": "localization.models.redpin",
    "tracking.wall_field": "localization.models.likelihood_field",
    "tracking.wall_pieces": "localization.models.wall_pieces",
    "tracking.wifi_fix": "localization.models.wifi",
    "vision.feet": "vision.boundaries",
}
# Classes and functions, which an old path also gives under their old names.
RENAMED = """
    Caption=Label Endpoint=Route Floor=BuiltMap FloorBoundaries=Feet InertialSegment=Leg
    LikelihoodField=WallField MagneticMap=MagneticFix Observation=Shot PageView=View
    PhoneTracker=Tracker PredictionSource=Source RelativeUncertainty=Slack ScanTracker=Tracker
    SegmentConstraints=Legs Upload=Shot WifiModel=WifiFix ZeroVelocityNavigator=Odometer
    find_boundaries=find_feet observations_of=shots_of segment_message=leg_message
    segment_record=leg_record
"""


def _homes(path: str) -> list[str]:
    package, _, name = path.partition(".")
    known = [old for old in MOVED if package == __package__ and f"{name}.".startswith(f"{old}.")]
    old = max(known, key=len, default=None)
    return [f"{package}.{new}{name[len(old) :]}" for new in MOVED[old].split()] if old else []


class OldPaths:
    """A module that only moved is the very same object at both paths."""

    def find_spec(self, fullname: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if not ((homes := _homes(fullname)) and (home := importlib.util.find_spec(homes[0]))):
            return None
        return ModuleSpec(
            fullname, cast(Any, self), is_package=bool(home.submodule_search_locations)
        )

    def create_module(self, spec: ModuleSpec) -> None:
        """An ordinary one will do."""

    def exec_module(self, module: ModuleType) -> None:
        if hasattr(module, "__path__"):
            return
        homes = [importlib.import_module(each) for each in _homes(module.__name__)]
        if len(homes) == 1:
            sys.modules[module.__name__] = module = homes[0]
        names = {name: value for home in homes for name, value in vars(home).items()}
        pairs = (each.split("=") for each in RENAMED.split())
        names |= {old: names[new] for new, old in pairs if new in names and old not in names}
        vars(module).update({name: value for name, value in names.items() if name[0] != "_"})
