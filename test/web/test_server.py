import calendar
import io
import json

import pytest
from heic import HEIC
from PIL import ExifTags, Image
from pushes import message, request

from knitter_ros.errors import KnitterError
from knitter_ros.web.routes import LARGEST_COMMAND, Command, Routes
from knitter_ros.web.server import Server
from knitter_ros.web.view import PageView


class Bridge:
    def __init__(self, job, port=0):
        self.routes = Routes(job, PageView())
        self.server = Server(self.routes.table, "secret", "127.0.0.1", port)

    def ask(self, path, body=None, query="token=secret", **headers):
        return request(f"http://127.0.0.1:{self.server.port}/{path}?{query}", body, **headers)[0]


@pytest.fixture
def bridge():
    return Bridge("locate")


def test_every_route_wants_the_token(bridge):
    for method, path in [*bridge.routes.table, ("GET", "/other")]:
        body = b"{}" if method == "POST" else None
        for query in ("", "token=secre", "token=%C3%A9"):
            assert bridge.ask(path[1:], body, query) == 401
    assert bridge.routes.requests.empty()
    assert bridge.ask("push", message(0, []), "", Authorization="Bearer secret") == 200


@pytest.mark.parametrize(
    ("path", "body", "status"),
    [
        ("push", b'{"payload": [', 400),
        ("push", b"[" * 100_000, 400),
        ("push", b"\xff\xfe\x00", 400),
        ("push", b'{"payload": []}', 400),
        ("here", b"[1, NaN]", 400),
        ("here", b"[1e300, 0]", 400),
        ("goal", b"7", 400),
        ("goal", bytes(LARGEST_COMMAND + 1), 413),
        ("photo", b"not a photo", 400),
        ("pause", b"true", 404),
        ("floor", b"2", 400),
        ("floor", b'" "', 400),
        ("floor", b'"../2"', 400),
        ("floor", b'"\\ud800"', 400),
    ],
    ids=range(14),
)
def test_a_bad_request_is_refused_and_the_next_is_served(bridge, path, body, status):
    assert bridge.ask(path, body) == status
    assert bridge.ask("goal", json.dumps("<b>\0\ud800 ").encode()) == 200
    assert bridge.routes.requests.get_nowait() == Command("goal", "<b>\\x00\\ud800")


def test_too_many_commands_are_refused_while_pushes_go_on(bridge):
    assert {bridge.ask("save", b"") for _ in range(120)} == {200, 429}
    assert bridge.ask("push", message(0, [])) == 200


def test_a_photo_is_dated_by_its_shutter_if_that_is_credible(bridge):
    exif, photo = Image.Exif(), io.BytesIO()
    exif[ExifTags.IFD.Exif] = {
        ExifTags.Base.DateTimeOriginal: "2023:11:15 00:13:20",
        ExifTags.Base.SubsecTimeOriginal: "25",
    }
    Image.new("L", (8, 8)).save(photo, "JPEG", exif=exif)
    for zone, taken in ((-120, 1.7e9 + 0.25), (0, 1.7e9 + 4)):
        query = f"token=secret&saved={1.7e9 + 4}&sent={1.7e9 + 9}&zone={zone}"
        assert bridge.ask("photo", photo.getvalue(), query) == 200
        assert bridge.routes.requests.get_nowait().taken == taken


def test_a_heic_is_taken_and_dated(bridge):
    shutter = calendar.timegm((2026, 1, 2, 3, 4, 5))
    assert bridge.ask("photo", HEIC, f"token=secret&sent={shutter + 9}") == 200
    assert bridge.routes.requests.get_nowait() == (HEIC, shutter + 0.5, shutter + 9)


def test_a_taken_port_gives_way_and_a_bad_address_is_named(bridge):
    assert Bridge("phone", bridge.server.port).ask("state") == 200
    with pytest.raises(KnitterError, match="bridge_host"):
        Server(bridge.routes.table, "secret", "127.0.0.1\0", 0)
