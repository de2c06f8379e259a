"""One backpack walk gives a map with everything, and a phone is guided on it, over real DDS."""

import heapq
import json
import math

import numpy as np
import pytest
from agreement import Agreement, assert_same_track
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Path
from nav_msgs.srv import GetPlan
from photo_walks import simulated_photo_walk, small_building
from pushes import pushes
from scenes import backpack_records
from scipy.spatial import KDTree
from std_msgs.msg import String
from walks import log_of

from knitter_ros.cli.main import main
from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.io.folder.tum import read_tum
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.jobs.locate import LocateJob
from knitter_ros.localization.atlas import Atlas
from knitter_ros.model.building import Building
from knitter_ros.nodes.common.ports import LATCHED
from knitter_ros.settings import Settings
from knitter_ros.simulation.backpack import BackpackWalk
from knitter_ros.simulation.extras import MOUNTINGS, extra_records
from knitter_ros.simulation.trajectory_scores import trajectory_fit


def places(track, stamps):
    return np.interp(stamps, track[:, 0], track[:, 1:3] @ (1, 1j))


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    """The folder with `bag` and `map`, and what takes the map's places to the building's."""
    folder, walk = (
        tmp_path_factory.mktemp("backpack"),
        BackpackWalk(small_building(), 85, np.random.default_rng(1)),
    )
    extras = extra_records(small_building(), walk.base, 5)
    write_bag(
        folder / "bag",
        walk.mountings + MOUNTINGS,
        heapq.merge(walk.timed_records(), extras, key=lambda each: each[0]),
    )
    assert main(["map", str(folder / "bag"), "-o", str(folder / "map")]) == 0
    track = load_map(folder / "map").trajectories["bag"]
    turn, shift = trajectory_fit(track, walk.base.track())
    return folder, lambda points: turn * points + shift


def test_one_walk_gives_rooms_wifi_images_and_a_cloud(mapped):
    built = load_map(mapped[0] / "map")
    assert any(each.kind == "hallway" for each in built.plan.spaces)
    assert len(built.radio.readings) > 50
    assert np.ptp(np.percentile(built.cloud[:, 2], (2, 98))) == pytest.approx(2.8, abs=0.15)
    walk, records = simulated_photo_walk()
    log, finder = log_of(each for _, each in records)[0], Atlas(built, Settings()).photos
    true = {photo.stamp: complex(*photo.camera[:2]) for photo in walk.photos}
    fixes = list(filter(None, (finder.find(each, log.scans) for each in log.sightings)))
    errors = [abs(mapped[1](complex(*fix.poses[0][:2])) - true[fix.stamp]) for fix in fixes]
    assert sum(error < 1.5 for error in errors) >= 3
    # The doors look alike. WiFi must take the confidence from a match with the wrong one.
    assert all(
        fix.confidence < 0.6 for fix, error in zip(fixes, errors, strict=True) if error > 1.5
    )


def test_the_nodes_gather_the_same_images_and_cloud(peer, mapped):
    peer.play("backpack", mapped[0] / "bag")
    peer.finish()
    live, offline = load_map(peer.output), load_map(mapped[0] / "map")
    assert np.array_equal(live.images.stamps, offline.images.stamps)
    assert np.allclose(live.images.poses, offline.images.poses, atol=1e-3)
    assert len(live.cloud) == pytest.approx(len(offline.cloud), rel=0.01)
    assert np.percentile(KDTree(offline.cloud).query(live.cloud)[0], 98) < 1e-3


def test_a_phone_is_located_and_guided(peer, mapped, tmp_path):
    walk, records = simulated_photo_walk()
    write_bag(tmp_path / "visit", [], [each for each in records if each[0] < records[0][0] + 150])
    features = json.loads((mapped[0] / "map/routes.geojson").read_text())["features"]
    ends = [features[n]["geometry"]["coordinates"] for n in (0, 1)]
    poses = peer.collect(PoseWithCovarianceStamped, "pose")
    routes, texts = (
        peer.collect(Path, "route", LATCHED),
        peer.collect(String, "instructions", LATCHED),
    )
    asking = peer.node.create_publisher(String, "route_goal_name", 10)
    agreement = Agreement(peer, "locate")
    peer.play("locate", tmp_path / "visit", "--map", mapped[0] / "map")
    assert poses
    for goal, answered in (
        ("Nowhere", lambda: any("nothing called" in each.data for each in texts)),
        ("{},{}".format(*ends[0]), lambda: routes),
    ):
        peer.until(
            lambda goal=goal, answered=answered: answered() or asking.publish(String(data=goal))
        )
    peer.assert_view_matches("locate")
    request = GetPlan.Request()
    for stamped, (x, y) in zip((request.start, request.goal), ends, strict=True):
        stamped.pose.position.x, stamped.pose.position.y = x, y
    assert (
        len(peer.call(GetPlan, "plan_route", start=request.start, goal=request.goal).plan.poses) > 1
    )
    peer.finish()
    job = LocateJob(Settings(), Building.of(load_map(mapped[0] / "map")), has_laser=False)
    found = agreement.result_of(job, tmp_path / "visit")
    assert_same_track(read_tum(peer.output / "trajectories/visit.tum"), found.smoothed)
    assert len(read_tum(peer.output / "trajectories/visit.live.tum")) > 50
    for track in (found.smoothed[-50:], found.live[-50:]):
        misses = abs(mapped[1](track[:, 1:3] @ (1, 1j)) - places(walk.track(), track[:, 0]))
        assert np.median(misses) < 2


def test_the_page_finds_a_destination_and_guides_to_it(peer, browser, mapped):
    records = [each for _, each in simulated_photo_walk()[1]]
    peer.start("locate", "--map", mapped[0] / "map")
    browser.get(peer.url())
    peer.post("push", *pushes(records)[:60])
    peer.until(lambda: all(map(peer.state().get, ("pose", "names", "path"))))
    peer.until(lambda: browser.find_elements("css selector", "#places option"))
    goal, instruction = (browser.find_element("id", each) for each in ("goal", "instruction"))
    goal.send_keys("<i>Nowhere\n")
    peer.until(lambda: "nothing called '<i>Nowhere'" in instruction.text)
    peer.until(lambda: "odom fell silent" in peer.log.read_text())

    def furthest_from(place):
        return max(peer.state()["names"], key=lambda each: math.dist(each[1:3], place))

    x, y = furthest_from(peer.state()["pose"][:2])[1:3]
    peer.post("here", json.dumps([x, y]).encode())
    peer.until(lambda: np.allclose(peer.state()["pose"][:2], (x, y), atol=1))
    name = furthest_from((x, y))[0]
    goal.clear()
    goal.send_keys(f"{name}\n")
    peer.until(lambda: browser.find_element("id", "route").get_dom_attribute("d"))
    peer.until(lambda: " m" in instruction.text and "No route" not in instruction.text)


def test_a_laser_is_located_by_the_nodes(peer, mapped, tmp_path):
    mountings, records = backpack_records(20)
    write_bag(tmp_path / "visit", mountings, [(each.stamp, each) for each in records])
    agreement, built = Agreement(peer, "laser_locate"), load_map(mapped[0] / "map")
    peer.play("locate", tmp_path / "visit", "--map", mapped[0] / "map")
    peer.finish()
    found = read_tum(peer.output / "trajectories/visit.tum")
    job = LocateJob(Settings(), Building.of(built), has_laser=True)
    assert_same_track(found, agreement.result_of(job, tmp_path / "visit").smoothed)
    assert (
        np.median(abs(found[:, 1:3] @ (1, 1j) - places(built.trajectories["bag"], found[:, 0])))
        < 0.1
    )
