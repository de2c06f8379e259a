import contextlib
import sqlite3
from dataclasses import replace

import numpy as np
import pytest
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scenes import room_scans, said

from knitter_ros.errors import KnitterError
from knitter_ros.io.messages import decode, encode, livox
from knitter_ros.io.messages.types import TF_TYPE, deserialize, make, serialize, typestore
from knitter_ros.io.recordings.live_bag import LiveBag
from knitter_ros.io.recordings.recording import Recording
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.model.sensors import (
    FloorMark,
    ImuSample,
    LaserScan,
    Mounting,
    Pressure,
    WheelOdometry,
)
from knitter_ros.settings import Settings

_, SCAN_TYPE, scan_message = encode.SENSOR_TOPICS[LaserScan]
SCANS = room_scans(50)
UPRIGHT = (0.0, 0.0, 0.0, 1.0)


def scans_on(topic="/scan", scans=SCANS):
    return [(topic, scan.stamp, scan_message(scan)) for scan in scans]


def write_ros2(path, messages, storage="SQLITE3", compression=None):
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for topic, time, message in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic, message.__msgtype__, typestore=typestore()
                )
            writer.write(connections[topic], round(time * 1e9), serialize(message))
    return path


def ros1_bytes(scan):
    return bytes(typestore().cdr_to_ros1(serialize(scan_message(scan)), SCAN_TYPE))


def write_ros1(path, compression=None, scans=SCANS):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 10_000
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        connection = writer.add_connection("/scan", SCAN_TYPE, typestore=typestore("ros1"))
        for scan in scans:
            writer.write(connection, round(scan.stamp * 1e9), ros1_bytes(scan))
    return path


def write_ros1_mcap(path):
    with path.open("wb") as file:
        writer = McapWriter(file, chunk_size=10_000)
        writer.start("ros1")
        schema = writer.register_schema("sensor_msgs/LaserScan", "ros1msg", b"")
        channel = writer.register_channel("/scan", "ros1", schema)
        for scan in SCANS:
            writer.add_message(channel, round(scan.stamp * 1e9), ros1_bytes(scan), 0)
        writer.finish()
    return path


WRITERS = {
    "sqlite": lambda path: write_ros2(path, scans_on()),
    "mcap": lambda path: write_ros2(path, scans_on(), "MCAP"),
    "zstd file": lambda path: write_ros2(path, scans_on(), compression="FILE"),
    "zstd messages": lambda path: write_ros2(path, scans_on(), compression="MESSAGE"),
    "ros1": write_ros1,
    "ros1 bz2": lambda path: write_ros1(path, "BZ2"),
    "ros1 lz4": lambda path: write_ros1(path, "LZ4"),
    "ros1 mcap": write_ros1_mcap,
}


def read(path, **settings):
    recording = Recording(path, Settings(**settings))
    return recording, list(recording.records())


def assert_scans(records, count=50):
    assert len(records) == count
    for found, written in zip(records, SCANS, strict=False):
        assert found.stamp == pytest.approx(written.stamp)
        assert np.array_equal(found.ranges, written.ranges)


def storage_file(path):
    return path if path.is_file() else next(f for f in path.iterdir() if f.suffix != ".yaml")


@pytest.mark.parametrize("kind", WRITERS)
def test_every_storage_reads_whole(tmp_path, kind):
    recording, records = read(WRITERS[kind](tmp_path / "walk"))
    assert_scans(records)
    assert not said(recording)


@pytest.mark.parametrize("kind", ["sqlite", "ros1", "ros1 bz2", "ros1 mcap"])
def test_a_cut_off_bag_gives_its_start_and_says_so(tmp_path, kind):
    file = storage_file(WRITERS[kind](tmp_path / "walk"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4])
    recording, records = read(tmp_path / "walk")
    assert 15 < len(records) < 50
    assert_scans(records, len(records))
    assert "what follows is lost" in said(recording)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", WRITERS)
def test_scrambled_bags_give_records_or_a_message(tmp_path, kind, random):
    file = storage_file(WRITERS[kind](tmp_path / "walk"))
    whole = np.frombuffer(file.read_bytes(), "u1")
    for _ in range(8):
        damaged = whole[: random.integers(20, 2 * len(whole))].copy()
        damaged[random.integers(len(damaged), size=30)] = random.integers(256, size=30)
        file.write_bytes(damaged.tobytes())
        try:
            assert len(read(tmp_path / "walk")[1]) <= 50
        except KnitterError as error:
            assert "walk" in str(error)


def test_a_ros1_bag_with_no_index_loses_nothing(tmp_path):
    path = write_ros1(tmp_path / "walk.bag")
    content = path.read_bytes()
    at = content.index(b"index_pos=") + 10
    path.write_bytes(content[:at] + bytes(8) + content[at + 8 :])
    recording, records = read(path)
    assert_scans(records)
    assert "rosbag reindex" in said(recording)


def test_a_split_bag_with_no_metadata_or_types_is_read_in_order(tmp_path):
    (tmp_path / "walk").mkdir()
    for part, number in enumerate((2, 10)):
        file = storage_file(
            write_ros2(tmp_path / f"{part}", scans_on(scans=SCANS[25 * part :][:25]))
        )
        database = sqlite3.connect(file)
        database.executescript("DROP TABLE message_definitions")
        database.close()
        file.rename(tmp_path / "walk" / f"walk_{number}.db3")
    recording, records = read(tmp_path / "walk")
    assert_scans(records)
    assert "ros2 bag reindex" in said(recording)


