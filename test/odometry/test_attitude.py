import math

import numpy as np
from scipy.spatial.transform import Rotation

from knitter_ros.errors import Notices
from knitter_ros.model.sensors import ImuSample
from knitter_ros.odometry.inertial.attitude import Attitude


def swaying(stamps):
    """A base that turns at 180 degrees a second and rolls by 10 degrees."""
    roll = math.radians(10) * np.sin(5 * stamps)
    return Rotation.from_euler("xyz", np.column_stack([roll, 0 * stamps, math.pi * stamps]))


def followed(order, lever=(0.0, 0.0, 0.0)):
    stamps, step = np.arange(1200) / 150, 1e-3
    before, now, after = (swaying(stamps + shift) for shift in (-step, 0, step))
    rates = (before.inv() * after).as_rotvec() / (2 * step)
    swing = (before.apply(lever) - 2 * now.apply(lever) + after.apply(lever)) / step**2
    forces = now.inv().apply(swing + np.array([0, 0, 9.81]))
    mounting = np.eye(4)
    mounting[:3, 3] = lever
    notices = Notices()
    attitude = Attitude(mounting, notices)
    for index in order:
        attitude.add(ImuSample(stamps[index], "imu", tuple(rates[index]), tuple(forces[index])))
    attitude.advance()
    assert not notices.summary()
    return attitude


def test_tilt_is_followed_through_sway_and_fast_turns():
    stamps = np.linspace(4, 7, 30)
    found = Rotation.from_quat(followed(range(1200)).at(stamps)[:, :4])
    up = [each.inv().apply((0, 0, 1)) for each in (found, swaying(stamps))]
    assert np.degrees(np.linalg.norm(up[0] - up[1], axis=1)).max() < 0.7


def test_readings_slightly_out_of_order_give_the_same_result():
    swapped = np.arange(1200).reshape(-1, 2)[:, ::-1].ravel()
    stamps = np.array([3.0, 7.0])
    assert np.allclose(followed(swapped).at(stamps), followed(range(1200)).at(stamps))


def test_an_imu_off_the_axis_does_not_move_the_base():
    velocities = followed(range(1200), lever=(0.3, 0.0, 0.0)).at(np.linspace(6, 7, 20))[:, 4:]
    assert np.ptp(velocities, axis=0).max() < 0.2  # the IMU itself swings by 1.9 m/s


def test_setting_off_is_not_taken_for_a_tilt():
    attitude = Attitude(np.eye(4), Notices())
    for time in np.arange(0, 4, 0.01):
        attitude.add(ImuSample(time, "imu", (0, 0, 0), (2.0 * (2 <= time < 2.5), 0, 9.81)))
    attitude.advance()
    assert attitude.at(np.array([3.5]))[0, 4] > 0.8


def test_times_that_are_not_covered_have_no_attitude():
    assert followed(range(1200)).at(np.array([7.9, 9.0])) is None
