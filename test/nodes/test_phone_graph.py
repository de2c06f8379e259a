"""The phone job's nodes as separate processes, over real DDS."""

import numpy as np
from nav_msgs.msg import OccupancyGrid
from photo_walks import simulated_photo_walk
from sensor_msgs.msg import CompressedImage
from visualization_msgs.msg import MarkerArray

from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.model.sensors import Label
from knitter_ros.nodes.common.ports import LATCHED

NAME = "<b>Room</b> =1+1"


def test_nodes_and_command_make_the_same_named_plan(peer, knitter, tmp_path):
    walk, records = simulated_photo_walk()
    label = Label(walk.photos[0].stamp + 1, "", NAME)
    write_bag(tmp_path / "bag", [], sorted([*records, (label.stamp, label)], key=lambda x: x[0]))
    markers = peer.collect(MarkerArray, "landmarks", LATCHED)
    shown = peer.collect(CompressedImage, "image_annotated/compressed", LATCHED)
    grids = peer.collect(OccupancyGrid, "map", LATCHED)
    peer.start("phone", "--bag", tmp_path / "bag", "--rate", 0)
    peer.until(lambda: shown and grids)
    peer.assert_view_matches("phone")
    peer.until(lambda: peer.process.poll() is not None)
    assert peer.process.returncode == 0, peer.log.read_text()
    assert NAME in [each.text for each in markers[-1].markers]
    assert bytes(shown[-1].data[:2]) == b"\xff\xd8"
    assert set(grids[-1].data) == {-1, 0, 100}

    offline = tmp_path / "offline"
    assert knitter("map", tmp_path / "bag", "-o", offline)[0] == 0
    plans = [load_map(each).plan for each in (peer.output, offline)]
    assert len(plans[0].landmarks) == len(walk.landmarks)
    assert np.allclose(*([each.pose[:2] for each in plan.landmarks] for plan in plans), atol=0.5)
    assert NAME not in (offline / "report.html").read_text()

    assert "did you mean 'L2'" in knitter("name", offline, "l2", "Kitchen")[2]
    assert knitter("name", offline, "L2", "Kitchen")[0] == 0
    assert "Kitchen" in (offline / "report.html").read_text()
    knitter("map", tmp_path / "bag", "-o", offline)
    assert [each.name for each in load_map(offline).plan.landmarks][:3] == [NAME, "Kitchen", "L3"]
