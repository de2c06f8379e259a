"""The phone's page in Chromium, while a walk is pushed to a running job over HTTP."""

import io
import json
import os
import socket
import time

import numpy as np
from photo_walks import simulated_photo_walk
from PIL import Image
from pushes import message, pushes, request
from selenium.webdriver import ActionChains

from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.model.sensors import FloorMark, Mark, Photo
from knitter_ros.nodes.common.base import Every
from knitter_ros.settings import Settings
from knitter_ros.web.routes import LARGEST_PHOTO, LARGEST_PUSH

NAME = "<img src=x> Café"
ON_SCREEN = """
const svg = document.getElementById("map"), box = svg.getBoundingClientRect();
const at = new DOMPoint(arguments[0], -arguments[1]).matrixTransform(svg.getScreenCTM());
return [at.x - box.x - box.width / 2, at.y - box.y - box.height / 2].map(Math.round);
"""


def status_of_announced_size(url, size):
    """Only the head is sent: a body too large for any route is refused before it comes."""
    host, port = url.split("/")[2].split(":")
    head = f"POST /{url.split('/', 3)[3]} HTTP/1.1\r\nHost: x\r\nContent-Length: {size}\r\n\r\n"
    with socket.create_connection((host, int(port)), 30) as connection:
        connection.sendall(head.encode())
        return int(connection.recv(100).split()[1])


def test_a_real_walk_is_surveyed_from_the_page_through_a_dropout(
    peer, browser, knitter, data, tmp_path
):
    floor = data / "mall" / "site1-F1"
    source = max((floor / "walks").iterdir(), key=lambda path: path.stat().st_size)
    records = list(Recording(source, Settings()).records())
    bodies, marks = pushes(records), [each for each in records if isinstance(each, Mark)]
    peer.start("survey", "--plan", floor / "geojson_map.json")
    browser.get(peer.url())
    part = lambda name: browser.find_element("id", name)  # noqa: E731
    peer.until(lambda: part("grid").get_dom_attribute("href"))
    assert "Start Sensor Logger" in part("health").text
    assert not part("naming").is_displayed()

    peer.until(lambda: "paused" in peer.state())
    # A request is refused until the bridge has discovered the service, and so is repeated.
    due = Every(0.6)
    peer.until(lambda: peer.state()["paused"] or (due() and peer.post("pause", b"true")))
    peer.until(lambda: part("pause").text == "Resume")
    part("pause").click()
    peer.until(lambda: part("pause").text == "Pause")
    peer.post("push", bodies[0])
    part("here").click()
    offset = browser.execute_script(ON_SCREEN, marks[0].x, marks[0].y)
    ActionChains(browser).move_to_element_with_offset(part("map"), *offset).click().perform()
    peer.until(lambda: "You are at" in part("message").text)
    peer.post("push", *bodies[1:10], *bodies[40:50])
    peer.until(
        lambda: "wait for earlier ones" in part("health").text or peer.post("push", bodies[49])
    )
    assert request(peer.url("push").split("?")[0], message(10, []))[0] == 401
    assert request(peer.url("push"), bodies[10][:-5])[0] == 400
    assert request(peer.url("push"), bytes(LARGEST_PUSH + 1))[0] == 413
    assert status_of_announced_size(peer.url("push"), 2 * LARGEST_PHOTO) == 413
    peer.post("push", *bodies[10:40], *bodies[50:])

    steps = json.loads(knitter("steps", source, "--json")[1])["steps"]
    peer.until(lambda: len(peer.state().get("path", ())) >= steps + 2)
    end = marks[-1].x, marks[-1].y
    peer.until(lambda: np.allclose(peer.state().get("pose", [0, 0])[:2], end, atol=8))
    peer.until(part("walker").is_displayed)
    part("save").click()
    peer.until(lambda: "Saved to" in part("message").text)
    assert browser.execute_script("return document.documentElement.scrollWidth") == 390
    assert peer.stop() == 0

    (bag,) = (tmp_path / "map_bags").iterdir()
    knitter("survey", bag, "--plan", floor / "geojson_map.json", "-o", tmp_path / "again")
    live, again = load_map(peer.output), load_map(tmp_path / "again")
    for built in (live, again):
        (track,) = built.trajectories.values()
        assert abs(built.counts["steps"] - steps) <= 1
        assert np.allclose(track[-1, 1:3], end, atol=8)
    assert len(live.radio.readings) == len(again.radio.readings) > 1000


def test_a_photo_is_drawn_on_and_named_and_a_refused_one_is_not(peer, browser, tmp_path):
    records = [each for _, each in simulated_photo_walk()[1]]
    photo = [each for each in records if isinstance(each, Photo)][1]
    (tmp_path / "door.jpg").write_bytes(photo.data)
    os.utime(tmp_path / "door.jpg", (photo.stamp, photo.stamp))
    bodies = pushes([each for each in records if each.stamp < photo.stamp + 15])
    peer.start("phone")
    phone_clock = (
        f"const own = Date.now; Date.now = () => own() - {1e3 * (time.time() - photo.stamp - 1)}"
    )
    browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": phone_clock})
    browser.get(peer.url())
    part = lambda name: browser.find_element("id", name)  # noqa: E731
    peer.until(part("naming").is_displayed)

    peer.post("push", *bodies[:-20])
    part("camera").send_keys(str(tmp_path / "door.jpg"))  # before the motion at its time has come
    part("name").send_keys(f"{NAME}\n")
    peer.until(lambda: "waits for its photo" in part("message").text)
    peer.post("push", *bodies[-20:])
    peer.until(lambda: "Named" in part("message").text)
    peer.until(lambda: part("result").get_property("naturalWidth"))
    peer.until(lambda: NAME in part("names").text and part("grid").get_dom_attribute("href"))
    blank, when = io.BytesIO(), photo.stamp + 8
    Image.new("RGB", (640, 480), "grey").save(blank, "JPEG")
    assert request(f"{peer.url('photo')}&sent={when}&saved={when}", blank.getvalue())[0] == 200
    peer.post("name", b'"Store"')
    peer.until(lambda: "Not named: the photo was refused (" in part("message").text)
    assert part("floor").text == "Floor 0"
    part("floor").click()
    browser.find_element("css selector", "[data-leave=lift]").click()
    peer.until(lambda: part("floor").text == "Between floors")
    part("storey").send_keys("Roof 2\n")
    peer.until(lambda: part("floor").text == "Floor Roof 2")
    assert peer.stop() == 0
    (bag,) = (tmp_path / "map_bags").iterdir()
    marks = [each for each in Recording(bag, Settings()).records() if isinstance(each, FloorMark)]
    assert [(each.frame, each.text) for each in marks] == [("lift", ""), ("", "Roof 2")]
    assert [each.name for each in load_map(peer.output).plan.landmarks] == [NAME]
