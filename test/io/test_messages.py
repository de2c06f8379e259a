from dataclasses import replace

import numpy as np
import pytest
from scenes import room_scans, run_odometry

from knitter_ros.errors import WHOLE_WALK, Notice
from knitter_ros.io.messages import decode, encode, mapping, motion
from knitter_ros.io.messages.motion import motion_message, motion_record
from knitter_ros.io.messages.status import Status, status_message, status_record
from knitter_ros.io.messages.types import deserialize, make, serialize
from knitter_ros.model import sensors
from knitter_ros.model.estimates import Step
from knitter_ros.model.geometry import Pose
from knitter_ros.model.sensors import ImuSample, PointCloud, WheelOdometry
from knitter_ros.model.verdict import Verdict


def over_the_wire(message):
    return deserialize(serialize(message), message.__msgtype__, "cdr")


def assert_same(first, second):
    for name in first.__slots__:
        a, b = getattr(first, name), getattr(second, name)
        exact = isinstance(a, str | bytes) or name == "readings" or a is None
        assert a == b if exact else np.allclose(a, b, atol=1e-6, rtol=0), name


@pytest.mark.parametrize(
    "record",
    [
        room_scans(1)[0],
        ImuSample(1.7e9 + 0.9999999, "imu", (1, 2, 3), (4, 5, 6)),
        ImuSample(1.0, "imu", (0, 0, 0), (4, 5, 6), has_gyro=False),
        sensors.MagneticField(1.0, "imu", (1e-5, 2e-5, 3e-5)),
        sensors.Pressure(1.0, "imu", 1e5),
        sensors.Mark(1.0, sensors.WGS84, 11.123456, 49.5, -2),
        sensors.Photo(1.0, "camera", b"\xff\xd8 bytes"),
        sensors.WifiScan(1.0, "wifi", (sensors.WifiReading("0a", "<b>=1+1é", -61.5, 2412, 3.25),)),
        WheelOdometry(5.25, "base", Pose(1, 2, -3)),
        PointCloud(3.0, "lidar", np.arange(1.0, 7).reshape(2, 3), np.array([0, 0.05])),
    ],
)
def test_sensor_records_survive_their_messages(record):
    _, type_name, to_message = encode.SENSOR_TOPICS[type(record)]
    assert_same(record, decode.DECODERS[type_name](over_the_wire(to_message(record))))


def test_keyframes_and_odometry_survive_their_messages():
    results = run_odometry(room_scans(9))[1]
    assert_same(
        results[0],
        mapping.keyframe_record(over_the_wire(mapping.keyframe_message(results[0], "b"))),
    )
    standard = mapping.odometry_message(results[-1], "o", "b")
    heard = mapping.odometry_record(over_the_wire(standard))
    assert_same(
        results[-1], replace(heard, has_keyframe=results[-1].has_keyframe, up=results[-1].up)
    )
    in_a_lift = replace(results[-1], height=3.5, clearance=1.3, shut_in=True)
    for odometry in (results[1], results[-1], in_a_lift):
        assert_same(odometry, motion_record(over_the_wire(motion_message(odometry, "o"))))


def test_a_step_survives_its_message():
    step = Step(3.0, 0.6, 0.7, -0.1, Pose(1, 2, 3))
    assert_same(step, motion.step_record(over_the_wire(motion.step_message(step, "base"))))
    for each in (step, replace(step, field=(1e-5, 0.0, -4e-5))):
        assert motion_record(over_the_wire(motion_message(each, ""))) == each
    with pytest.raises(ValueError, match="took no time"):
        motion_record(over_the_wire(motion_message(replace(step, duration=0.0), "")))


def test_a_robots_own_odometry_is_told_from_ours():
    wheels = encode.SENSOR_TOPICS[WheelOdometry][2](WheelOdometry(1, "base", Pose()))
    with pytest.raises(ValueError, match="odom_topic"):
        mapping.odometry_record(wheels)


def test_the_first_echo_is_used():
    echoes = [make("sensor_msgs/LaserEcho", np.array(each, "f4")) for each in ([1, 5], [], [2])]
    message = make(
        "sensor_msgs/MultiEchoLaserScan", encode.header(1, "/l"), 0, 2, 1, 0, 0, 0, 9, echoes, []
    )
    scan = decode.first_echoes(over_the_wire(message))
    assert np.array_equal(scan.ranges, [1, np.nan, 2], equal_nan=True)
    assert scan.frame == "l"


def test_a_big_endian_cloud_with_padded_rows_and_nanoseconds():
    table = np.zeros((2, 2), [("x", ">f4"), ("y", ">f4"), ("z", ">f4"), ("t", ">u4")])
    table[:, 0] = [(1, 2, 3, 0), (4, 5, 6, 50_000_000)]
    fields = [
        make("sensor_msgs/PointField", name, 4 * n, 6 if name == "t" else 7, 1)
        for n, name in enumerate("xyzt")
    ]
    data = table.view("u1").ravel()
    message = make(
        "sensor_msgs/PointCloud2", encode.header(1, "l"), 2, 1, fields, True, 16, 32, data, True
    )
    cloud = decode.point_cloud(message)
    assert np.allclose(
        np.column_stack([cloud.points, cloud.delays]), [(1, 2, 3, 0), (4, 5, 6, 0.05)]
    )
    message.height = 9
    with pytest.raises(ValueError, match="does not fit"):
        decode.point_cloud(message)


@pytest.mark.parametrize(("clock", "delays"), [(1.7e9, [-0.1, 0.0]), (5000.0, [0.0, 0.1])])
def test_the_times_of_points_decide_if_they_are_on_the_headers_clock(clock, delays):
    rows = np.array([[1, 2, 3, clock - 0.1], [4, 5, 6, clock]])
    message = encode.float_cloud(
        encode.header(1.7e9, "lidar"), ("x", "y", "z", "timestamp"), rows, size=8
    )
    assert decode.point_cloud(message).delays == pytest.approx(delays, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "datatype", "times", "delays"),
    [
        ("t", 6, [0, 90_000_000], [0, 0.09]),
        ("time", 7, [-0.09, 0], [-0.09, 0]),
        ("timestamp", 8, [1.7e9, 1.7e9 + 0.09], [0, 0.09]),
        ("timestamp", 8, [1.7e18, 1.7e18 + 9e7], [0, 0.09]),
    ],
    ids=["Ouster", "Velodyne", "Hesai and RoboSense", "Livox"],
)
def test_each_makers_point_times_are_read(name, datatype, times, delays):
    kinds = [(axis, "<f4") for axis in "xyz"] + [(name, decode.FIELD_TYPES[datatype])]
    table = np.array([(1, 2, 3, time) for time in times], kinds)
    message = encode.float_cloud(encode.header(1.7e9, "lidar"), (*"xyz", name), np.ones((2, 4)))
    message.fields[3].datatype, message.data = datatype, table.view(np.uint8)
    message.point_step, message.row_step = table.itemsize, table.nbytes
    assert decode.point_cloud(over_the_wire(message)).delays == pytest.approx(delays, abs=1e-5)


def test_a_verdict_and_its_doubts_survive_the_diagnostics():
    notices = [Notice("Odd."), Notice("Wrong.", suspect=WHOLE_WALK)]
    sent = Status("fusion", {"map whole": 1}, notices, Verdict(False, ("Wrong.", "Lost.")))
    message = over_the_wire(status_message(sent))
    assert (message.level, message.message) == (2, "Not trusted: Wrong.")
    assert status_record(message) == sent
