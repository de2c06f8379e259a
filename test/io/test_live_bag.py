import shutil

from rosbags.rosbag2 import Reader
from scenes import room_scans

from knitter_ros.io.messages import encode
from knitter_ros.io.messages.types import TF_TYPE, serialize
from knitter_ros.io.recordings.live_bag import LiveBag
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.model.sensors import LaserScan, Mounting
from knitter_ros.settings import Settings

SCANS = room_scans(30)


def write(bag, numbers):
    _, type_name, to_message = encode.SENSOR_TOPICS[LaserScan]
    for n in numbers:
        bag.write("/scan", type_name, (1000 + 5 * n) * 10**9, serialize(to_message(SCANS[n])))
        bag.flush()


def stamps(folder):
    return [round(each.stamp, 3) for _, each in Recording(folder, Settings()).timed_records()]


def test_a_closed_bag_is_a_split_rosbag2(tmp_path):
    bag = LiveBag(tmp_path / "walk")
    link = Mounting(0.0, "laser", "base_link", (0, 0, 1), (0, 0, 0, 1))
    bag.write("/tf_static", TF_TYPE, 1000 * 10**9, serialize(encode.transforms([link])))
    write(bag, range(30))
    bag.close()
    with Reader(tmp_path / "walk") as reader:
        assert reader.message_count == len(list(reader.messages())) == 31
        assert (
            reader.connections[0].ext.offered_qos_profiles[0].durability.name == "TRANSIENT_LOCAL"
        )
    assert len(list((tmp_path / "walk").glob("*.mcap"))) == 3


def test_a_bag_cut_anywhere_gives_its_start_and_is_carried_on(tmp_path, random):
    first = LiveBag(tmp_path / "walk")
    write(first, range(20))
    whole = [round(scan.stamp, 3) for scan in SCANS]
    assert stamps(tmp_path / "walk") == whole[:20]
    for number in range(10):
        cut = shutil.copytree(tmp_path / "walk", tmp_path / str(number) / "walk")
        data = (cut / "walk_1.mcap").read_bytes()
        (cut / "walk_1.mcap").write_bytes(data[: random.integers(len(data)) * bool(number)])
        write(LiveBag(cut), range(20, 30))
        read = stamps(cut)
        assert len(read) >= 23
        assert read == whole[: len(read) - 10] + whole[20:]
    first.close()
