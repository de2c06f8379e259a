"""Tracking when motion is hard, and when the other sensors help, fail or lie."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scenes import (
    BARE_CORRIDOR,
    ROOM,
    poses_of,
    ring_walk,
    room_scans,
    run_odometry,
    said,
    scan_at,
    stroll,
    worst_error,
)

from knitter_ros.model.estimates import Odometry
from knitter_ros.model.geometry import Pose
from knitter_ros.model.sensors import ImuSample, WheelOdometry
from knitter_ros.simulation.trajectory_scores import position_errors


def with_wheels(scans, poses, offset=0.0):
    for scan, pose in zip(scans, poses, strict=True):
        yield WheelOdometry(scan.stamp + offset, "base_link", pose)
        yield scan


def simulated_error(records, truth):
    stage, results = run_odometry(records)
    track = np.array([(r.stamp, *r.pose) for r in results if isinstance(r, Odometry)])
    return stage, position_errors(track, truth).max()


def test_it_recovers_from_a_turn_that_nothing_predicted():
    path = [(t, pose._replace(yaw=pose.yaw + 0.65 * (t > 103))) for t, pose in stroll()]
    assert worst_error(run_odometry([scan_at(ROOM, pose, t) for t, pose in path])[1], path) < 0.02


def test_jittering_stamps_lose_nothing(random):
    scans = [replace(scan, stamp=scan.stamp + random.uniform(-0.4, 0.4)) for scan in room_scans()]
    stage, results = run_odometry(with_wheels(scans, [pose for _, pose in stroll()]))
    assert worst_error(results) < 0.02
    assert stage.counts["scans_with_wheels"] == 59


def test_the_laser_wins_over_wheels_that_read_forward_while_reversing():
    path = [(100 + n / 5, Pose(0.15 * min(n, 50 - n), 0, 0)) for n in range(50)]
    scans = [scan_at(ROOM, pose, stamp) for stamp, pose in path]
    results = run_odometry(with_wheels(scans, [Pose(0.15 * n, 0, 0) for n in range(50)]))[1]
    assert worst_error(results, path) < 0.02


def test_wheels_carry_a_degenerate_corridor_and_covariance_widens_along_it():
    path = [(100 + n / 10, Pose(0.1 * n, 0, 0)) for n in range(100)]
    scans = [scan_at(BARE_CORRIDOR, pose, stamp) for stamp, pose in path]
    stage, results = run_odometry(with_wheels(scans, [pose for _, pose in path]))
    assert worst_error(results, path) < 0.05
    assert results[-1].covariance[0, 0] > 50 * results[-1].covariance[1, 1]
    assert "bare corridors" in said(stage)


def test_steps_carry_a_degenerate_corridor():
    walls = np.concatenate([BARE_CORRIDOR, [(-2, -1, -2, 1)]])  # out of range after 10 m
    records = []
    for tick in range(3000):
        time = tick / 100
        force = 0.2, 0.0, 9.81 + 2 * math.sin(math.tau * 1.8 * time)  # with a bias along x
        records.append(ImuSample(time, "base_link", (0, 0, 0), force))
        if tick % 10 == 0:
            records.append(scan_at(walls, Pose(1.1 * time, 0, 0), time, longest=12.0))
    stage, results = run_odometry(records)
    assert stage.counts["blind_scans"] > 150
    assert poses_of(results)[-1, 0] == pytest.approx(1.1 * 29.9, abs=0.5)


def test_a_swaying_backpack_is_tracked_among_passers_by():
    records, truth = ring_walk()
    stage, error = simulated_error(records[:6000], truth)
    assert error < 0.1
    assert stage.counts["scans_with_imu"] >= stage.counts["scans"] - 2


def test_an_imu_in_g_and_degrees_with_a_zero_first_sample_is_converted():
    records, truth = ring_walk()
    odd = [ImuSample(truth[0, 0], "imu", (0, 0, 0), (0, 0, 0))]
    for record in records[2:4000]:
        if isinstance(record, ImuSample):
            rates, force = np.degrees(record.angular_velocity), np.divide(record.acceleration, 9.81)
            record = replace(record, angular_velocity=tuple(rates), acceleration=tuple(force))
        odd.append(record)
    stage, error = simulated_error(records[:2] + odd, truth)
    assert error < 0.1
    assert all(part in said(stage) for part in ("degrees a second", "reads g", "all zeros"))


@pytest.mark.parametrize(
    ("force", "until", "offset", "message"),
    [
        (9.81, 102, 0, "IMU is 2"),
        (9.81, 999, 500, "stamped 500.0"),
        (0.01, 999, 0, "no gravity"),
        (-9.81, 999, 0, "turned upright"),
        (math.nan, 999, 0, "not finite"),
    ],
)
def test_a_failing_imu_is_named_and_the_laser_carries_on(force, until, offset, message):
    records = []
    for scan in room_scans():
        stamps = [stamp for stamp in scan.stamp + np.arange(10) / 100 if stamp < until]
        rates = 0, 0, math.copysign(0.2, force)
        records += [ImuSample(stamp + offset, "imu", rates, (0, 0, force)) for stamp in stamps]
        records.append(scan)
    stage, results = run_odometry(records)
    assert worst_error(results) < 0.08
    assert message in said(stage)


def test_an_accelerometer_with_no_gyro_is_left_out():
    stage, results = run_odometry(
        [ImuSample(99, "imu", (0, 0, 0), (0, 0, 9.8), False), *room_scans()]
    )
    assert worst_error(results) < 0.02
    assert "no gyro" in said(stage)


def test_wheels_on_another_clock_are_named():
    stage, results = run_odometry(with_wheels(room_scans(), [Pose()] * 60, offset=-50))
    assert worst_error(results) < 0.02
    assert "wheel odometry is 50.0 s behind" in said(stage)
