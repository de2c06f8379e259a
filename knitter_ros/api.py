"""The public Python API. Every other module is internal, and may change in any release."""

from knitter_ros.errors import KnitterError, Notice, Notices
from knitter_ros.geometry import Pose
from knitter_ros.mapping import BackpackMapper
from knitter_ros.navigation.router import Route, Router
from knitter_ros.phone_mapping import PhoneMapper, PhoneStages
from knitter_ros.recordings.recording import Recording
from knitter_ros.records import (
    BuiltMap,
    CameraInfo,
    ImuSample,
    LaserScan,
    MagneticField,
    Mark,
    Mounting,
    OccupancyGrid,
    Photo,
    PointCloud,
    Pressure,
    WheelOdometry,
    WifiReading,
    WifiScan,
)
from knitter_ros.settings import Settings
from knitter_ros.storage.exports.export import export_plan
from knitter_ros.storage.map_folder import save_map
from knitter_ros.storage.plans.survey_plan import open_survey
from knitter_ros.storage.saved_map import load_map, open_map
from knitter_ros.tracking.atlas import Atlas
from knitter_ros.tracking.phone_locator import PhoneLocator

__all__ = [
    "Atlas",
    "BackpackMapper",
    "BuiltMap",
    "CameraInfo",
    "ImuSample",
    "KnitterError",
    "LaserScan",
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
    "WheelOdometry",
    "WifiReading",
    "WifiScan",
    "export_plan",
    "load_map",
    "open_map",
    "open_survey",
    "save_map",
]
