"""The `phone_bridge` node."""

import io
import math
import secrets
import socket
import sys
import time
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
import psutil
import segno
from std_srvs.srv import SetBool, Trigger

from knitter_ros.io.messages import encode, mapping
from knitter_ros.io.messages.types import make
from knitter_ros.io.recordings.phone.log import FRAME
from knitter_ros.model.estimates import Refusal
from knitter_ros.model.floor_names import CONNECTOR_KINDS
from knitter_ros.model.geometry import Pose
from knitter_ros.model.sensors import (
    FloorMark,
    ImuSample,
    Label,
    MagneticField,
    Mark,
    Photo,
    Pressure,
    SensorRecord,
    WifiScan,
)
from knitter_ros.nodes.common.base import StageNode, spin
from knitter_ros.nodes.common.graph import JOBS, LASER_JOBS
from knitter_ros.nodes.common.page_inputs import PageInputs
from knitter_ros.nodes.common.resumption import Checkpoint
from knitter_ros.web.batches import Batch
from knitter_ros.web.phone import Phone
from knitter_ros.web.routes import Command, Routes, Upload
from knitter_ros.web.server import Server
from knitter_ros.web.view import PageView

FASTEST = 2000  # records a second; a backlog sent at once would overrun the other nodes' queues
SAME_PHOTO = 0.5  # s; of two photos so close together, only the first is read
PHOTO_LEAD = 0.5  # s of motion after a photo that are sent before it
PHOTO_PATIENCE = 120.0  # s that a photo waits for them
CONNECT_PATIENCE = 60.0  # s for which the first readings wait for the job's other nodes
READERS = {ImuSample: {"step_detector", "landmark_localizer"}, WifiScan: {"wifi_capture"}}
READERS |= {MagneticField: {"step_detector"}, Pressure: {"step_detector", "fusion"}}
TAP = np.diag([1.0, 1.0, math.tau]) ** 2  # a tap on the map says nothing of the heading


