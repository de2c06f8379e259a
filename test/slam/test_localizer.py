from dataclasses import replace

import numpy as np
import pytest
from photo_walks import simulated_photo_walk
from scipy.spatial.transform import Rotation
from walks import log_of

from knitter_ros.model.geometry import wrap
from knitter_ros.model.sensors import Photo
from knitter_ros.odometry.inertial.attitude import TICK
from knitter_ros.odometry.inertial.zero_velocity import _integrate
from knitter_ros.odometry.walk import Walk
from knitter_ros.slam.landmarks.localizer import up_in_picture
from knitter_ros.slam.landmarks.observations import observations_of


@pytest.fixture(scope="module")
def logged():
    return log_of(record for _, record in simulated_photo_walk()[1])[0]


def test_raising_the_phone_is_no_step_and_turns_only_the_camera(logged):
    truth, walk = simulated_photo_walk()[0], Walk(logged)
    true = {photo.stamp: photo.camera.yaw for photo in truth.photos}
    stamps = np.array([each.stamp for each in walk.sightings])
    assert len(stamps) >= 0.8 * len(true)
    assert abs(walk.stamps - stamps[:, None]).min() > 0.5
    errors = [
        np.interp(each.anchor, walk.stamps, walk.gyro_headings) + each.turn - true[each.stamp]
        for each in walk.sightings
    ]
    drift = np.polyval(np.polyfit(stamps - stamps[0], np.unwrap(errors), 2), stamps - stamps[0])
    assert abs(wrap(errors - drift)).max() < np.radians(4)


def test_legs_measure_metres_within_their_stated_error(logged):
    track = simulated_photo_walk()[0].track()
    ends = np.array([(leg.stamp - leg.duration, leg.stamp) for leg in logged.segments])
    true = abs(np.diff(np.interp(ends, track[:, 0], track[:, 1:3] @ (1, 1j)))).ravel()
    found, sigmas = np.array([(leg.distance, leg.sigma) for leg in logged.segments]).T
    assert len(true) >= 6
    assert np.mean(abs(found - true) < 2.5 * sigmas + 0.1) >= 0.85
    assert found.sum() == pytest.approx(true.sum(), rel=0.08)


def test_legs_correct_the_turn_between_photos_within_their_stated_error(logged):
    true = {photo.stamp: photo.camera.yaw for photo in simulated_photo_walk()[0].photos}
    walk = Walk(logged)
    shots = observations_of(walk, 0)
    stamps = np.array([each.stamp for each in shots])
    lacking = np.array([true[s.stamp] - walk.gyro_headings[s.node] - s.turn for s in shots])
    misses = []
    for leg in logged.segments:
        apart = abs(stamps[:, None] - (leg.stamp - leg.duration, leg.stamp))
        if apart.min(axis=0).max() < 3:
            error = wrap(np.diff(lacking[apart.argmin(axis=0)])[0] - leg.drift)
            misses.append(abs(error) / np.hypot(leg.drift_sigma, np.radians(0.5)))
    assert len(misses) >= 5
    assert max(misses) < 3


def test_unusable_photos_are_counted_by_cause():
    records = [record for stamp, record in simulated_photo_walk()[1][:2500]]
    photo = next(each for each in records if isinstance(each, Photo))
    records += [replace(photo, stamp=photo.stamp + 5, data=b"text"), replace(photo, stamp=12.0)]
    texts = " ".join(each.text for each in log_of(records)[1])
    assert "cannot be opened" in texts
    assert "no IMU readings at their time" in texts


@pytest.mark.parametrize("roll", [0, 90, 180, 270])
def test_gravity_is_down_in_the_picture_however_the_phone_is_held(roll):
    upright = Rotation.from_euler("y", -70, degrees=True) * Rotation.from_euler(
        "z", roll, degrees=True
    )
    tilt = np.radians(20)
    assert up_in_picture(upright.as_matrix()) == pytest.approx((0, -np.cos(tilt), -np.sin(tilt)))


def test_the_compiled_strapdown_matches_plain_rotations(random):
    rates, forces = random.normal(0, 1, (50, 3)), random.normal((0, 0, 9.8), 2, (50, 3))
    attitude, state = np.eye(3), np.zeros(28)
    _integrate(attitude, state, rates, forces)
    turn, speed = Rotation.identity(), np.zeros(3)
    for rate, force in zip(rates, forces, strict=True):
        half = Rotation.from_rotvec(rate * TICK / 2)
        speed += ((turn * half).apply(force) - (0, 0, 9.81)) * TICK
        turn = turn * half * half
    assert attitude == pytest.approx(turn.as_matrix(), abs=1e-6)
    assert state[3:6] == pytest.approx(speed, abs=2e-3)
