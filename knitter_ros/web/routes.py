"""What a phone may ask of the bridge. Requests are checked here, and queued for the node."""

import calendar
import functools
import math
import queue
import time
from http import HTTPStatus
from importlib import resources
from typing import Any, NamedTuple

from PIL import ExifTags

from knitter_ros.io.recordings.wifi.readings import ssid_text
from knitter_ros.io.report.html import pan_zoom_script
from knitter_ros.model.floor_names import CONNECTOR_KINDS, mend_floor_name
from knitter_ros.vision.image_file import open_image
from knitter_ros.web.batches import Batch, number_or_nan, read_batch, read_json
from knitter_ros.web.server import LARGEST_BODY, Allowance, Endpoint, Reply
from knitter_ros.web.view import PageView

LARGEST_PUSH = 8 << 20  # bytes in a batch of readings
LARGEST_PHOTO = LARGEST_BODY  # bytes in a photo
LARGEST_COMMAND = 4096  # bytes in a command from the page
MOST_QUEUED = 2000  # requests that may wait for the node, before a phone is told to send again
LONGEST_NAME = 200  # characters in the name of a landmark or a goal
FURTHEST = 1e7  # m from the origin, beyond which a place is on no map
SHUTTER_LEAD = 120.0  # s before its file's time, within which a photo's own is believed
OLDEST_FLOOR_MARK = 3600.0  # s; an older one is from another walk
COMMANDS = {
    "backpack": ("pause", "save"),
    "phone": ("pause", "save", "photo", "name"),
    "survey": ("pause", "save", "here"),
    "locate": ("save", "here", "photo", "goal"),
    "laser_locate": ("save", "here", "goal"),
}


class Upload(NamedTuple):
    """`taken` and `sent` are seconds on the page's clock."""

    data: bytes
    taken: float
    sent: float


class Command(NamedTuple):
    name: str
    value: Any


Request = Batch | Upload | Command


class Routes:
    def __init__(self, job: str, view: PageView) -> None:
        self.commands = (*COMMANDS.get(job, COMMANDS["phone"]), "floor")
        self.requests: queue.Queue[Request] = queue.Queue(MOST_QUEUED)
        page = resources.files(__package__).joinpath("page.html").read_text("utf-8")
        html = Reply(page.replace("PAN_ZOOM", pan_zoom_script()).encode(), "text/html")
        looks, acts = Allowance(20, 100), Allowance(2, 20)
        self.table: dict[tuple[str, str], Endpoint] = {
            # The burst takes what a phone has kept through minutes out of reach.
            ("POST", "/push"): Endpoint(self._push, Allowance(100, 1500), LARGEST_PUSH),
            ("GET", "/"): Endpoint(lambda *_: html, looks),
            ("GET", "/state"): Endpoint(lambda *_: Reply(view.state(), "application/json"), looks),
            ("GET", "/map.png"): Endpoint(lambda *_: Reply(view.map_png(), "image/png"), looks),
            ("GET", "/photo.jpg"): Endpoint(lambda *_: Reply(view.photo, "image/jpeg"), looks),
        }
        for name in self.commands:
            answer = functools.partial(self._command, name)
            self.table["POST", f"/{name}"] = Endpoint(answer, acts, LARGEST_COMMAND)
        self.table["POST", "/floor"] = Endpoint(self._floor, acts, LARGEST_COMMAND)
        if "photo" in self.commands:
            self.table["POST", "/photo"] = Endpoint(self._photo, acts, LARGEST_PHOTO)

    def _queue(self, request: Request) -> Reply:
        try:
            self.requests.put_nowait(request)
        except queue.Full:
            return Reply(b"The job is busy; send it again.", status=HTTPStatus.SERVICE_UNAVAILABLE)
        return Reply()

    def _push(self, _: dict[str, str], body: bytes) -> Reply:
        return self._queue(read_batch(body))

    def _photo(self, query: dict[str, str], body: bytes) -> Reply:
        sent, saved, zone = (_number(query.get(key, 0), key) for key in ("sent", "saved", "zone"))
        saved = min(saved or sent, sent)
        shutter = _shutter_time(body) + 60 * zone
        taken = shutter if -1 < saved - shutter < SHUTTER_LEAD else saved
        if sent - taken > 3600:
            raise ValueError("That photo was not taken on this walk; take a new one.")
        return self._queue(Upload(body, taken, sent))

    def _floor(self, query: dict[str, str], body: bytes) -> Reply:
        """`ago` is the seconds since the button was pressed: stairwells have no reception."""
        text, ago = read_json(body or b"null"), _number(query.get("ago", 0), "ago")
        if not isinstance(text, str):
            raise ValueError("Send the floor's name as a text.")
        if not 0 <= ago < OLDEST_FLOOR_MARK:
            raise ValueError("That floor was not entered on this walk; enter it again.")
        name = kind if (kind := text.strip().lower()) in CONNECTOR_KINDS else text.strip()
        if not name or mend_floor_name(name) != name:
            raise ValueError(
                "Give the floor a short name of letters and digits, such as 2 or Lobby."
            )
        return self._queue(Command("floor", (name, ago)))

    def _command(self, name: str, _: dict[str, str], body: bytes) -> Reply:
        return self._queue(Command(name, _checked(name, read_json(body or b"null"))))


def _checked(name: str, value: Any) -> Any:
    if name == "pause" and not isinstance(value, bool):
        raise ValueError("Send true or false.")
    if name in ("name", "goal"):
        if not isinstance(value, str) or len(value) > LONGEST_NAME:
            raise ValueError(f"Send a text of up to {LONGEST_NAME} characters.")
        return ssid_text(value.strip())
    if name == "here":
        if not (isinstance(value, list) and len(value) == 2):
            raise ValueError("Send [x, y].")
        value = [_number(each, "each of x and y") for each in value]
        if max(map(abs, value)) > FURTHEST:
            raise ValueError("That is not a place on the map.")
    return value


def _number(value: Any, name: str) -> float:
    if not math.isfinite(number := number_or_nan(value)):
        raise ValueError(f"Give a number for {name}.")
    return number


def _shutter_time(data: bytes) -> float:
    """EXIF's local time as if it were UTC; minus infinity if the photo has none."""
    try:
        image = open_image(data)
    except ValueError as error:
        raise ValueError(f"That file {error}.") from None
    if image.format not in ("JPEG", "HEIF", "PNG"):
        raise ValueError("That is not a JPEG, HEIC or PNG photo.")
    try:
        tags = image.getexif().get_ifd(ExifTags.IFD.Exif)
    except Exception:  # the library raises anything at all on damaged bytes
        raise ValueError("That photo is damaged; take it again.") from None
    try:
        second = time.strptime(tags[ExifTags.Base.DateTimeOriginal], "%Y:%m:%d %H:%M:%S")
        fraction = str(tags.get(ExifTags.Base.SubsecTimeOriginal, "5")).strip("\0 ")
        return calendar.timegm(second) + float(f"0.{fraction}")
    except (KeyError, TypeError, ValueError):
        return -math.inf