def test_an_old_correction_is_ignored_and_the_mounting_kept(tmp_path):
    mounting = Mounting(0.0, "laser", "base_link", (0.5, 0.0, 0.0), UPRIGHT)
    messages = [("/tf_static", 1, encode.transforms([mounting])), *scans_on()]
    for n, scan in enumerate(SCANS):
        links = [
            Mounting(scan.stamp, "odom", "map", (9.0, 9.0, 0.0), UPRIGHT),
            Mounting(scan.stamp, "base_link", "odom", (n, 0.0, 0.0), UPRIGHT),
            Mounting(scan.stamp, "arm", "base_link", (n, 0.0, 0.0), UPRIGHT),
        ]
        messages.append(("/tf", scan.stamp, encode.transforms(links)))
    records = read(write_ros2(tmp_path / "walk", messages))[1]
    assert [record for record in records if isinstance(record, Mounting)] == [mounting]
    assert [r.pose.x for r in records if isinstance(r, WheelOdometry)] == list(range(50))


def test_several_scanners_are_listed_or_chosen(tmp_path):
    path = write_ros2(tmp_path / "walk", scans_on("/left") + scans_on("/right", SCANS[:9]))
    with pytest.raises(KnitterError, match=r"\(/left, /right\); choose one with --scan-topic"):
        read(path)
    with pytest.raises(KnitterError, match="one of: /left, /right"):
        read(path, scan_topic="rear")
    assert_scans(read(path, scan_topic="right")[1], 9)


def test_a_bag_with_no_laser_says_what_it_holds(tmp_path):
    path = write_ros2(tmp_path / "walk", [("/tf", 1, typestore().types[TF_TYPE]([]))])
    with pytest.raises(KnitterError, match="or accelerometer, only /tf"):
        read(path)


def test_unstamped_messages_take_the_time_of_recording(tmp_path):
    messages = [("/scan", 1.7e9 + n, scan_message(replace(SCANS[0], stamp=0))) for n in range(3)]
    recording, records = read(write_ros2(tmp_path / "walk", messages))
    assert [record.stamp - 1.7e9 for record in records] == [0, 1, 2]
    assert "has no stamps" in said(recording)


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP", "ROS 1"])
def test_the_order_of_recording_holds_where_the_clock_steps_back(storage, tmp_path):
    scans = [replace(scan, stamp=scan.stamp - 2.05 * (n >= 30)) for n, scan in enumerate(SCANS)]
    path = (
        write_ros1(tmp_path / "a.bag", scans=scans)
        if storage == "ROS 1"
        else write_ros2(tmp_path / "a", scans_on(scans=scans), storage)
    )
    stamps = [each.stamp for each in Recording(path, Settings()).records()]
    assert stamps == pytest.approx([scan.stamp for scan in scans])


def test_stamps_that_never_change_follow_the_times_of_recording(tmp_path):
    frozen = [("/scan", scan.stamp, scan_message(replace(scan, stamp=7.0))) for scan in SCANS]
    recording = Recording(write_ros2(tmp_path / "a", frozen), Settings())
    assert [each.stamp for each in recording.records()][-2:] == pytest.approx([11.8, 11.9])
    assert "stamps on /scan never change" in said(recording)


@pytest.mark.parametrize("encoding", ["cdr", "ros1"])
@pytest.mark.parametrize("frame", ["", "livox", "livox_frame"])
def test_livox_messages_are_read(encoding, frame, tmp_path):
    store, name = get_typestore(Stores.ROS2_JAZZY), livox.TYPES[encoding == "ros1"]
    store.register(get_types_from_msg(livox.POINT, name.replace("Msg", "Point")))
    store.register(get_types_from_msg(livox.SWEEP, name))
    rows = [(0, 1.0, 2.0, 3.0), (10**7, 0.0, 0.0, 0.0), (5 * 10**7, 4.0, 5.0, 6.0)]
    points = [store.types[name.replace("Msg", "Point")](*row, 9, 8, 7) for row in rows]
    header = store.types["std_msgs/msg/Header"](
        store.types["builtin_interfaces/msg/Time"](5, 10**8), frame
    )
    data = bytes(
        store.serialize_cdr(store.types[name](header, 1, 3, 0, np.ones(3, "u1"), points), name)
    )
    if encoding == "cdr":
        with contextlib.closing(LiveBag(tmp_path / "a")) as bag:
            bag.write("/livox/lidar", name, 1, data)
        (cloud,) = Recording(tmp_path / "a", Settings()).records()
    else:
        cloud = decode.livox_cloud(deserialize(bytes(store.cdr_to_ros1(data, name)), name, "ros1"))
    assert (cloud.stamp, cloud.frame, cloud.points.tolist()) == (5.1, frame, [[1, 2, 3], [4, 5, 6]])
    assert cloud.delays == pytest.approx([0, 0.05])


def test_a_lidar_that_cannot_be_read_is_named(tmp_path):
    imu = encode.SENSOR_TOPICS[ImuSample][2](ImuSample(1.0, "imu", (0, 0, 0), (0, 0, 9.8)))
    old = make("sensor_msgs/PointCloud", encode.header(1.0, "lidar"), [], [])
    recording = Recording(
        write_ros2(tmp_path / "a", [("/imu", 1, imu), ("/cloud", 1, old)]), Settings()
    )
    recording.chosen_topics()
    (notice,) = recording.notices.summary()
    assert notice.suspect and "The lidar on /cloud cannot be read" in notice.text


def test_a_laser_recording_gives_its_pressures_and_floor_marks(tmp_path):
    others = [Pressure(1.0, "imu", 1e5), FloorMark(2.0, "lift", ""), FloorMark(3.0, "", "Café")]
    write_bag(tmp_path / "bag", [], [(0.5, each) for each in [*SCANS[:3], *others]])
    records = Recording(tmp_path / "bag", Settings()).records()
    assert [each for each in records if not isinstance(each, LaserScan)] == others
