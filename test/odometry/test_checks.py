"""The IMU and the wheels, checked against the laser. The walks are simulated."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from faults import (
    UNCHANGED,
    UPSIDE_DOWN,
    Mapped,
    changed,
    mirrored,
    spoilt_imu,
    turned,
    walk,
    worst,
)
from scenes import ROOM, ring_walk, run_odometry, said, scan_at, worst_error
from scipy.spatial.transform import Rotation

from knitter_ros.model.geometry import Pose
from knitter_ros.model.sensors import ImuSample, LaserScan, WheelOdometry
from knitter_ros.simulation.body import START


def mounted(rotation):
    return {"gyro": rotation, "force": rotation}


def test_a_sound_rig_is_left_alone():
    result = Mapped(walk())
    assert (result.verdict.trusted, result.warned) == (True, "")
    assert worst(result.track) < 0.1


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (mounted(UPSIDE_DOWN), "IMU is upside down"),
        (mounted(turned(0, 0, 90)), "IMU is turned by 90 degrees"),
        (mounted(turned(0, 25, 0)), r"IMU is turned by 2\d degrees"),
        ({"force": np.diag([1, 1, -1])}, "wrong sign on z, so gravity reads negative"),
        ({"force": -UNCHANGED}, "accelerometer has the wrong sign on x and y and z"),
        ({"gyro": np.diag([1, 1, -1])}, "gyro has the wrong sign on z"),
        ({"gyro": np.diag([1, -1, 1])}, "gyro has the wrong sign on y"),
        ({"gyro": UNCHANGED[[1, 0, 2]]}, "should be its y, x, z"),
        ({"gyro": UNCHANGED / 2}, "reads 0.5 times the laser's turns"),
        ({"force": UNCHANGED * 3.28}, r"reads 3[12]\.\d+ for gravity"),
        ({"bias": 0.12}, "degrees a second at rest"),
        ({"delay": -0.25}, r"stamped 0\.2[4-6] s earlier"),
        ({"delay": 7.0}, r"stamped (6\.99|7\.0[01]) s later"),
    ],
)
def test_a_wrong_imu_is_corrected_and_only_its_fault_is_named(fault, message):
    result = Mapped(spoilt_imu(walk(), **fault))
    assert re.search(message, result.warned)
    assert len(re.findall("The (IMU|gyro|accelerometer)", result.warned)) == 1, result.warned
    assert result.verdict.trusted
    assert worst(result.track) < 0.3


def test_the_setting_that_is_printed_puts_the_imu_right():
    records = spoilt_imu(walk(), **mounted(turned(90, 0, 180)))
    setting = re.search('imu_mounting="(.*?)"', Mapped(records).warned)[1]
    result = Mapped(records, imu_mounting=setting)
    assert not result.warned
    assert worst(result.track) < 0.1


@pytest.mark.parametrize("seed", range(8))
def test_with_any_rotation_scale_and_delay_the_path_is_right_or_not_trusted(seed):
    random = np.random.default_rng(seed)
    rotation = Rotation.from_quat(random.normal(size=4)).as_matrix()
    scale, delay = 3 ** random.uniform(-1, 1), random.uniform(-0.8, 0.8)
    result = Mapped(spoilt_imu(walk(), scale * rotation, rotation, delay))
    assert worst(result.track) < 0.5 or not result.verdict.trusted
    assert "imu_mounting=" in result.warned


def test_a_gyro_that_stops_is_set_aside_and_taken_back():
    result = Mapped(spoilt_imu(walk(), gyro=0 * UNCHANGED, start=8, end=14))
    aside = int(re.search(r"(\d+) s into the walk the IMU was set aside", result.said)[1])
    back = int(re.search(r"(\d+) s into the walk the IMU's gyro was taken back", result.said)[1])
    assert 8 <= aside <= 11 and 14 <= back <= 21
    assert worst(result.track) < 0.4


def test_an_imu_that_slips_during_the_walk_is_followed():
    result = Mapped(spoilt_imu(walk(), **mounted(turned(90, 0, 0)), start=10))
    assert "IMU is turned by" in result.warned
    assert worst(result.track) < 0.4


def test_an_imu_of_noise_is_no_worse_than_none(random):
    def noise(_):
        return {
            "angular_velocity": tuple(random.normal(0, 1, 3)),
            "acceleration": tuple(random.normal((0, 0, 9.8), 3)),
        }

    result = Mapped(changed(walk(), ImuSample, noise, start=3))
    assert "set aside" in result.warned
    assert worst(result.track) < worst(Mapped(walk(), use_imu=False).track) + 0.3


def test_mirrored_scans_are_not_trusted_until_the_printed_setting_is_given():
    result = Mapped(mirrored(walk()))
    assert result.verdict.suspect == (tuple(result.track[[0, -1], 0]),)
    assert "mirror image" in result.verdict.reasons[0]
    setting = re.search('laser_mounting="(.*?)"', result.warned)[1]
    result = Mapped(mirrored(walk()), laser_mounting=setting)
    assert result.verdict.trusted
    assert worst(result.track) < 0.3


@pytest.mark.parametrize("scale", [1.5, 3.28])
def test_ranges_in_another_unit_are_not_trusted(scale):
    result = Mapped(
        changed(walk(), LaserScan, lambda scan: {"ranges": scan.ranges * scale, "range_max": 99.0})
    )
    assert "times the accelerometer's" in " ".join(result.verdict.reasons)


def slalom(count=200):
    angles = np.arange(count) * 0.05
    return [
        (
            100 + n / 10,
            Pose(
                2 * np.sin(a), 0.8 * (1 - np.cos(a)) - 0.4 * np.sin(a) ** 2, 0.9 * np.sin(2.3 * a)
            ),
        )
        for n, a in enumerate(angles.tolist())
    ]


def on_wheels(path, change, delay=0.0):
    records, pose = [], Pose()
    for (_, before), (stamp, after) in zip([path[0], *path], path, strict=False):
        pose = pose.compose(change(before.between(after)))
        records += [WheelOdometry(stamp + delay, "base_link", pose), scan_at(ROOM, after, stamp)]
    return records


@pytest.mark.parametrize(
    ("change", "delay", "message"),
    [
        (
            lambda step: Pose(2 * step.x, 2 * step.y, step.yaw),
            0,
            r"reads (2|1\.9\d|2\.0\d) times the laser's dist",
        ),
        (lambda step: Pose(-step.y, step.x, step.yaw), 0, "add 90 degrees to the yaw"),
        (lambda step: step, 0.6, "wheel odometry has a time offset: it is stamped 0.60 s later"),
        (lambda step: Pose(step.x, -step.y, -step.yaw), 0, "mirror image"),
    ],
)
def test_wrong_wheels_are_corrected_and_named(change, delay, message):
    stage, results = run_odometry(on_wheels(slalom(), change, delay))
    assert re.search(message, said(stage))
    assert worst_error(results, slalom()) < 0.05
    assert stage.counts["wheels_overruled"] < 100


def test_the_laser_wins_over_the_wheels_of_a_robot_that_is_lifted():
    records, truth, spun = [], ring_walk()[1], Pose()
    for record in (each for each in walk() if not isinstance(each, ImuSample)):
        if isinstance(record, LaserScan):
            pose = Pose(*truth[np.searchsorted(truth[:, 0], record.stamp), 1:4])
            stamp = record.stamp + 4 * (record.stamp > START + 1.5)
            for tick in range(40 if stamp > START + 2 and spun == Pose() else 0):
                spun = pose.compose(Pose(0.05 * (tick + 1))).compose(pose.inverse())
                still = replace(records[-1], stamp=records[-1].stamp + 0.1)
                records += [WheelOdometry(still.stamp, "base_link", spun.compose(pose)), still]
            record = replace(record, stamp=stamp)
            records.append(WheelOdometry(stamp, "base_link", spun.compose(pose)))
        records.append(record)
    track = Mapped(records).track
    assert np.ptp(track[track[:, 0] < START + 5.5, 1:3], axis=0).max() < 0.1


def test_with_no_tf_at_all_only_the_imus_yaw_is_named():
    result = Mapped(walk()[2:])
    assert re.search(r"IMU is turned by (8\d|9\d) degrees", result.warned)
    assert "wrong" not in result.warned
    assert worst(result.track) < 0.4


@pytest.mark.parametrize("value", [math.nan, None])
def test_an_imu_that_dies_is_named_and_not_taken_back(value):
    if value is None:
        records = [r for r in walk() if r.stamp < START + 15 or not isinstance(r, ImuSample)]
    else:
        records = spoilt_imu(walk(), bias=np.array([value, 0, 0]), start=15)
    result = Mapped(records)
    assert "Mapping goes on without it" in result.warned and "taken back" not in result.said
    assert worst(result.track) < 0.4
