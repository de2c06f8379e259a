"""The public Python API. Every other module is internal, and may change in any release."""

from knitter_ros.errors import KnitterError, Notice, Notices
from knitter_ros.io.exports.export import export_plan
from knitter_ros.io.folder.map_folder import save_map
from knitter_ros.io.folder.saved_map import load_building, load_map, open_building, open_map
from knitter_ros.io.plans.survey_plan import open_survey
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.jobs.locate import Located, LocateJob
from knitter_ros.jobs.mappers import BackpackMapper, PhoneMapper
from knitter_ros.jobs.phone_stages import PhoneStages
from knitter_ros.localization.atlas import Atlas
from knitter_ros.localization.phone_locator import PhoneLocator
from knitter_ros.maps.routes.building_router import BuildingRoute, BuildingRouter
from knitter_ros.maps.routes.router import Route, Router
from knitter_ros.model.building import Building, Connector, Journey, OccupancyGrid
from knitter_ros.model.building import Floor as BuiltMap
from knitter_ros.model.geometry import Pose
from knitter_ros.model.sensors import (
    CameraInfo,
    FloorMark,
    ImuSample,
    LaserScan,
    MagneticField,
    Mark,
    Mounting,
    Photo,
    PointCloud,
    Pressure,
    WheelOdometry,
    WifiReading,
    WifiScan,
)
from knitter_ros.model.verdict import Verdict
from knitter_ros.settings import Settings

__all__ = [
    "Atlas",
    "BackpackMapper",
    "Building",
    "BuildingRoute",
    "BuildingRouter",
    "BuiltMap",
    "CameraInfo",
    "Connector",
    "FloorMark",
    "ImuSample",
    "Journey",
    "KnitterError",
    "LaserScan",
    "LocateJob",
    "Located",
    "MagneticField",
    "Mark",
    "Mounting",
    "Notice",
    "Notices",
    "OccupancyGrid",
    "PhoneLocator",
    "PhoneMapper",
    "PhoneStages",
    "Photo",
    "PointCloud",
    "Pose",
    "Pressure",
    "Recording",
    "Route",
    "Router",
    "Settings",
    "Verdict",
    "WheelOdometry",
    "WifiReading",
    "WifiScan",
    "export_plan",
    "load_building",
    "load_map",
    "open_building",
    "open_map",
    "open_survey",
    "save_map",
]