class PhoneBridgeNode(StageNode):
    def __init__(self) -> None:
        super().__init__("phone_bridge")
        self._checkpoint = Checkpoint(self)
        earlier = self._checkpoint.earlier
        self._phone, self._view = Phone(earlier.get("phone", ("", None))), PageView()
        self._routes = Routes(self.job["job"], self._view)
        self._view.facts["commands"] = self._routes.commands
        self._page = PageInputs(self, self._view, self._phone)
        kinds: list[type] = [WifiScan, FloorMark]  # a backpack has the other sensors itself
        if self.job["job"] not in LASER_JOBS:
            kinds += [ImuSample, MagneticField, Pressure, Photo, Label, Mark]
        self._sensors = {kind: self.offer(encode.SENSOR_TOPICS[kind][0]) for kind in kinds}
        self._here = self.offer("initialpose")
        self._goal = self.offer("route_goal_name")
        self._save = self.create_client(Trigger, "save_map")
        self._pause = self.create_client(SetBool, "pause")
        self._records: deque[SensorRecord] = deque()
        self._photos: deque[Photo] = deque()
        self._names: list[Label] = []
        self._usable = self.listen("landmark_hypotheses")
        self._refused = self.listen("photo_refusals")
        self._photo_stamp: float = earlier.get("photo", 0.0)
        self._motion_stamp = 0.0
        self._paced_at, self._connect_by = time.monotonic(), time.monotonic() + CONNECT_PATIENCE
        self.stages = [self._phone]
        token = earlier.get("token") or secrets.token_urlsafe(16)
        host, port = self.settings.bridge_host or "127.0.0.1", self.settings.bridge_port
        self._server = Server(self._routes.table, token, host, earlier.get("port", port))
        self._checkpoint.note(token=token, port=self._server.port)
        if self._server.port != earlier.get("port"):
            print(_invitation(host, self._server.port, token), flush=True)

    def stage_figures(self) -> dict[str, float]:
        return {f"refused {name}": count for name, count in dict(self._server.refusals).items()}

    def work(self) -> None:
        while not self._routes.requests.empty():
            request = self._routes.requests.get()
            if isinstance(request, Batch):
                self._records += self._phone.update(request, self.now())
                self._checkpoint.note(phone=self._phone.state)
            elif isinstance(request, Upload):
                self._photo_stamp = self._phone.stamp_of(request.taken, request.sent, self.now())
                self._photos.append(Photo(self._photo_stamp, FRAME, request.data))
                self._checkpoint.note(photo=self._photo_stamp)
                if self._view.facts.get("paused") and not self.job["map"]:
                    self._refused.queue.append(Refusal(self._photo_stamp, "the job was paused"))
                self._say("The photo is being read.")
            else:
                self._obey(request)
        self._records += self._phone.release(self.now(), everything=self.stopping)
        if self._is_connected():
            self._publish()

    def look_around(self) -> None:
        self._page.update()

    def finish(self) -> None:
        self._connect_by = 0.0
        while self._records or self._photos:
            self.turn(0.02)

    def _is_connected(self) -> bool:
        """A phone may push before the other nodes are up; what they miss then is gone."""
        if time.monotonic() < self._connect_by:
            nodes = JOBS.get(self.job["job"], ())
            if nodes and not self._save.service_is_ready():
                return False
            for kind, names in READERS.items():
                wanted = len(names.intersection(nodes)) if kind in self._sensors else 0
                from_adapter = kind is WifiScan and self.settings.wifi_source
                recorded = bool(self.job["recording"]) and not from_adapter
                if wanted and self._sensors[kind].listeners < wanted + recorded:
                    return False
            self._connect_by = 0.0
        return True

    def _publish(self) -> None:
        then, self._paced_at = self._paced_at, time.monotonic()
        allowed = math.ceil(FASTEST * min(self._paced_at - then, 0.1))
        for _ in range(min(allowed, len(self._records))):
            record = self._records.popleft()
            if isinstance(record, ImuSample):
                self._motion_stamp = record.stamp
            self._send(record)
        while self._photos and self._is_due(self._photos[0].stamp):
            self._send(self._photos.popleft())
        self._names = [name for name in self._names if not self._answer(name)]

    def _answer(self, name: Label) -> bool:
        """Pass a name on or refuse it, if its photo has been read."""
        refusals = [
            each for each in self._refused.queue if abs(each.stamp - name.stamp) < SAME_PHOTO
        ]
        usable = [each for each in self._usable.queue if abs(each.stamp - name.stamp) < SAME_PHOTO]
        if refusals:
            self._say(f"Not named: the photo was refused ({refusals[0].reason}). Take it again.")
        elif usable:
            self._send(replace(name, stamp=usable[0].stamp))
            self._say(f"Named {name.text}.")
        return bool(refusals or usable)

    def _is_due(self, stamp: float) -> bool:
        """A photo is of use only once the motion at its time has come."""
        if not self._phone.heard or self._motion_stamp > stamp + PHOTO_LEAD:
            return True
        return not self._records and (self.stopping or self.now() - stamp > PHOTO_PATIENCE)

    def _send(self, record: SensorRecord) -> None:
        if isinstance(record, ImuSample | MagneticField | Pressure):
            record = replace(record, frame=self.settings.base_frame)  # the phone is the base
        if output := self._sensors.get(type(record)):
            output.send(encode.SENSOR_TOPICS[type(record)][2](record))

    def _obey(self, command: Command) -> None:
        name, value = command
        stamp, frame = max(self.now(), self._phone.stamp), self.settings.map_frame
        if name == "save":
            self._call(self._save, Trigger.Request(), "Saving.")
        elif name == "pause":
            self._call(self._pause, SetBool.Request(data=value), "")
        elif name == "floor":
            self._mark_floor(stamp - value[1], value[0])
        elif name == "goal":
            self._goal.send(make("std_msgs/String", value))
        elif name == "name" and self._photo_stamp:
            self._names.append(Label(self._photo_stamp, "", value))
            self._say(f"The name {value} waits for its photo to be read.")
        elif name == "name":
            self._say("Take a photo of it first.")
        else:
            if self.job["plan"]:
                self._records.append(Mark(stamp, frame, value[0], value[1]))
            else:
                self._here.send(mapping.pose_message(stamp, frame, Pose(*value), TAP))
            self._say("You are at x {:.1f}, y {:.1f}.".format(*value))

    def _mark_floor(self, stamp: float, text: str) -> None:
        if text in CONNECTOR_KINDS:
            self._records.append(FloorMark(stamp, text, ""))
            self._say(f"Taking the {text}. Enter the floor when you arrive.")
        else:
            self._records.append(FloorMark(stamp, "", text))
            self._say(f"You are on floor {text}.")

    def _call(self, client: Any, request: Any, meanwhile: str) -> None:
        if client.service_is_ready():
            self._say(meanwhile)
            client.call_async(request).add_done_callback(
                lambda done: self._say(done.result().message)
            )
        else:
            self._say("The fusion node is out of reach; try again.")

    def _say(self, text: str) -> None:
        self._view.facts["message"] = time.monotonic(), text


def _invitation(host: str, port: int, token: str) -> str:
    """The addresses, and a QR code of the first. It is printed, as a log would spread the token."""
    hosts = [host]
    if host in ("0.0.0.0", "::"):
        adapters = sorted(psutil.net_if_addrs().items(), key=lambda each: each[0][:2] != "wl")
        hosts = [
            each.address for _, own in adapters for each in own if each.family == socket.AF_INET
        ]
        hosts = [each for each in hosts if not each.startswith("127.")] or ["127.0.0.1"]
    roots = [f"http://{f'[{each}]' if ':' in each else each}:{port}/" for each in hosts]
    code = io.StringIO()
    segno.make(f"{roots[0]}?token={token}", micro=False).terminal(code, compact=True, border=2)
    lines = [f"Page: {root}?token={token}" for root in roots]
    lines.append(f"Sensor Logger's push URL: {roots[0]}push?token={token}")
    if hosts[0].startswith("127.") or hosts[0] in ("localhost", "::1"):
        lines.append("Only this machine can open it. For a phone, set bridge_host to 0.0.0.0.")
    drawable = (sys.stdout.encoding or "").lower().startswith("utf")
    return (code.getvalue() if drawable else "") + "\n".join(lines)


def main() -> int:
    return spin(PhoneBridgeNode)


if __name__ == "__main__":
    sys.exit(main())
