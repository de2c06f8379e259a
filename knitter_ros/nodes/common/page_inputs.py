"""Gathers what the phone's page shows from the job's topics, for the `phone_bridge` node."""

import math
import time

import numpy as np

from knitter_ros.io.messages.status import Status
from knitter_ros.model.verdict import first_sentence
from knitter_ros.nodes.common.base import StageNode
from knitter_ros.nodes.common.graph import LASER_JOBS
from knitter_ros.nodes.common.markers import REGION
from knitter_ros.nodes.common.ports import Input
from knitter_ros.web.phone import Phone
from knitter_ros.web.view import PageView

SILENT = 4.0  # s without a reading, after which a sensor is off
STALE_WIFI = 15.0  # s since a scan, from which WiFi is shown as bad
SLOWEST = 40.0  # Hz that a motion sensor needs
SHOWN = ["map", "path", "pose", "route", "instructions", "landmarks", "places"]
SHOWN += ["image_annotated/compressed", "wifi/fingerprints", "/diagnostics", "floor"]
PHONE_SENSORS = {
    "Motion": ("totalacceleration", "accelerometer", "accelerometeruncalibrated"),
    "Gyro": ("gyroscope", "gyroscopeuncalibrated"),
    "Compass": ("magnetometer", "magnetometeruncalibrated"),
}


class PageInputs:
    """Maps and paths are costly to read, so nothing is subscribed to until a page is open."""

    def __init__(self, node: StageNode, view: PageView, phone: Phone) -> None:
        self._node, self._view, self._phone = node, view, phone
        self._inputs: dict[str, Input] = {}
        self._statuses: dict[str, Status] = {}
        self._names: dict[str, list[tuple[str, float, float]]] = {}

    def update(self) -> None:
        if not self._view.watched:
            return
        self._inputs = self._inputs or {topic: self._node.listen(topic) for topic in SHOWN}
        view, facts = self._view, self._view.facts
        taken = {topic: source.take() for topic, source in self._inputs.items()}
        view.wifi_stamps += [scan.stamp for scan in taken["wifi/fingerprints"]]
        for statuses in taken["/diagnostics"]:
            self._statuses |= self._node.siblings(statuses)
        latest = {topic: records[-1] for topic, records in taken.items() if records}
        if "map" in latest:
            view.show_grid(latest["map"])
        view.track = latest.get("path", view.track)
        if "pose" in latest:
            _, pose, covariance = latest["pose"]
            radius = REGION / 2 * math.sqrt(max(np.trace(covariance[:2, :2]) / 2, 0.0))
            facts["pose"] = np.round([*pose[:2], math.degrees(pose.yaw), radius], 2).tolist()
        if "route" in latest:
            facts["route"] = latest["route"][:, 1:3].round(2).tolist()
        if "instructions" in latest:
            facts["instruction"] = latest["instructions"]
        if "floor" in latest:
            facts["floor"] = latest["floor"]
        if photo := latest.get("image_annotated/compressed"):
            view.photo, facts["photo"] = photo.data, photo.stamp
        self._names |= {name: latest[name] for name in ("landmarks", "places") if name in latest}
        facts["names"] = sorted({name for names in self._names.values() for name in names})
        notices = [each for status in self._statuses.values() for each in status.notices]
        notices += self._node.all_notices()
        fusion = self._statuses.get("fusion")
        reasons = fusion.verdict.reasons if fusion and fusion.verdict else ()
        warnings = (each.text for each in notices if each.warning)
        facts["warnings"] = list(dict.fromkeys([*reasons, *warnings]))
        facts["health"] = [*self._sensor_health(), self._wifi_health()]
        if fusion:
            facts["paused"] = bool(fusion.figures.get("map paused"))
            if verdict := fusion.verdict:
                facts["verdict"] = [verdict.trusted, list(map(first_sentence, verdict.reasons))]

    def _sensor_health(self) -> list[tuple[str, bool]]:
        if self._node.job["job"] in LASER_JOBS:
            rates = self._statuses.get("lidar_odometry", Status("")).group("hertz")
            rate = rates.get("odom") or rates.get("laser_odom", 0.0)
            return [(f"Laser {rate:.0f} Hz", rate > 0)]
        phone, now = self._phone, self._node.now()
        if not phone.heard:
            return [("Start Sensor Logger's push", False)]
        if now - phone.heard_at > SILENT:
            return [(f"Nothing from the phone for {now - phone.heard_at:.0f} s", False)]
        health = [(f"{phone.held} batches wait for earlier ones", False)] * (phone.held > 1)
        for name, sensors in PHONE_SENSORS.items():
            heard = [phone.heard[sensor] for sensor in sensors if sensor in phone.heard]
            rate = max((hertz for at, hertz in heard if now - at < SILENT), default=0.0)
            good = rate >= SLOWEST or (rate > 0 and name == "Compass")
            health.append((f"{name} {rate:.0f} Hz" if rate else f"{name} off", good))
        return health

    def _wifi_health(self) -> tuple[str, bool]:
        heard_at = self._inputs["wifi/fingerprints"].heard_at
        if heard_at is None:
            return "No WiFi scans", False
        age = time.monotonic() - heard_at
        return f"WiFi {age:.0f} s ago", age < STALE_WIFI
