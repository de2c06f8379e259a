"""The phone job's nodes as separate processes, over real DDS."""

from agreement import Agreement, assert_same_track
from nav_msgs.msg import OccupancyGrid
from photo_walks import simulated_photo_walk
from sensor_msgs.msg import CompressedImage
from visualization_msgs.msg import MarkerArray

from knitter_ros.io.folder.map_folder import save_map
from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.jobs.phone import PhoneJob
from knitter_ros.model.sensors import Label
from knitter_ros.nodes.common.ports import LATCHED
from knitter_ros.settings import Settings

NAME = "<b>Room</b> =1+1"


def test_nodes_and_command_make_the_same_named_plan(peer, knitter, tmp_path):
    walk, records = simulated_photo_walk()
    label = Label(walk.photos[0].stamp + 1, "", NAME)
    write_bag(tmp_path / "bag", [], sorted([*records, (label.stamp, label)], key=lambda x: x[0]))
    markers = peer.collect(MarkerArray, "landmarks", LATCHED)
    shown = peer.collect(CompressedImage, "image_annotated/compressed", LATCHED)
    grids = peer.collect(OccupancyGrid, "map", LATCHED)
    agreement = Agreement(peer, "phone")
    peer.play("phone", tmp_path / "bag")
    peer.until(lambda: markers and NAME in [each.text for each in markers[-1].markers])
    peer.until(lambda: shown and grids and 100 in grids[-1].data)
    peer.assert_view_matches("phone")
    peer.finish()
    assert bytes(shown[-1].data[:2]) == b"\xff\xd8"
    assert set(grids[-1].data) == {-1, 0, 100}

    live = load_map(peer.output)
    built = agreement.result_of(PhoneJob(Settings()), tmp_path / "bag").main_floor
    assert_same_track(live.trajectories["bag"], built.trajectories["bag"])
    assert len(live.plan.landmarks) == len(walk.landmarks)
    assert [each.name for each in live.plan.landmarks] == [e.name for e in built.plan.landmarks]
    assert NAME not in (peer.output / "report.html").read_text()
    assert "did you mean 'L2'" in knitter("name", peer.output, "l2", "Kitchen")[2]
    assert knitter("name", peer.output, "L2", "Kitchen")[0] == 0
    assert "Kitchen" in (peer.output / "report.html").read_text()
    save_map(peer.output, built, Settings(), [], {})
    names = [each.name for each in load_map(peer.output).plan.landmarks]
    assert names[:3] == [NAME, "Kitchen", "L3"]
